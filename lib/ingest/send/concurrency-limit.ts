/** Limits the requests in flight: halves when the cluster pushes back, and grows back by one. */
export class ConcurrencyLimit {
  limit: number
  /** Grows with each slowdown. Refusals of requests sent before that one are old news. */
  epoch = 0
  readonly #most: number
  #running = 0
  #cleanReplies = 0
  readonly #waiting: (() => void)[] = []

  constructor(most: number) {
    this.#most = most
    this.limit = most
  }

  enter(): Promise<void> {
    return new Promise((admit) => {
      this.#waiting.push(admit)
      this.#admit()
    })
  }

  leave(epoch: number, pushedBack: boolean): void {
    this.#running--
    if (epoch === this.epoch) this.#adapt(pushedBack)
    this.#admit()
  }

  #adapt(pushedBack: boolean): void {
    if (pushedBack) {
      this.epoch++
      this.limit = Math.max(1, Math.floor(this.limit / 2))
      this.#cleanReplies = 0
    } else if (++this.#cleanReplies > this.limit) {
      this.limit = Math.min(this.#most, this.limit + 1)
      this.#cleanReplies = 0
    }
  }

  #admit(): void {
    while (this.#running < this.limit && this.#waiting.length > 0) {
      this.#running++
      this.#waiting.shift()?.()
    }
  }
}
