import type { Receiver } from '../engine/engine'
import { Failure, type Reply } from '../engine/wire'
import type { Auth } from './auth'
import type { CallTimes } from './call-times'
import type { AttemptEvent } from './events'
import type { Verdict } from './host-load'
import type { Host } from './host-pool'
import type { Request, Settings } from './request'
import { blamesHost } from './retry'

/** What an attempt needs of the exchange that it belongs to. */
export interface AttemptOwner {
  readonly request: Request
  readonly settings: Settings
  readonly traceLines: string
  readonly retries: number
  /** How many calls it carries. */
  readonly calls: number
  /** It may take the slot that is kept for health checks. */
  readonly usesReserve: boolean
  /** Its caller may block for it, so it is no promise's. */
  readonly mayBlock: boolean
  receive(attempt: Attempt, reply: Reply): void
}

/** A reply with items answers 200 even when a full queue has refused them. A tape starts with its text. */
const HAS_ITEMS = /_(bulk|mget|msearch)$/
const REFUSED_ITEM = /"status":429|rejected_execution/

/** One sending of a request, to one host. */
export class Attempt implements Receiver {
  readonly owner: AttemptOwner
  readonly host: Host
  readonly auth: Auth
  /** The host's epoch when it started. */
  readonly epoch: number
  /** The host was known to be slow when it started. */
  readonly isTrial: boolean
  id = 0
  /** Undefined where there is no choice of host and no hedging, so that times decide nothing. */
  times: CallTimes | undefined
  /** Somebody subscribed to its events when it was made. `event` is set once its start has been published. */
  isPublished = false
  event: AttemptEvent | undefined
  /** When its pause is over, in ms. 0 if it has none. */
  due = 0
  isHedge = false
  wasHedged = false
  /** A hedge was sent later and answered first. */
  wasOvertaken = false

  constructor(owner: AttemptOwner, host: Host, auth: Auth) {
    this.owner = owner
    this.host = host
    this.auth = auth
    this.epoch = host.epoch
    this.isTrial = host.load.isSlow
  }

  receive(reply: Reply): void {
    this.owner.receive(this, reply)
  }

  /** What its reply shows of its host. */
  verdict(reply: Reply, slowAfter: number): Verdict {
    const { failure, status } = reply
    if (failure === Failure.Cancelled) return this.wasOvertaken ? 'slow' : 'unknown'
    if (failure === Failure.Timeout) return 'slow'
    // A host that is down is left out for a while anyway, and then gets its share back at once.
    if (failure !== Failure.None || blamesHost(reply)) return 'unknown'
    if (status >= 500 || status === 429 || status === 401 || status === 403) return 'refused'
    const start = HAS_ITEMS.test(this.owner.request.path) && reply.body.toString('latin1', 0, 1000)
    if (start && REFUSED_ITEM.test(start)) return 'refused'
    return reply.timings.transfer > slowAfter ? 'slow' : 'quick'
  }
}
