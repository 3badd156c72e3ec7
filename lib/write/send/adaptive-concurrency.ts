// Finds how many bulk requests a cluster works on at once, and keeps about that many in flight.
//
// A queue delays every request, and chance delays only some. So, as in CoDel (RFC 8289), one reply
// in the usual time shows that there is room, and only an unbroken run of slow ones shows a queue.
// Slow replies can also mean dearer documents. A probe tells the two apart: more requests in flight
// lengthen a queue, even one that other loaders share, but make no document dearer.
import type { ConcurrencyPolicy, Departure, RequestSize } from './concurrency-limit'

const FIRST_LIMIT = 5
const MIN_LIMIT = 2
const MAX_LIMIT = 128
const MIN_PROBE_LIMIT = 6
const PROBE_FACTOR = 1.5
/** The most bytes in flight. Each batch is held twice, here and in the addon. */
const MAX_BYTES = 96 * 1024 * 1024
/** A reply says something about the limit only if this share of the limit was in flight. */
const MIN_USE = 0.9

/** A reply is slow above this slowdown, which is its latency divided by the base latency. */
const SLOW = 1.15
/** Below this slowdown, the work may have become cheaper, which would hide a queue. */
const TOO_FAST = 0.7
/** A queue evens latencies out. Where the latest differ by more than this factor, slow ones are chance. */
const CHANCE_SPREAD = 3
/** A probe that raises the slowdown by less than this factor has met no queue. */
const PROBE_TOLERANCE = 1.1
/** If halving the limit changes the slowdown by less than this factor, a probe follows at once. */
const CUT_TOLERANCE = 1.4

/** Above this slowdown, replies that are alike show that the cluster has lost threads. */
const SHARP_FALL = 3
/** Replies are alike if they differ by less than this factor. */
const FALL_SPREAD = 1.5

const MIN_SLOW_REPLIES = 4
const MIN_LATE_REPLIES = 8
/** After this many cuts that could go no lower, a probe follows. */
const CUTS_BEFORE_PROBE = 8
/** After a cut, the limit grows by 1 three times before the steps double. */
const STEP_AFTER_CUT = 0.25
/** After a refusal, the limit does not grow for this many ms. */
const QUIET_TIME = 1500
/** What is left of the limit when a second refusal comes within the quiet time. */
const OVERLOAD_FACTOR = 0.75

const ratioOf = (a: number, b: number) => Math.max(a / b, b / a)

/** A pause of the cluster makes no lasting run, as its slow replies all come within one base latency. */
const isLastingRun = (replies: { time: number }[], needed: number, baseLatency: number) =>
  replies.length >= needed && (replies.at(-1)?.time ?? 0) - (replies[0]?.time ?? 0) >= baseLatency

export class AdaptiveConcurrency implements ConcurrencyPolicy {
  limit = FIRST_LIMIT
  epoch = 0
  readonly #maxLimit: number
  readonly #base = new BaseLatency()
  #step = FIRST_LIMIT
  /** The slow replies in a row under the present limit. */
  #slowReplies: { slowdown: number; time: number }[] = []
  /** The replies in a row that left under an earlier limit, and show a sharp fall. */
  #lateReplies: { served: number; time: number }[] = []
  /** The last limits that were found too high, since there last was room. */
  #cuts: { limit: number; slowdown: number }[] = []
  #refusedAt = Number.NEGATIVE_INFINITY

  constructor(batchBytes: number) {
    this.#maxLimit = Math.min(MAX_LIMIT, Math.max(FIRST_LIMIT, Math.floor(MAX_BYTES / batchBytes)))
  }

  noteReply(
    { epoch, inFlight }: Departure,
    size: RequestSize,
    elapsed: number,
    time: number,
  ): void {
    const { limit } = this
    const latency = Math.max(elapsed, 0.01)
    this.#base.add(size, latency, epoch === 0 && inFlight <= MIN_LIMIT)
    const slowdown = this.#base.slowdownOf(size, latency)
    if (epoch !== this.epoch) this.#followFall(inFlight, slowdown, latency, time)
    if (epoch !== this.epoch || inFlight < Math.round(MIN_USE * limit)) return
    const isProbe = limit > (this.#cuts.at(-1)?.limit ?? limit)
    const replies = this.#slowReplies
    if (slowdown < SLOW && !isProbe) {
      if (slowdown < TOO_FAST) this.#setLimit(limit)
      else this.#grow(time)
      return
    }
    replies.push({ slowdown, time })
    const needed = Math.max(MIN_SLOW_REPLIES, Math.floor(limit / 4))
    if (!isLastingRun(replies, needed, latency / slowdown)) return
    const slowdowns = replies.slice(-needed).map((one) => one.slowdown)
    const [least, usual] = [Math.min(...slowdowns), mean(slowdowns)]
    // The first replies of a load differ because the queue is still building up.
    const isChance = epoch > 0 && this.#base.spread > CHANCE_SPREAD
    if (isProbe) this.#endProbe(usual, time)
    else if (isChance) this.#grow(time)
    else this.#cut(least, usual)
  }

  noteRefusal({ epoch, inFlight }: Departure, time: number): void {
    if (epoch !== this.epoch) return
    const { limit } = this
    // One refusal shows where a limit on bytes lies. A second soon after it shows overload.
    const isOverload = time - this.#refusedAt < QUIET_TIME
    const lower = Math.min(inFlight - 1, isOverload ? OVERLOAD_FACTOR * limit : limit - 1)
    this.#refusedAt = time
    this.#step = 1
    this.#cuts = []
    this.#setLimit(Math.max(1, Math.floor(Math.max(lower, limit / 2))))
  }

  /**
   * When a cluster loses most of its threads, replies under a new limit are long in coming. Those
   * that left before the cut already show how many requests it works on at once.
   */
  #followFall(inFlight: number, slowdown: number, latency: number, time: number): void {
    const replies = this.#lateReplies
    const isFall = this.#cuts.length > 0 && slowdown > SHARP_FALL && this.#base.spread < FALL_SPREAD
    if (!isFall) replies.length = 0
    else replies.push({ served: inFlight / slowdown, time })
    if (!isLastingRun(replies, MIN_LATE_REPLIES, latency / slowdown)) return
    const served = Math.max(FIRST_LIMIT, ...replies.splice(0).map((one) => Math.ceil(one.served)))
    if (served < this.limit) this.#setLimit(served)
  }

  #grow(time: number): void {
    const isQuiet = time - this.#refusedAt < QUIET_TIME
    this.#cuts = []
    this.#setLimit(this.limit + (isQuiet ? 0 : Math.ceil(this.#step)))
    if (!isQuiet) this.#step = Math.min(2 * this.#step, this.limit)
  }

  /** Goes down to what the cluster seems to work on at once, or starts a probe where cuts do not help. */
  #cut(least: number, usual: number): void {
    const { limit } = this
    const cuts = this.#cuts
    if (cuts.push({ limit, slowdown: usual }) > CUTS_BEFORE_PROBE) cuts.shift()
    this.#step = STEP_AFTER_CUT
    const isStuck = cuts.length === CUTS_BEFORE_PROBE && cuts.every((one) => one.limit <= MIN_LIMIT)
    const wasInVain = cuts.some(
      (one) => one.limit >= 2 * limit + MIN_LIMIT && ratioOf(one.slowdown, usual) < CUT_TOLERANCE,
    )
    if (isStuck || wasInVain)
      this.#setLimit(Math.max(MIN_PROBE_LIMIT, Math.ceil(PROBE_FACTOR * limit)))
    else this.#setLimit(Math.max(Math.min(MIN_LIMIT, limit), Math.floor(limit / least)))
  }

  #endProbe(usual: number, time: number): void {
    const cuts = this.#cuts.splice(0)
    // Other loaders make the slowdown swing, so the probe must match the best of the like limits.
    const before = cuts.length === CUTS_BEFORE_PROBE ? cuts : cuts.slice(-2)
    if (usual > PROBE_TOLERANCE * Math.min(...before.map((one) => one.slowdown))) {
      this.#setLimit(cuts.at(-1)?.limit ?? MIN_LIMIT)
      return
    }
    this.#base.raise(usual)
    this.#step = this.limit
    this.#grow(time)
  }

  #setLimit(wanted: number): void {
    const limit = Math.min(wanted, this.#maxLimit)
    if (limit !== this.limit) this.epoch++
    this.limit = limit
    this.#slowReplies = []
    this.#lateReplies = []
  }
}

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
