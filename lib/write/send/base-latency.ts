// Estimates what a bulk request takes when it meets no queue.
import type { RequestSize } from './concurrency-limit'

/** A latency in ms, divided by the request's records and by its bytes. */
interface Cost {
  record: number
  byte: number
}

const UNITS = ['record', 'byte'] as const
/** How many replies are averaged before they may lower the estimate, so that one lucky reply cannot. */
const WINDOW = 8

export const mean = (values: number[]) => values.reduce((sum, one) => sum + one, 0) / values.length

export class BaseLatency {
  #base: Cost | undefined
  #recent: Cost[] = []

  /** `isUnqueued` marks the first requests of a load. The slowest of them is the first estimate. */
  add({ records, bytes }: RequestSize, latency: number, isUnqueued: boolean): void {
    const cost = { record: latency / records, byte: latency / bytes }
    if (this.#recent.push(cost) > WINDOW) this.#recent.shift()
    const base = this.#base ?? { ...cost }
    for (const unit of UNITS) {
      if (isUnqueued) base[unit] = Math.max(base[unit], cost[unit])
      else if (this.#recent.length === WINDOW)
        base[unit] = Math.min(base[unit], mean(this.#recent.map((one) => one[unit])))
    }
    this.#base = base
  }

  /** Clusters differ in whether records or bytes cost more, so a request must be slow by both. */
  slowdownOf({ records, bytes }: RequestSize, latency: number): number {
    const base = this.#base
    return base ? latency / Math.max(base.record * records, base.byte * bytes) : 1
  }

  /** The slowest of the latest replies, divided by the fastest. */
  get spread(): number {
    const spreads = UNITS.map((unit) => {
      const costs = this.#recent.map((one) => one[unit])
      return Math.max(...costs) / Math.min(...costs)
    })
    return Math.min(...spreads)
  }

  /** Raises the estimate, when the documents have become more costly to index. */
  raise(factor: number): void {
    this.#base &&= { record: this.#base.record * factor, byte: this.#base.byte * factor }
    this.#recent = []
  }
}
