// Repeats a step of reading for as long as its failure may pass.
import {
  AbortError,
  ClientError,
  InvalidResponseError,
  messageOf,
  ResponseError,
} from '../common/errors'
import { sleep } from '../common/timers'
import { backOff, retryAfter } from '../transport/retry'
import { IncompleteError } from './search-page'

export interface RetryPolicy {
  /** Undefined for the default: about half a minute, and less for a shard that keeps failing. */
  retries?: number
  signal: AbortSignal
  onRetry?(cause: string): void
}

const DEFAULT_RETRIES = 8
const RETRIES_OF_SHARD = 6
const PASSING_FAULTS = ['ESF_CONNECTION', 'ESF_TIMEOUT', 'ESF_INVALID_RESPONSE']
const FORGOTTEN = /search_context_missing|No search context found/

/** A failure of reading that a retry cannot mend. */
export class FinalReadError extends InvalidResponseError {}

/** Whether the server no longer has the point in time or the scroll. */
export function isSearchForgotten(error: unknown): boolean {
  if (error instanceof ResponseError) return error.status === 404 || FORGOTTEN.test(error.message)
  return error instanceof IncompleteError && FORGOTTEN.test(error.message)
}

/** The node answered, but a shard behind it did not. */
export const isShardFailure = (error: unknown) =>
  error instanceof IncompleteError ||
  (error instanceof ResponseError && error.status >= 500 && error.type !== undefined)

export function mayPass(error: unknown): boolean {
  if (error instanceof FinalReadError) return false
  if (!(error instanceof ResponseError))
    return error instanceof ClientError && PASSING_FAULTS.includes(error.code)
  return error.status === 429 || error.status >= 500 || FORGOTTEN.test(error.message)
}

/** `step` is told how often it has failed. */
export async function withRetries<Result>(
  { retries, signal, onRetry }: RetryPolicy,
  step: (failures: number) => Promise<Result>,
): Promise<Result> {
  for (let failures = 0; ; failures++) {
    if (signal.aborted) throw new AbortError('The reading was aborted', { cause: signal.reason })
    try {
      return await step(failures)
    } catch (error) {
      const allowed = retries ?? (isShardFailure(error) ? RETRIES_OF_SHARD : DEFAULT_RETRIES)
      if (failures >= allowed || !mayPass(error) || signal.aborted) throw error
      onRetry?.(messageOf(error))
      const asked = error instanceof ResponseError ? retryAfter(error.headers) : 0
      await sleep(Math.max(backOff(failures), asked), signal)
    }
  }
}
