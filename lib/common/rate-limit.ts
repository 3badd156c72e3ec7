import { now } from './timers'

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
