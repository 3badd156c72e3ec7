// How quickly hosts answer, and the default choice among them. All times are ms.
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

/**
 * This many bad replies in a row make a host slow, and this many unanswered requests make it
 * silent.
 */
const MIN_EVIDENCE = 3
/** A slow host gets a trial after this many times its last reply's time, which bounds their cost. */
const FIRST_TRIAL_FACTOR = 3
const LATER_TRIAL_FACTOR = 10
const MIN_TRIAL_PAUSE = 200
const MAX_FIRST_TRIAL_PAUSE = 1000
const MAX_TRIAL_PAUSE = 4000

/** `unknown` is for an attempt that shows nothing of its host's speed, such as a cancelled one. */
export type Verdict = 'quick' | 'slow' | 'refused' | 'unknown'

export class HostLoad {
  /** Attempts that are in flight or wait for a slot. */
  open = 0
  /**
   * True if the host holds more than its share of the slots, and has not answered since that was
   * seen.
   */
  isFull = false
  /** When the host gets a trial request, even though it is being passed over. */
  trialAt = Number.POSITIVE_INFINITY
  lastQuickReply = Number.NEGATIVE_INFINITY
  #badReplies = 0
  /** When the host last answered, or was last idle. */
  #quietSince = 0
  /** How long the slowest kind of call that the host has got since `#quietSince` may take. */
  #patience = 0

  get isSlow(): boolean {
    return this.#badReplies >= MIN_EVIDENCE
  }

  get quietSince(): number {
    return this.#quietSince
  }

  isSilent(time: number, patience = this.#patience): boolean {
    return this.open >= MIN_EVIDENCE && time - this.#quietSince > patience
  }

  started(time: number, slowAfter: number): void {
    if (this.open++ === 0) {
      this.#quietSince = time
      this.#patience = 0
    }
    this.#patience = Math.max(this.#patience, slowAfter)
    this.trialAt = time + MAX_TRIAL_PAUSE
  }

  /** `wasTrial` says that the host was slow already when the attempt started. */
  ended(time: number, verdict: Verdict, took: number, wasTrial: boolean): void {
    if (--this.open === 0) this.isFull = false
    if (verdict === 'quick') {
      this.lastQuickReply = time
      this.#badReplies = 0
    }
    // If the host answered another request quickly meanwhile, then this request was a heavy one.
    const blamesHost = verdict === 'slow' && this.lastQuickReply < time - took
    if (blamesHost || verdict === 'refused') this.#badReplies++
    if (this.isSlow) {
      // The pause before the next trial stays short at first, as one more slow reply can be chance.
      const pause =
        wasTrial && this.#badReplies > MIN_EVIDENCE + 1
          ? Math.min(LATER_TRIAL_FACTOR * took, MAX_TRIAL_PAUSE)
          : Math.min(FIRST_TRIAL_FACTOR * took, MAX_FIRST_TRIAL_PAUSE)
      this.trialAt = time + Math.max(MIN_TRIAL_PAUSE, pause)
    }
  }

  /** Notes that the host has sent a reply of any kind. */
  heard(time: number, slowAfter: number): void {
    this.#quietSince = time
    this.#patience = slowAfter
    this.isFull = false
  }
}

/** Hosts whose open requests differ by no more than this count as equals. */
const OPEN_TOLERANCE = 2
/** A host may hold this many times its even share of the slots. */
const SHARE_FACTOR = 1.25

interface Loaded {
  readonly load: HostLoad
  /** True if the host has failed, and has not answered since. */
  readonly hasRested: boolean
}

const keepsUp = ({ load }: Loaded, time: number) => !load.isSlow && !load.isSilent(time)

/** Lower is better. Only the hosts of the best rank are chosen from. */
function rankOf(host: Loaded, time: number): number {
  return (keepsUp(host, time) ? 0 : 2) + (host.load.isFull ? 1 : 0)
}

export class AdaptiveSelector {
  #turn = 0

  /**
   * Picks a host. A retry or a hedge is late already, so it is never used as a slow host's trial.
   */
  choose<Host extends Loaded>(hosts: readonly Host[], time: number, mayBeTrial: boolean): Host {
    let [bestRank, fewest] = [Number.POSITIVE_INFINITY, 0]
    for (const host of hosts) {
      if (mayBeTrial && host.load.trialAt <= time && !keepsUp(host, time)) return host
      const rank = rankOf(host, time)
      // A host that fails at once has nothing open, which must not make the others look busy.
      const open = host.hasRested ? Number.POSITIVE_INFINITY : host.load.open
      if (rank < bestRank || (rank === bestRank && open < fewest)) {
        bestRank = rank
        fewest = open
      }
    }
    for (;;) {
      this.#turn = (this.#turn + 1) % hosts.length
      const host = hosts.at(this.#turn - 1) as Host
      if (rankOf(host, time) === bestRank && host.load.open <= fewest + OPEN_TOLERANCE) return host
    }
  }
}

/**
 * How many of a window's slots `chosen` may hold when a queued request's turn comes, before that
 * request is better given to another host. 0 if there is no better one.
 */
export function shareOf(
  chosen: Loaded,
  hosts: readonly Loaded[],
  window: number,
  time: number,
): number {
  if (chosen.load.isFull) return 0
  let able = 0
  for (const host of hosts) if (keepsUp(host, time)) able++
  able ||= hosts.length
  return able > 1 ? Math.ceil((SHARE_FACTOR * window) / able) : 0
}
