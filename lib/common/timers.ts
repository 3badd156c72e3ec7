// Time, and ways to run something later, that a test's fake timers leave alone.
import { performance } from 'node:perf_hooks'
import * as timers from 'node:timers'

const delay = timers.promises.setTimeout
export const { setImmediate, setTimeout, clearTimeout } = timers

/** A monotonic clock, in ms. */
export const now = () => performance.now()

export function nextTick(callback: () => void): void {
  const isFaked = 'clock' in process.nextTick || '_isMockFunction' in process.nextTick
  if (isFaked) setImmediate(callback)
  else process.nextTick(callback)
}

export const nextTurn = () => new Promise<void>((resolve) => setImmediate(resolve))

/** Ends early, and does not reject, if the signal is aborted. */
export const sleep = (time: number, signal?: AbortSignal): Promise<void> =>
  delay(time, undefined, { signal }).catch(() => {})

/** Rate-limited work goes in this many portions a second, so that it has no bursts. */
const PORTIONS_PER_SECOND = 5

/** Limits work to a number of documents a second. Idle time earns no later burst. */
export class RateLimit {
  readonly #rate: number
  #nextStart = 0

  constructor(rate: number) {
    this.#rate = rate
  }

  /** The most documents that one request should carry. */
  get portion(): number {
    return Math.ceil(this.#rate / PORTIONS_PER_SECOND)
  }

  /** How many ms must pass before the next portion may start. */
  get wait(): number {
    return Math.max(0, this.#nextStart - now())
  }

  spend(documents: number): void {
    this.#nextStart = Math.max(this.#nextStart, now()) + (1000 * documents) / this.#rate
  }
}
