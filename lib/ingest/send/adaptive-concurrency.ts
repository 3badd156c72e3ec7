// Finds how many bulk requests a cluster works on at once, and keeps a few more than that in flight.
//
// As in TCP's delay-based control, requests that take twice their base latency show that half of
// those in flight only queue. A slower reply can also mean dearer documents, so whenever the
// estimate moves, and now and then, the base latency is measured again with fewer in flight.
import { BaseLatency, median, type Timing } from './base-latency'
import type { ConcurrencyPolicy, Departure, RequestSize } from './concurrency-limit'

/** 'ramp' doubles until a queue shows. 'doubt' checks that a slowdown was more than a pause. */
type Phase = 'baseline' | 'ramp' | 'steady' | 'doubt'
type Sample = Timing & { inFlight: number }

const FIRST_LIMIT = 5
const LEAST_STEADY = 4
const MOST = 128
/** Each batch is held twice, here and in the addon. */
const MOST_BYTES = 96 * 1024 * 1024
const ROUNDS_BETWEEN_BASELINES = { least: 2, most: 32 }
/** In ms. After a refusal, no more requests are tried for this long. */
const QUIET_TIME = 1500
/** What is left of the capacity, at most, after a fall that needs no whole round to show. */
const SHARP_FALL = 0.35

/** A few requests vary more than many, so they must be slower to prove a queue. */
const showsQueue = (slowdown: number, inFlight: number) => slowdown > 1.2 + 1.25 / inFlight
const mean = (values: number[]) => values.reduce((sum, value) => sum + value, 0) / values.length

export class AdaptiveConcurrency implements ConcurrencyPolicy {
  epoch = 0
  readonly #most: number
  readonly #base = new BaseLatency()
  #phase: Phase = 'ramp'
  #wanted = FIRST_LIMIT
  /** How many requests the cluster is known to work on at once. */
  #capacity = 2
  #samples: Sample[] = []
  #farSlowerInARow = 0
  #steadyRounds = 0
  #baselineAfter = ROUNDS_BETWEEN_BASELINES.least
  #lastSteadyCapacity = 0
  #wasSmall = false
  #expectsSlower = false
  /** What refusals have left of `#most`. */
  #ceiling: number
  #refusedAt = Number.NEGATIVE_INFINITY
  #refusalEpoch = -1
  #roundsSinceRefusal = 0
  #ceilingStep = 1

  constructor(batchBytes: number) {
    this.#most = Math.min(MOST, Math.max(FIRST_LIMIT, Math.floor(MOST_BYTES / batchBytes)))
    this.#ceiling = this.#most
  }

  get limit(): number {
    return Math.min(this.#wanted, this.#ceiling)
  }

  noteReply(
    { epoch, inFlight }: Departure,
    size: RequestSize,
    latency: number,
    time: number,
  ): void {
    const sample = { ...size, latency: Math.max(latency, 0.01), inFlight }
    if (this.#followsSharpFall(sample) || epoch !== this.epoch) return
    const samples = this.#samples
    const { limit } = this
    samples.push(sample)
    if (samples.length > 2 * Math.max(limit, 4)) samples.shift()
    // While the source is the slow side, the limit is not reached, and nothing is learnt about it.
    const atLimit = samples.filter((one) => one.inFlight >= Math.floor(0.85 * limit))
    const needed = Math.max(2, Math.ceil(limit / 8))
    if (atLimit.length < needed) return
    // The first requests of a load meet no queue of our making.
    if (epoch === 0)
      this.#base.learn(
        samples.filter((one) => one.inFlight <= 2),
        1,
      )
    const slowdowns = this.#slowdownsOf(atLimit.slice(-needed))
    const early = slowdowns.length > 1 ? median(slowdowns) : undefined
    // Those that left last wait longest. If they show no queue, or a far longer one, no more are needed.
    const isClear =
      this.#phase === 'baseline' ||
      (early !== undefined &&
        (this.#phase === 'ramp'
          ? !showsQueue(early, limit)
          : limit / early < SHARP_FALL * this.#capacity))
    if (!isClear && samples.length < Math.max(limit, 4)) return
    const all = this.#slowdownsOf(samples)
    this.#endRound(
      isClear ? early : all.length > samples.length / 3 ? mean(all) : undefined,
      isClear,
    )
    this.#raiseCeiling(time)
    this.#samples = []
    // The requests in flight stay of use for as long as nothing changes.
    if (this.limit !== limit || this.#phase !== 'steady') this.epoch++
    this.#roundsSinceRefusal++
  }

  noteRefusal({ epoch, inFlight }: Departure, time: number): void {
    if (epoch <= this.#refusalEpoch) return
    // One refusal shows where a limit on bytes lies. Another before any round has passed shows overload.
    const persists = this.#roundsSinceRefusal === 0 && time - this.#refusedAt < QUIET_TIME
    const { limit } = this
    const below = Math.min(inFlight - 1, persists ? Math.floor(0.75 * limit) : limit - 1)
    this.#ceiling = Math.max(1, below, Math.floor(limit / 2))
    this.#ceilingStep = 1
    this.#refusedAt = time
    this.#roundsSinceRefusal = 0
    this.#refusalEpoch = this.epoch++
    this.#samples = []
  }

  /** Behind a long queue a round takes long, so requests from before the last decision count too. */
  #followsSharpFall(sample: Sample): boolean {
    const capacity = sample.inFlight / (this.#base.slowdownOf(sample) ?? 1)
    const isFarSlower =
      (this.#phase === 'ramp' || this.#phase === 'steady') &&
      capacity < SHARP_FALL * Math.min(this.#capacity, sample.inFlight)
    this.#farSlowerInARow = isFarSlower ? this.#farSlowerInARow + 1 : 0
    if (this.#farSlowerInARow < Math.max(3, this.limit / 8)) return false
    this.#follow(capacity)
    this.#samples = []
    this.epoch++
    return true
  }

  #slowdownsOf(samples: Sample[]): number[] {
    return samples.flatMap((one) => this.#base.slowdownOf(one) ?? [])
  }

  #endRound(slowdown: number | undefined, isClear: boolean): void {
    const { limit } = this
    const phase = this.#phase
    // A baseline that is far slower than the last may have met a queue, or a pause.
    if (phase === 'baseline' && !this.#expectsSlower && (slowdown ?? 0) > 1.5) {
      this.#follow(limit / (slowdown as number))
      return
    }
    if (phase === 'baseline') this.#base.forget(this.#samples)
    // Requests of a new size are taken to have met the queue that is known.
    this.#base.learn(
      this.#samples,
      phase === 'baseline' ? 1 : (slowdown ?? Math.max(1, limit / this.#capacity)),
    )
    if (phase === 'baseline') this.#ramp()
    else if (phase !== 'ramp') {
      if (slowdown !== undefined) this.#follow(limit / slowdown)
    }
    // Requests that are faster than their base show that the cluster has changed.
    else if (slowdown === undefined || slowdown < 0.6) this.#measureBaseline(this.#capacity)
    else if (isClear || slowdown < 1.1) this.#ramp()
    else if (limit / slowdown < 0.5 * this.#capacity) this.#follow(limit / slowdown)
    else this.#settle(Math.max(0.8 * this.#capacity, limit / slowdown))
  }

  #ramp(): void {
    const { limit } = this
    // One chance reading must not flood a node that was found to be small, so it is measured twice.
    if (this.#wasSmall && limit >= FIRST_LIMIT) {
      this.#wasSmall = false
      this.#measureBaseline(2)
      return
    }
    this.#capacity = limit
    this.#phase = 'ramp'
    // Small steps at first, so that a small node never has more than six.
    this.#wanted = limit < FIRST_LIMIT ? Math.min(limit + 3, 6) : 2 * limit
    if (limit === this.#most) this.#settle(limit)
  }

  /** The more often the same capacity is found, the less often it is checked. */
  #settle(capacity: number): void {
    const { least, most } = ROUNDS_BETWEEN_BASELINES
    const isKnown = Math.abs(capacity - this.#lastSteadyCapacity) <= 1 + 0.2 * capacity
    this.#baselineAfter = isKnown ? Math.min(4 * this.#baselineAfter, most) : least
    this.#lastSteadyCapacity = capacity
    this.#wasSmall = capacity < FIRST_LIMIT - 1.5
    this.#capacity = capacity
    this.#steadyRounds = 0
    this.#keepSteady()
  }

  #keepSteady(): void {
    this.#phase = 'steady'
    this.#wanted = Math.max(LEAST_STEADY, Math.floor(1.25 * this.#capacity + 1.5))
  }

  #follow(capacity: number): void {
    const { limit } = this
    const known = Math.min(this.#capacity, limit)
    if (this.#phase === 'doubt') {
      // That the cluster keeps up with these few does not show that it has its old capacity back.
      if (showsQueue(limit / capacity, limit)) this.#measureBaseline(0.75 * capacity)
      else this.#ramp()
    } else if (capacity < 0.7 * known - 0.5) {
      this.#phase = 'doubt'
      this.#wanted = Math.max(LEAST_STEADY, Math.ceil(known / 3), Math.ceil(capacity))
    } else if (capacity > 1.25 * this.#capacity + 1 || ++this.#steadyRounds >= this.#baselineAfter)
      this.#measureBaseline(0.75 * this.#capacity)
    else {
      // A ramp's estimate is high, as its first requests found the queue empty.
      if (this.#phase === 'steady' && capacity < known) this.#capacity = (known + capacity) / 2
      this.#keepSteady()
    }
  }

  #measureBaseline(limit: number): void {
    this.#expectsSlower = this.#phase === 'doubt' || limit <= 2
    this.#phase = 'baseline'
    this.#wanted = Math.max(2, Math.floor(limit))
  }

  #raiseCeiling(time: number): void {
    if (this.#wanted <= this.#ceiling || time - this.#refusedAt < QUIET_TIME) return
    this.#ceiling = Math.min(this.#most, this.#ceiling + this.#ceilingStep)
    this.#ceilingStep *= 2
  }
}
