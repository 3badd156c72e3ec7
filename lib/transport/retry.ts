// The retry table: which outcomes allow another attempt, and after how long.
import { Failure, type Reply } from '../engine/wire'
import { parseHeaders } from './headers'
import type { Effect, Request } from './request'

const FIRST_PAUSE = 100
const MAX_PAUSE = 30_000
const MAX_RETRY_AFTER = 60_000
const HOST_FAULTS = [Failure.Connection, Failure.Timeout, Failure.Certificate, Failure.Truncated]

export function isUnavailable(status: number): boolean {
  return status === 502 || status === 503 || status === 504
}

/** Amazon OpenSearch Service throttles with a 403, which is turned into the usual 429. */
export function withUsualStatus(reply: Reply): Reply {
  const isThrottled =
    reply.status === 403 && /Request throttled due to too many requests/i.test(reply.text)
  return isThrottled ? reply.withStatus(429) : reply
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
function mayFollowWork(reply: Reply, effect: Effect): boolean {
  if (effect !== 'cursor') return effect === 'stepwise'
  // A scroll's shards have moved on by the time the coordinating node's circuit breaker refuses the
  // page.
  return /circuit_breaking/.test(reply.text) && !/<http_request>/.test(reply.text)
}

/** Whether the server may have acted on the request without our learning of it. */
export function leavesOutcomeUnknown(reply: Reply, { name, method, effect }: Request): boolean {
  const { failure, status } = reply
  if (failure !== Failure.None) return reply.sent
  if (status === 429) return mayFollowWork(reply, effect)
  // When a node dies, the cluster repeats a write by itself, which can give a 409 for an id that it
  // chose.
  return status >= 500 || (status === 409 && name === 'index' && method === 'POST')
}

export function allowsRetry(reply: Reply, effect: Effect): boolean {
  const repeatable = effect === 'read' || effect === 'idempotent'
  switch (reply.failure) {
    case Failure.None:
      if (reply.status === 429) return !mayFollowWork(reply, effect)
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
    Math.min(first * 2 ** retries * (1 + Math.random() / 2), Math.max(first, MAX_PAUSE)),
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
