// The retry table: which outcomes allow another attempt, and after how long.
import { Failure, type Reply } from '../engine/wire'
import { parseHeaders } from './headers'
import type { Effect, Request, Settings } from './request'

/** Whether a reply's text shows a condition. The table of the servers' errors provides it. */
export type Shows = (
  condition:
    | 'throttled'
    | 'pageLost'
    | 'itemsRefused'
    | 'refusedWhole'
    | 'untouched'
    | 'indexMissing',
  text: string,
) => boolean

const FIRST_PAUSE = 100
const MAX_PAUSE = 30_000
const MAX_RETRY_AFTER = 60_000
const HOST_FAULTS = [Failure.Connection, Failure.Timeout, Failure.Certificate, Failure.Truncated]

export function isUnavailable(status: number): boolean {
  return status === 502 || status === 503 || status === 504
}

/** Amazon OpenSearch Service throttles with a 403, which is turned into the usual 429. */
export function withUsualStatus(reply: Reply, shows: Shows): Reply {
  return reply.status === 403 && shows('throttled', reply.text) ? reply.withStatus(429) : reply
}

export function isOutOfDescriptors(reply: Reply): boolean {
  return (
    reply.failure === Failure.Connection &&
    /too many open files|no file descriptors/i.test(reply.head)
  )
}

/** Whether the failure is the host's fault, and not the request's. */
export function blamesHost(reply: Reply): boolean {
  const { failure, status } = reply
  if (failure === Failure.None) return isUnavailable(status)
  return HOST_FAULTS.includes(failure) && !isOutOfDescriptors(reply)
}

/** Whether a 429 may have come in the middle of the work, and not in place of it. */
function mayFollowWork(reply: Reply, effect: Effect, shows: Shows): boolean {
  return effect === 'cursor' ? shows('pageLost', reply.text) : effect === 'stepwise'
}

/** Whether the server may have acted on the request without our learning of it. */
export function leavesOutcomeUnknown(
  reply: Reply,
  { name, method, effect }: Request,
  shows: Shows,
): boolean {
  const { failure, status } = reply
  if (failure !== Failure.None) return reply.sent
  if (status === 429) return mayFollowWork(reply, effect, shows)
  // When a node dies, the cluster repeats a write by itself, which can give a 409 for an id that it
  // chose.
  return status >= 500 || (status === 409 && name === 'index' && method === 'POST')
}

/**
 * Whether a bulk request that was refused with a 4xx may have been applied in part. Elasticsearch 9,
 * and 8 with rest.incremental_bulk, apply one as it arrives, and report a later fault for the whole:
 * https://github.com/elastic/elasticsearch/pull/113044
 */
export function mayBeAppliedInPart(
  status: number,
  text: string,
  { compress }: Settings,
  shows: Shows,
): boolean {
  // A plain body is refused by its Content-Length, and a gzipped one when it has grown too far.
  return status === 413 ? compress : status === 400 && !shows('refusedWhole', text)
}

export function allowsRetry(reply: Reply, effect: Effect, shows: Shows): boolean {
  const repeatable = effect === 'read' || effect === 'idempotent'
  switch (reply.failure) {
    case Failure.None:
      if (reply.status === 429) return !mayFollowWork(reply, effect, shows)
      return repeatable && isUnavailable(reply.status)
    case Failure.Connection:
    case Failure.Truncated:
      return repeatable || !reply.sent
    case Failure.Timeout:
      return !reply.sent
    default:
      return false
  }
}

/**
 * The pause doubles with each retry. Jitter keeps a batch that failed together from returning
 * together.
 */
export function backOff(retries: number, first = FIRST_PAUSE): number {
  return Math.ceil(
    Math.min((first || 1) * 2 ** retries * (1 + Math.random() / 2), Math.max(first, MAX_PAUSE)),
  )
}

/** The pause that a Retry-After header asks for, in seconds or as a date; 0 if there is none. */
export function retryAfter(headers: Record<string, string>): number {
  const value = headers['retry-after'] ?? ''
  const pause = /^\d+(\.\d+)?$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now()
  return pause > 0 ? Math.ceil(Math.min(pause, MAX_RETRY_AFTER)) : 0
}

export function pauseBeforeRetry(
  reply: Reply,
  retries: number,
  hasOtherHost: boolean,
  ownBackOff?: (retry: number) => number,
): number {
  if (hasOtherHost && reply.status !== 429) return 0
  const asked = reply.failure === Failure.None ? retryAfter(parseHeaders(reply.head)) : 0
  return Math.max(asked, ownBackOff ? Math.ceil(ownBackOff(retries + 1)) || 0 : backOff(retries))
}
