import { now } from '../common/timers'
import type { AwsIdentity, ChannelSettings } from '../engine/addon'
import { type Engine, MAX_HANDLES, type Receiver } from '../engine/engine'
import { Failure, type Attempt as Outgoing, type Reply } from '../engine/wire'
import { type Logger, Telemetry } from '../telemetry/telemetry'
import type { Attempt } from './attempt'
import { type Auth, lineOf, renewableIn } from './auth/auth'
import type { AuthSource, RenewableAuth } from './auth/renewable-auth'
import { HedgeBudget, mayBeHedged } from './hedging'
import { shareOf } from './hosts/adaptive-selector'
import type { Address } from './hosts/address'
import { CallKinds, type CallTimes } from './hosts/call-times'
import { type Host, HostPool, type Selector } from './hosts/host-pool'
import { closeIdleClients, type IdleClient, registerNewClient } from './idle-clients'
import { isWrite } from './request'
import { blamesHost, isOutOfDescriptors } from './retry'

export interface TransportOptions {
  addresses: readonly Address[]
  selector: Selector
  hedge: boolean
  /**
   * The slots for each host in the promises' own window. 0 if promises share the engine's window.
   */
  slotsPerHost: number
  channel: ChannelSettings
  bigInt: boolean
  logger: Logger | undefined
  name: string | undefined
  intercept?(next: Dispatch, engine: Engine): Interceptor
  /** A fixed authorization line, or '', or a token or AWS setting. */
  auth: string | AuthSource
}

/** Takes attempts, and gives each its one reply. */
export interface Dispatch {
  /** Returns the attempt's id. */
  send(receiver: Receiver, outgoing: Outgoing, auth: Auth): number
  cancel(id: number): void
  recall(id: number, then: () => void): void
}

/** Stands in front of the next dispatch, and may answer an attempt itself. */
export interface Interceptor extends Dispatch {
  /** True once the interceptor has passed an attempt on to the network. */
  readonly usesNetwork: boolean
}

/** Keeps the list of hosts up to date. */
export interface Discovery {
  /** Hears of each request. Returns true if it is going to call `resume` once the hosts are known. */
  holds(resume: () => void): boolean
  hostFailed(): void
  stop(): void
}

/** A child client's signer lasts as long as that child. */
const droppedSigners = new FinalizationRegistry<{
  engine: WeakRef<Engine>
  channel: number
  id: number
}>(({ engine, channel, id }) => engine.deref()?.dropSigner(channel, id))

/** A read of a kind whose usual time is not known yet is first checked after this many ms. */
const FIRST_OVERDUE_CHECK = 25

/** What one client's requests share: hosts, connections and how replies are read. */
export class Transport implements IdleClient {
  readonly engine: Engine
  readonly dispatch: Dispatch
  readonly pool: HostPool
  readonly telemetry: Telemetry
  readonly bigInt: boolean
  readonly auth: Auth
  /** Undefined unless reads are hedged. */
  readonly hedgeBudget: HedgeBudget | undefined
  discovery: Discovery | undefined
  /** Hears how a host did when it was tried again after a rest. */
  onResurrect: ((url: string, isAlive: boolean) => void) | undefined
  readonly #options: TransportOptions
  readonly #interceptor: Interceptor | undefined
  readonly #kinds = new CallKinds()
  #channel = 0
  /** What the open channel has been told to sign with. */
  #signers = new WeakMap<RenewableAuth, AwsIdentity>()
  #hasConnected = false
  #attempts = 0
  #streams = 0
  #isClosed = false

  constructor(engine: Engine, options: TransportOptions) {
    this.engine = engine
    const direct: Dispatch = {
      send: (receiver, outgoing, auth) => {
        if (this.#channel === 0) this.#channel = this.#openChannel()
        if (typeof auth !== 'string') outgoing.signer = this.#signerFor(auth)
        return engine.send(receiver, this.#channel, outgoing)
      },
      cancel: (id) => engine.cancel(id),
      recall: (id, then) => engine.recall(id, then),
    }
    this.#interceptor = options.intercept?.(direct, engine)
    this.dispatch = this.#interceptor ?? direct
    this.pool = new HostPool(options.addresses, options.selector, engine)
    this.telemetry = new Telemetry(options.logger, options.name)
    this.bigInt = options.bigInt
    this.hedgeBudget = options.hedge ? new HedgeBudget() : undefined
    this.#options = options
    this.auth = this.authFrom(options.auth)
  }

  authFrom(source: string | AuthSource): Auth {
    if (typeof source === 'string') return source
    const { RenewableAuth } =
      require('./auth/renewable-auth') as typeof import('./auth/renewable-auth')
    const auth = new RenewableAuth(source, this.engine, this.#options.channel.connectTimeout)
    // Requests in the addon's queue are signed when they start, with what is newest then.
    auth.onIdentity = () => this.#channel === 0 || this.#signerFor(auth)
    return auth
  }

  /** The slots that promises get. 0 if they share the engine's window. */
  get wideWindow(): number {
    return Math.min(this.#options.slotsPerHost * this.pool.size, MAX_HANDLES)
  }

  /** True if a mock answers in place of a server. */
  get isMocked(): boolean {
    return this.engine.isMocked || this.#interceptor?.usesNetwork === false
  }

  /** Returns true if the attempt may have to wait for a slot. */
  send(attempt: Attempt, delay: number, goesFirst: boolean): boolean {
    const { engine, pool } = this
    const { owner, host, auth } = attempt
    const { request, settings, traceLines } = owner
    const { path, query } = request
    const wideWindow = owner.mayBlock ? 0 : this.wideWindow
    const window = wideWindow || engine.maxHandles
    const chooses = this.#choosesAdaptively(attempt)
    const times = chooses || this.hedgeBudget ? this.#kinds.timesOf(request) : undefined
    const time = times ? engine.time : 0
    attempt.times = times
    const mayWait = delay > 0 || engine.openAttempts >= window
    if (delay > 0) attempt.due = now() + delay
    const outgoing = {
      method: request.method,
      url: query === '' ? host.url + path : `${host.url}${path}?${query}`,
      headers: settings.headers.render(request, lineOf(auth)) + traceLines,
      body: request.body,
      stream: settings.asStream,
      // Writes get no tape, because their replies often stay unread or are only searched for
      // errors.
      tape: !request.parse && !settings.asStream && !isWrite(request),
      maxCompressedSize: settings.maxCompressedSize,
      compress: settings.compress && !settings.headers.setsContentEncoding,
      timeout: settings.requestTimeout,
      delay,
      maxResponseSize: settings.maxResponseSize,
      signer: 0,
      wideWindow,
      host: chooses ? host.id : 0,
      hostShare:
        chooses && engine.openAttempts >= window ? shareOf(host, pool.live(), window, time) : 0,
      goesFirst,
      usesReserve: owner.usesReserve,
      announcesStart: mayWait && attempt.isPublished,
      overdue: times ? this.#overdueFor(attempt, times) : 0,
    }
    attempt.id = this.dispatch.send(attempt, outgoing, auth)
    if (times) host.load.started(time, times.slowAfter)
    else host.load.open++
    this.#attempts++
    return mayWait
  }

  /** Takes note of an attempt's end, and of what it shows of its host. */
  noteReply(attempt: Attempt, reply: Reply): void {
    const { host, epoch, auth, times } = attempt
    if (times) this.#noteLoad(attempt, times, reply)
    else host.load.open--
    if (--this.#attempts > 0) renewableIn(auth)?.refresh()
    if (isOutOfDescriptors(reply)) closeIdleClients()
    const { hasRested } = host
    if (!blamesHost(reply)) {
      if (reply.status > 0) host.answered(epoch)
      if (hasRested && !host.hasRested) this.#noteResurrection(host, true)
      return
    }
    const rest = host.failed(epoch)
    if (rest === 0) return
    if (hasRested) this.#noteResurrection(host, false)
    this.telemetry.log(
      'warn',
      `${host.url} failed (${reply.failure ? reply.head : reply.status}) and rests for ${rest} ms`,
    )
    this.discovery?.hostFailed()
    // Each request queued for a silent host would hold a slot for a whole timeout.
    if (reply.failure === Failure.Timeout && this.pool.hasLiveHostBesides(host))
      this.engine.withdraw(this.#channel, host.url)
  }

  /** The connections stay open until the returned function is called. */
  holdOpen(): () => void {
    this.#streams++
    return () => {
      if (--this.#streams === 0 && this.#isClosed) this.#closeChannel()
    }
  }

  /** Streams that are still being read keep the connections, unless `endsStreams` is true. */
  close(endsStreams = false): void {
    this.#isClosed = true
    this.discovery?.stop()
    if (this.#streams === 0 || endsStreams) this.#closeChannel()
  }

  closeIfIdle(): boolean {
    const isIdle = this.#attempts === 0 && this.#streams === 0
    if (isIdle) this.#closeChannel()
    return isIdle
  }

  get isPinned(): boolean {
    return this.#options.channel.fingerprint !== ''
  }

  #choosesAdaptively({ owner }: Attempt): boolean {
    return this.pool.size > 1 && (owner.settings.selector ?? this.pool.selector) === 'adaptive'
  }

  /** After how many ms the engine is to say that the attempt is still running. 0 for never. */
  #overdueFor({ owner, isHedge }: Attempt, { overdue }: CallTimes): number {
    if (!this.hedgeBudget || !mayBeHedged(owner.request, owner.settings)) return 0
    if (!isHedge) this.hedgeBudget.noteCall()
    return Number.isFinite(overdue) ? overdue : FIRST_OVERDUE_CHECK
  }

  #noteLoad(attempt: Attempt, times: CallTimes, reply: Reply): void {
    const { host, isTrial } = attempt
    const [time, took, wasSlow] = [now(), reply.timings.transfer, host.load.isSlow]
    const verdict = attempt.verdict(reply, times.slowAfter)
    if (reply.failure === Failure.Withdrawn) host.load.isFull = true
    if (reply.failure === Failure.None) {
      host.load.heard(time, times.slowAfter)
      if (verdict !== 'refused') times.note(took)
    }
    host.load.ended(time, verdict, took, isTrial)
    if (wasSlow || !host.load.isSlow || !this.#choosesAdaptively(attempt)) return
    if (this.pool.live().some(({ load }) => !load.isSlow))
      this.engine.withdraw(this.#channel, host.url)
  }

  #noteResurrection({ url }: Host, isAlive: boolean): void {
    if (isAlive) this.telemetry.log('info', `${url} answers again`)
    this.onResurrect?.(url, isAlive)
  }

  /**
   * Opens the connections' channel. A client that is used again after an idle close is not closed
   * so again.
   */
  #openChannel(): number {
    if (!this.#hasConnected) registerNewClient(this)
    this.#hasConnected = true
    try {
      return this.engine.openChannel(this, this.#options.channel)
    } catch {
      closeIdleClients()
      return this.engine.openChannel(this, this.#options.channel)
    }
  }

  /** The id of the addon's signer for these credentials, or 0 if they sign nothing. */
  #signerFor(auth: RenewableAuth): number {
    const { id, identity } = auth
    if (!identity) return 0
    const known = this.#signers.get(auth)
    if (known === identity) return id
    const channel = this.#channel
    if (!known && auth !== this.auth)
      droppedSigners.register(auth, { engine: new WeakRef(this.engine), channel, id })
    this.#signers.set(auth, identity)
    this.engine.setSigner(channel, id, identity)
    return id
  }

  #closeChannel(): void {
    this.engine.closeChannel(this.#channel, this)
    this.#channel = 0
    this.#signers = new WeakMap()
  }
}
