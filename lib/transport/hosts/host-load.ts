// What is open on a host, and how it has been answering. All times are ms.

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
