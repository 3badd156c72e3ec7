/** In ms. The fastest reply of the last one or two spans is taken as the network's round trip. */
const SPAN = 10_000
const MAX_LINGER = 10
const FAR = 8
const MIN_SLOW_LATENCY = 25

/** What the recent replies to one kind of request took. All times are ms. */
export class LatencyEstimate {
  #usual: number | undefined
  #fastest = Number.POSITIVE_INFINITY
  #fastestBefore = Number.POSITIVE_INFINITY
  #spanStart = 0

  note(time: number, now: number): void {
    if (now - this.#spanStart > SPAN) {
      this.#spanStart = now
      this.#fastestBefore = this.#fastest
      this.#fastest = time
    }
    this.#fastest = Math.min(this.#fastest, time)
    const usual = this.#usual ?? time
    // One slow reply must not pass for a slow cluster.
    this.#usual = usual + (Math.min(time, 3 * usual) - usual) / 8
  }

  /**
   * How long a call may wait for others to merge with: as long as it would wait in the server's
   * queue. That is 0 for a distant, idle server, which gains nothing from larger requests.
   */
  get linger(): number {
    const distance = this.#distance
    const queued = (this.#usual ?? 0) - distance
    return queued > distance ? Math.min(Math.ceil(queued), MAX_LINGER) : 0
  }

  /**
   * How long calls may pile up within one event-loop turn. Longer would bunch a distant server's
   * replies.
   */
  get longestTurn(): number {
    return this.#distance > FAR && this.linger === 0
      ? this.#distance / 80
      : Number.POSITIVE_INFINITY
  }

  get #distance(): number {
    return Math.min(this.#fastest, this.#fastestBefore)
  }

  /** The time after which an unanswered request counts as unusually slow. */
  get slowAfter(): number | undefined {
    return this.#usual === undefined ? undefined : Math.max(MIN_SLOW_LATENCY, 5 * this.#usual)
  }
}
