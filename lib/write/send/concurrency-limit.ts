import { now } from '../../common/timers'

/** A request as it left: how many were in flight with it, and under which of the limit's settings. */
export interface Departure {
  epoch: number
  inFlight: number
}

export interface RequestSize {
  records: number
  bytes: number
}

export interface ConcurrencyPolicy {
  readonly limit: number
  /**
   * Grows with each change of the limit, so that replies to earlier requests do not count again.
   */
  readonly epoch: number
  noteReply(departure: Departure, size: RequestSize, latency: number, time: number): void
  noteRefusal(departure: Departure, time: number): void
}

/** Keeps to a given number: halves when the cluster refuses, and grows back by one. */
export class FixedConcurrency implements ConcurrencyPolicy {
  limit: number
  epoch = 0
  readonly #max: number
  #cleanReplies = 0

  constructor(most: number) {
    this.#max = most
    this.limit = most
  }

  noteReply({ epoch }: Departure): void {
    if (epoch !== this.epoch || ++this.#cleanReplies <= this.limit) return
    this.limit = Math.min(this.#max, this.limit + 1)
    this.#cleanReplies = 0
  }

  noteRefusal({ epoch }: Departure): void {
    if (epoch !== this.epoch) return
    this.epoch++
    this.limit = Math.max(1, Math.floor(this.limit / 2))
    this.#cleanReplies = 0
  }
}

/** Ends a request: with its size if it was answered, or as refused, or with nothing to learn from it. */
export type Release = (outcome?: RequestSize | 'refused') => void

/** Lets as many requests be in flight as its policy allows, and tells the policy how each went. */
export class ConcurrencyLimit {
  inFlight = 0
  policy: ConcurrencyPolicy
  /** Runs when a slot is left free. */
  onRoom = () => {}
  readonly #waiting: { lane: string | undefined; admit(release: Release): void }[] = []
  /** The lane of each request in flight. */
  readonly #lanes: (string | undefined)[] = []

  constructor(policy: ConcurrencyPolicy) {
    this.policy = policy
  }

  get limit(): number {
    return this.policy.limit
  }

  /** The requests of one `lane` get half of the slots at most, so that a slow shard stalls no other. */
  acquire(lane?: string): Promise<Release> {
    return new Promise((admit) => {
      this.#waiting.push({ lane, admit })
      this.#admit()
    })
  }

  #admit(): void {
    const { policy } = this
    const lanes = this.#lanes
    const hasRoom = ({ lane }: { lane?: string }) =>
      !lane || lanes.filter((one) => one === lane).length < policy.limit / 2
    while (this.inFlight < policy.limit && this.#waiting.some(hasRoom)) {
      const [next] = this.#waiting.splice(this.#waiting.findIndex(hasRoom), 1)
      const departure = { epoch: policy.epoch, inFlight: ++this.inFlight }
      const left = now()
      lanes.push(next?.lane)
      next?.admit((outcome) => {
        const time = now()
        this.inFlight--
        lanes.splice(lanes.indexOf(next.lane), 1)
        if (outcome === 'refused') policy.noteRefusal(departure, time)
        else if (outcome) policy.noteReply(departure, outcome, time - left, time)
        this.#admit()
        if (this.inFlight < this.limit) this.onRoom()
      })
    }
  }
}
