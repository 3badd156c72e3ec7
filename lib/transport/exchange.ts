import { AbortError, TimeoutError } from '../common/errors'
import type { Reply } from '../engine/wire'
import { type Abortable, unwatch } from './abort'
import type { Auth } from './auth/sign-in'
import { Attempt, type Call, type Handler, type InContext } from './dispatch'
import type { Host } from './hosts/host-pool'
import { isWrite, label, type Request, type Settings } from './request'
import { isAccepted, Outcome, type ReplyContext } from './response'
import { allowsRetry, leavesOutcomeUnknown, pauseBeforeRetry } from './retry'
import type { Transport } from './transport'

/** One request through all its attempts. It retries, and settles once. */
export class Exchange implements Call, Handler, Abortable, ReplyContext {
  readonly transport: Transport
  readonly request: Request
  readonly settings: Settings
  readonly attempts: Attempt[] = []
  /** The host and the credentials of the last attempt. */
  host: Host | undefined
  auth: Auth = ''
  retries = 0
  inDoubt = false
  usesReserve = false
  hasRenewed = false
  traceLines = ''
  context: InContext | undefined
  abortCause: Call['abortCause']
  outcome: Outcome | undefined
  /** Hears of an attempt's end: with its reply, or with none if the exchange has ended. */
  onAttemptEnd: ((reply: Reply | undefined) => void) | undefined

  constructor(transport: Transport, request: Request, settings: Settings) {
    this.transport = transport
    this.request = request
    this.settings = settings
  }

  protected onSettled(): void {}

  get settled(): boolean {
    return this.outcome !== undefined
  }

  get isAborted(): boolean {
    return this.abortCause !== undefined || this.settings.signal?.aborted === true
  }

  get isOver(): boolean {
    return this.settled || this.isAborted
  }

  get mayBlock(): boolean {
    return true
  }

  get calls(): number {
    return 1
  }

  get wantsRaw(): boolean {
    return false
  }

  /** The response of a settled exchange. Throws its error, the same one each time. */
  response(): unknown {
    return this.outcome?.response()
  }

  abort(cause: Call['abortCause'] = 'by its caller'): void {
    if (this.settled) return
    this.abortCause ??= cause
    this.stop()
  }

  protected stop(): void {
    for (const { id } of this.attempts) this.transport.carrier.outlet.cancel(id)
    if (this.attempts.length === 0) this.failAborted()
  }

  send(delay = 0): void {
    if (this.isOver) this.onError(undefined)
    else this.transport.dispatch(new Attempt(this, delay, this.host), this)
  }

  onError(error: unknown): void {
    if (this.isAborted) this.failAborted()
    else this.fail(error)
  }

  onReply({ host, auth }: Attempt, reply: Reply): void {
    this.host = host
    this.auth = auth
    this.onAttemptEnd?.(reply)
    this.take(reply)
  }

  protected take(reply: Reply): void {
    const pause = this.settleOrRetry(reply)
    if (pause !== undefined) this.send(pause)
  }

  /**
   * Settles with the reply, or counts a retry and returns the pause that must precede it.
   * `item` is the body, where the reply was cut from that of a merged request.
   */
  settleOrRetry(reply: Reply, item?: unknown): number | undefined {
    if (this.settled) return undefined
    const { request, settings, transport } = this
    if (!isAccepted(reply, this)) {
      this.inDoubt ||=
        request.effect !== 'read' && leavesOutcomeUnknown(reply, request, transport.shows)
      if (this.isAborted) return void this.failAborted()
      if (
        this.retries < settings.maxRetries &&
        allowsRetry(reply, request.effect, transport.shows)
      ) {
        const hasOtherHost = transport.pool.hasLiveHostBesides(this.host)
        const pause = pauseBeforeRetry(reply, this.retries++, hasOtherHost, settings.backOff)
        transport.observer.log('info', `Retrying ${label(request)} in ${pause} ms`, this)
        return pause
      }
    }
    return void this.#settle(new Outcome(this, reply, item))
  }

  /** Settles with the reply after all, for which `settleOrRetry` had counted a retry. */
  giveUpRetry(reply: Reply): void {
    if (this.settled) return
    this.retries = Math.max(0, this.retries - 1)
    this.#settle(new Outcome(this, reply, undefined))
  }

  fail(error: unknown): void {
    if (!this.settled) this.#settle(new Outcome(this, undefined, error))
  }

  failAborted(): void {
    const outcomeUnknown = this.inDoubt && isWrite(this.request)
    if (this.abortCause === 'by its deadline') {
      const message = `The deadline of ${this.settings.deadline} ms for ${label(this.request)} has passed`
      this.fail(new TimeoutError(message, { host: this.host?.url, outcomeUnknown }))
      return
    }
    this.fail(
      new AbortError(`${label(this.request)} was aborted`, {
        cause: this.settings.signal?.reason,
        outcomeUnknown,
      }),
    )
  }

  #settle(outcome: Outcome): void {
    this.outcome = outcome
    if (this.settings.signal) unwatch(this.settings.signal, this)
    this.onAttemptEnd?.(undefined)
    this.onSettled()
    // A future may be kept for long, and its body is no longer needed.
    if (this.request.body !== undefined) this.request.body = ''
  }
}
