// Repeats a step for as long as its failure may pass. The step's own requests should have no retries.
import { AbortError, InvalidResponseError, messageOf, ResponseError } from '../common/errors'
import { sleep } from '../common/timers'
import type { SearchResponse } from '../generated/types'
import { describeServerError } from '../transport/response'
import { backOff, retryAfter } from '../transport/retry'
import { isLostReply, isRefusal, shows } from './server-errors'

export interface RetryPolicy {
  /** Undefined for the default: about half a minute, and less for a shard that keeps failing. */
  retries?: number
  signal?: AbortSignal
  /** Which failures are worth a retry, where that is not `mayPass`. */
  passes?(error: unknown): boolean
  onRetry?(cause: string): void
}

export const DEFAULT_RETRIES = 8
/** A cluster that has never answered is more likely misnamed than busy. */
export const RETRIES_BEFORE_FIRST_ANSWER = 3
const RETRIES_OF_SHARD = 6

/** A failure of reading that a retry cannot mend. */
export class FinalReadError extends InvalidResponseError {}

/** The server answered, but for only a part of what was asked. */
export class IncompleteError extends InvalidResponseError {
  constructor(what: string, cause?: unknown) {
    super(`${what}, so hits are missing${cause ? `: ${describeServerError(cause)}` : ''}`)
  }
}

/** The node answered, but a shard behind it did not. */
export const isShardFailure = (error: unknown) =>
  error instanceof IncompleteError ||
  (error instanceof ResponseError && error.status >= 500 && error.type !== undefined)

export function mayPass(error: unknown): boolean {
  if (error instanceof ResponseError) return !isRefusal(error) || shows('searchForgotten', error)
  return isLostReply(error) && !(error instanceof FinalReadError)
}

/** The pause in ms after this many earlier failures, or the longer one that the server asks for. */
export const pauseAfter = (error: unknown, failures: number, first?: number) =>
  Math.max(backOff(failures, first), error instanceof ResponseError ? retryAfter(error.headers) : 0)

/** `step` is told how often it has failed. */
export async function withRetries<Result>(
  { retries, signal, passes = mayPass, onRetry }: RetryPolicy,
  step: (failures: number) => Promise<Result>,
): Promise<Result> {
  for (let failures = 0; ; failures++) {
    if (signal?.aborted) throw new AbortError('The reading was aborted', { cause: signal.reason })
    try {
      return await step(failures)
    } catch (error) {
      const allowed = retries ?? (isShardFailure(error) ? RETRIES_OF_SHARD : DEFAULT_RETRIES)
      if (failures >= allowed || !passes(error) || signal?.aborted) throw error
      onRetry?.(messageOf(error))
      await sleep(pauseAfter(error, failures), signal)
    }
  }
}

/** Throws if the reply is partial, unless the search's `params` allow that. */
export function checkComplete(reply: Partial<SearchResponse>, params: object = {}): void {
  const { querystring, ...own } = params as Record<string, object>
  const given: Record<string, unknown> = { ...own, ...querystring }
  if (String(given.allow_partial_search_results) === 'true') return
  const { _shards: shards, _clusters: clusters, timed_out } = reply
  if (timed_out) throw new IncompleteError('the search timed out on some shards')
  // Skipped shards, which had nothing to match, are counted among the successful ones.
  const lost = shards ? shards.failed || shards.total - shards.successful : 0
  if (shards && lost > 0)
    throw new IncompleteError(
      `${lost} of ${shards.total} shards failed`,
      shards.failures?.[0]?.reason,
    )
  // A skipped cluster is one that could not be reached.
  if (clusters && clusters.successful < clusters.total) {
    const [failure] = Object.values(clusters.details ?? {}).flatMap(
      ({ failures }) => failures ?? [],
    )
    const count = `${clusters.total - clusters.successful} of ${clusters.total}`
    throw new IncompleteError(`${count} clusters did not answer in full`, failure?.reason)
  }
}
