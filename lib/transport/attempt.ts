import type { Receiver } from '../engine/engine'
import { Failure, type Reply } from '../engine/wire'
import type { AttemptEvent } from '../telemetry/events'
import type { Auth } from './auth/auth'
import type { CallTimes } from './hosts/call-times'
import type { Verdict } from './hosts/host-load'
import type { Host } from './hosts/host-pool'
import type { Request, Settings } from './request'
import { blamesHost } from './retry'

/** What an attempt needs of the exchange that it belongs to. */
export interface AttemptOwner {
  readonly request: Request
  readonly settings: Settings
  readonly traceLines: string
  readonly retries: number
  /** How many calls the request carries. It is more than 1 for a merged request. */
  readonly calls: number
  /** True if the request may take the slot that is kept for health checks. */
  readonly usesReserve: boolean
  /** True if the caller may block for the request, which a promise's caller never does. */
  readonly mayBlock: boolean
  receive(attempt: Attempt, reply: Reply): void
}

/** Paths whose replies answer 200 even when a full queue on the server has refused their items. */
const HAS_ITEMS = /_(bulk|mget|msearch)$/
const REFUSED_ITEM = /"status":429|rejected_execution/

/** One sending of a request, to one host. */
export class Attempt implements Receiver {
  readonly owner: AttemptOwner
  readonly host: Host
  readonly auth: Auth
  /** The host's epoch when the attempt started. */
  readonly epoch: number
  /** True if the host was known to be slow when the attempt started. */
  readonly isTrial: boolean
  id = 0
  /**
   * The usual times of this kind of call. Undefined with one host and no hedging, where they decide
   * nothing.
   */
  times: CallTimes | undefined
  /**
   * True if the request channels had subscribers when the attempt was made. `event` is set once its
   * start is published.
   */
  isPublished = false
  event: AttemptEvent | undefined
  /** The time in ms at which the pause before the attempt ends, or 0 if there is none. */
  due = 0
  isHedge = false
  wasHedged = false
  /** True if a hedge was sent later and answered first. */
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

  /** What the reply shows about the speed of the attempt's host. */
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
