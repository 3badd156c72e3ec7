// How long each kind of call usually takes, learned from its latest replies. All times are ms.
import type { Request } from '../request'

const KEPT_TIMES = 128
/** With fewer replies than this, nothing counts as overdue. */
const MIN_TIMES = 16
const MAX_KINDS = 500

/** A reply is slow beyond this many times the usual time, plus the margin for a busy machine. */
const SLOW_FACTOR = 3
const SLOW_MARGIN = 20

/**
 * `overdue` stays between these multiples of the median. The upper bound is needed as slow replies
 * can fill the top of the sample.
 */
const MIN_OVERDUE = 2
const MAX_OVERDUE = 8
const OVERDUE_MARGIN = 2

/** The times of one kind of call, on all hosts together. */
export class CallTimes {
  /** A reply that takes longer than this counts as slow for its host. */
  slowAfter = SLOW_MARGIN
  /** A call that has run for longer than this is worth a hedge. */
  overdue = Number.POSITIVE_INFINITY
  readonly #times = new Float32Array(KEPT_TIMES)
  #count = 0

  note(time: number): void {
    this.#times[this.#count++ % KEPT_TIMES] = time
    if (this.#count > MIN_TIMES && this.#count % MIN_TIMES !== 0) return
    const sorted = this.#times.slice(0, this.#count).sort()
    const quantile = (share: number) => sorted[Math.floor(share * sorted.length)] as number
    // A quantile below the median stays a quick host's time even when most hosts are slow.
    this.slowAfter = SLOW_FACTOR * quantile(0.3) + SLOW_MARGIN
    if (this.#count < MIN_TIMES) return
    const median = quantile(0.5)
    const rare = Math.min(Math.max(quantile(0.95), MIN_OVERDUE * median), MAX_OVERDUE * median)
    this.overdue = Math.ceil(rare) + OVERDUE_MARGIN
  }
}

const TARGET = /^\/[^/]*(\/_[^/]*)?/
const AGGREGATES = /"agg(regation)?s"/

/** A kind is an endpoint on an index, with or without aggregations. Dated indices count as one. */
export class CallKinds {
  readonly #kinds = new Map<string, CallTimes>()

  timesOf({ name, path, body, effect }: Request): CallTimes {
    const aggregates = effect === 'read' && typeof body === 'string' && AGGREGATES.test(body)
    const kind = `${name} ${aggregates} ${TARGET.exec(path)?.[0].replace(/\d+/g, '')}`
    const key = this.#kinds.size < MAX_KINDS || this.#kinds.has(kind) ? kind : name
    const known = this.#kinds.get(key)
    if (known) return known
    const times = new CallTimes()
    this.#kinds.set(key, times)
    return times
  }
}
