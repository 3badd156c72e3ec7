import { AbortError, InvalidResponseError, messageOf, TimeoutError } from '../common/errors'
import { now } from '../common/timers'
import { Failure, type Reply } from '../engine/wire'
import type { InContext } from '../telemetry/telemetry'
import { type Abortable, unwatch, watch } from './abort'
import { Attempt, type AttemptOwner } from './attempt'
import { type Auth, authFor, renewableIn } from './auth/auth'
import type { RenewableAuth } from './auth/renewable-auth'
import type { Host } from './hosts/host-pool'
import { isWrite, label, type Request, type Settings } from './request'
import { decodeBody, errorFor, isAccepted, type ReplyContext, rawResponse } from './response'
import { allowsRetry, leavesOutcomeUnknown, pauseBeforeRetry, withUsualStatus } from './retry'
import type { Transport } from './transport'

type State = 'open' | 'answered' | 'fulfilled' | 'rejected'

const streams = (): typeof import('./response-stream') => require('./response-stream')

function throwLater(error: unknown): void {
  queueMicrotask(() => {
    throw error
  })
}

/** One request through all its attempts. It settles once, and decodes its reply when first asked. */
export abstract class Exchange implements AttemptOwner, Abortable, ReplyContext {
  readonly transport: Transport
  readonly request: Request
  readonly settings: Settings
  host: Host | undefined
  /** The credentials of the last attempt. */
  auth: Auth = ''
  retries = 0
  inDoubt = false
  wasBlocked = false
  usesReserve = false
  /** Hears of an attempt's end: with its reply, or with none if it ended before it could start. */
  onAttemptEnd: ((reply: Reply | undefined) => void) | undefined
  /** Header lines that carry a trace on. */
  traceLines = ''
  /**
   * The async context in which its logs and events run. By default, that of the client's creation.
   */
  protected context: InContext | undefined
  /**
   * The generation of the secret that the last attempt used, or -1 once this exchange has had it
   * renewed.
   */
  #generation = 0
  #abortCause: 'by its deadline' | 'by its caller' | undefined
  #state: State = 'open'
  #attempt: Attempt | undefined
  /** A second attempt, which runs beside an overdue one. */
  #hedge: Attempt | undefined
  /** The last attempt, if it was handed back unsent. The next takes its place. */
  #withdrawn: Attempt | undefined
  #reply: Reply | undefined
  /** The value or error; before that, the body if it came already parsed. */
  #result: unknown

  constructor(transport: Transport, request: Request, settings: Settings) {
    this.transport = transport
    this.request = request
    this.settings = settings
  }

  protected abstract onSettled(): void

  get settled(): boolean {
    return this.#state !== 'open'
  }

  /** Whether the exchange has failed, as far as can be told without decoding the reply. */
  get failed(): boolean {
    const reply = this.#reply
    if (!reply) return this.#state === 'rejected'
    if (!isAccepted(reply, this)) return true
    if (this.settings.asStream) return false
    return reply.status < 300 && this.request.answersJson && !reply.isJson
  }

  /** The error of an exchange that failed for another reason than a reply. */
  protected get error(): unknown {
    return this.#state === 'rejected' ? this.#result : undefined
  }

  /** The reply, until it has been decoded. */
  get reply(): Reply | undefined {
    return this.#reply
  }

  watchSignal(): void {
    const { signal } = this.settings
    if (signal?.aborted) this.abort()
    else if (signal) watch(signal, this)
  }

  /** Ends the exchange as an abort of its signal would. */
  abortWith(how: 'by its deadline' | 'by its caller' = 'by its caller'): void {
    if (this.settled) return
    this.#abortCause = how
    this.abort()
  }

  get mayBlock(): boolean {
    return true
  }

  get calls(): number {
    return 1
  }

  /** Its attempts that have no reply yet. */
  get openAttempts(): Attempt[] {
    return [this.#attempt, this.#hedge].filter((attempt) => attempt !== undefined)
  }

  get isAborted(): boolean {
    return this.#abortCause !== undefined || this.settings.signal?.aborted === true
  }

  abort(): void {
    this.#abortCause ??= 'by its caller'
    this.stop()
  }

  /** Stops an exchange that has been aborted. */
  protected stop(): void {
    if (this.#hedge) this.transport.dispatch.cancel(this.#hedge.id)
    if (this.#attempt) this.transport.dispatch.cancel(this.#attempt.id)
    else this.failAborted()
  }

  /** Takes the attempt back unless it has been sent. Returns false if there is none. */
  protected recall(then: () => void): boolean {
    if (this.#attempt) this.transport.dispatch.recall(this.#attempt.id, then)
    return this.#attempt !== undefined
  }

  send(delay = 0): void {
    if (this.settled || this.transport.discovery?.holds(() => this.send(delay))) return
    this.sendNow(delay)
  }

  protected sendNow(delay: number): void {
    const { transport } = this
    if (this.isAborted) this.failAborted()
    if (this.settled) return
    try {
      const host = transport.pool.pick(this.host, this.settings.selector)
      const auth = authFor(this.settings, host, transport.auth)
      if (typeof auth !== 'string' && this.#waitsFor(auth, delay)) return
      this.host = host
      this.auth = auth
      this.#start(new Attempt(this, host, auth), delay)
    } catch (error) {
      this.fail(error)
    }
  }

  receive(attempt: Attempt, given: Reply): void {
    if (given.failure === Failure.Started) {
      this.#publishStart(attempt)
      return
    }
    if (given.failure === Failure.Overdue) {
      this.#hedgeIfDue(attempt, given.timings.transfer)
      return
    }
    const reply = withUsualStatus(given)
    const { host } = attempt
    const decides = this.#decides(attempt, reply)
    const moves = decides && reply.failure === Failure.Withdrawn && !this.isAborted
    if (moves) this.#withdrawn = attempt
    try {
      if (decides && !moves) this.onAttemptEnd?.(reply)
      if (this.transport.telemetry.hasListeners) this.inContext(() => this.#report(attempt, reply))
      else this.#report(attempt, reply)
      if (!decides) return
      if (moves || (!this.isAborted && this.#renewsAfter(reply))) this.send()
      else this.onReply(reply)
    } catch (cause) {
      // No other reply is coming, and the rest of the batch must still be delivered.
      if (this.settled) throwLater(cause)
      const outcomeUnknown = reply.sent && isWrite(this.request)
      const message = `The reply to ${label(this.request)} could not be handled: ${messageOf(cause)}`
      this.fail(new InvalidResponseError(message, { cause, host: host.url, outcomeUnknown }))
    }
  }

  protected onReply(reply: Reply): void {
    const pause = this.settleOrRetry(reply)
    if (pause !== undefined) this.send(pause)
  }

  /**
   * Settles with the reply, or counts a retry and returns the pause that must precede it.
   * `item` is the body, where the reply was cut from that of a merged request.
   */
  settleOrRetry(reply: Reply, item?: unknown): number | undefined {
    if (this.settled) return undefined
    if (!isAccepted(reply, this)) {
      const { request, settings, transport } = this
      this.inDoubt ||= request.effect !== 'read' && leavesOutcomeUnknown(reply, request)
      this.wasBlocked = transport.engine.blocked
      if (this.isAborted) {
        this.failAborted()
        return undefined
      }
      if (this.retries < settings.maxRetries && allowsRetry(reply, request.effect)) {
        const pause = pauseBeforeRetry(
          reply,
          this.retries++,
          transport.pool.hasLiveHostBesides(this.host),
          settings.backOff,
        )
        this.inContext(() =>
          transport.telemetry.log('info', `Retrying ${label(request)} in ${pause} ms`),
        )
        return pause
      }
    }
    this.#reply = reply
    this.#settle('answered', reply.isPartial ? this.#streamFrom(reply) : item)
    return undefined
  }

  /** Settles with the reply after all, for which `settleOrRetry` had counted a retry. */
  giveUpRetry(reply: Reply): void {
    if (this.settled) return
    this.retries = Math.max(0, this.retries - 1)
    this.#reply = reply
    this.#settle('answered', undefined)
  }

  fail(error: unknown): void {
    if (!this.settled) this.#settle('rejected', error)
  }

  /** The response of a settled exchange. Throws its error, the same one each time. */
  response(): unknown {
    this.decode()
    if (this.#state === 'rejected') throw this.#result
    return this.#result
  }

  protected get wantsRaw(): boolean {
    return false
  }

  decode(): void {
    const reply = this.#reply
    if (!reply) return
    this.#reply = undefined
    try {
      if (!isAccepted(reply, this)) throw errorFor(reply, this, this.#result)
      const { asStream } = this.settings
      const body =
        this.#result ?? (asStream ? streams().streamOfWhole(reply) : decodeBody(reply, this))
      if (this.wantsRaw) this.#result = rawResponse(reply, body, this)
      else this.#result = this.request.method === 'HEAD' && !asStream ? reply.status < 300 : body
      this.#state = 'fulfilled'
    } catch (error) {
      this.#result = error
      this.#state = 'rejected'
    }
  }

  #streamFrom(first: Reply): unknown {
    const { transport, request, settings } = this
    const stream = new (streams().TransferStream)(first, {
      engine: transport.engine,
      place: label(request),
      signal: settings.signal,
      onEnd: transport.holdOpen(),
    })
    if (this.isAborted) stream.abort()
    return stream
  }

  #waitsFor(auth: RenewableAuth, delay: number): boolean {
    const waits = auth.holds(() => ({
      mayBlock: this.mayBlock,
      resume: () => this.sendNow(delay),
      fail: (error) => this.fail(error),
    }))
    if (this.#generation >= 0) this.#generation = auth.generation
    return waits
  }

  protected inContext<Result>(work: () => Result): Result {
    return (this.context ?? this.transport.telemetry.ownContext)(work)
  }

  #start(attempt: Attempt, delay: number): void {
    const { isHedge } = attempt
    const moved = this.#withdrawn
    this.#withdrawn = undefined
    attempt.isPublished = this.transport.telemetry.publishesAttempts
    attempt.event = moved?.event && Object.assign(moved.event, { host: attempt.host.url })
    const mayWait = this.transport.send(attempt, delay, isHedge || moved !== undefined)
    if (isHedge) this.#hedge = attempt
    else this.#attempt = attempt
    if (!mayWait) this.#publishStart(attempt)
  }

  #publishStart(attempt: Attempt): void {
    if (attempt.isPublished)
      attempt.event ??= this.inContext(() => this.transport.telemetry.started(attempt))
  }

  #hedgeIfDue(attempt: Attempt, runningFor: number): void {
    const { pool, hedgeBudget, auth: ofClient } = this.transport
    const overdue = attempt.times?.overdue ?? Number.POSITIVE_INFINITY
    if (runningFor < overdue) return
    if (attempt.isHedge) hedgeBudget?.noteOverdueHedge()
    if (attempt.isHedge || attempt.wasHedged || attempt !== this.#attempt || this.isAborted) return
    try {
      const host = pool.pick(attempt.host, this.settings.selector)
      if (host.isDead || !hedgeBudget?.allows(attempt.host.load, host.load, overdue, now())) return
      const hedge = new Attempt(this, host, authFor(this.settings, host, ofClient))
      hedge.isHedge = true
      attempt.wasHedged = true
      this.#start(hedge, 0)
    } catch {
      // The first attempt is still running, and gives the outcome.
    }
  }

  /**
   * Whether this reply settles or retries the exchange. With a hedge, the first good reply does, or
   * else the last.
   */
  #decides(attempt: Attempt, reply: Reply): boolean {
    const [first, hedge] = [this.#attempt, this.#hedge]
    if (attempt !== first && attempt !== hedge) return false
    const other = attempt === first ? hedge : first
    const isGood = !other || isAccepted(reply, this) || (reply.status === 404 && !reply.failure)
    this.#hedge = undefined
    this.#attempt = isGood ? undefined : other
    if (!isGood) return false
    if (other) {
      other.wasOvertaken = attempt === hedge
      this.transport.dispatch.cancel(other.id)
    }
    this.host = attempt.host
    this.auth = attempt.auth
    return true
  }

  #report(attempt: Attempt, reply: Reply): void {
    this.transport.noteReply(attempt, reply)
    const isLate = reply.failure === Failure.Cancelled && this.#abortCause === 'by its deadline'
    if (attempt !== this.#withdrawn)
      this.transport.telemetry.ended(attempt, reply, isLate ? 'the deadline has passed' : undefined)
  }

  /** A refused secret is renewed once for each request, and that counts as no retry. */
  #renewsAfter(reply: Reply): boolean {
    const auth = renewableIn(this.auth)
    if (this.#generation < 0 || !auth?.wantsRenewal(reply, this.request.method, this.#generation))
      return false
    this.#generation = -1
    return true
  }

  failAborted(): void {
    const outcomeUnknown = this.inDoubt && isWrite(this.request)
    if (this.#abortCause === 'by its deadline') {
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

  #settle(state: State, result: unknown): void {
    this.#state = state
    this.#result = result
    if (this.settings.signal) unwatch(this.settings.signal, this)
    this.onAttemptEnd?.(undefined)
    this.onSettled()
    // A future may be kept for long, and its body is no longer needed.
    if (this.request.body !== undefined) this.request.body = ''
  }
}
