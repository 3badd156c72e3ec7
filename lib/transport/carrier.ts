// The innermost layer. It hands attempts to the engine, and keeps the client's connections there.

import { InvalidResponseError, messageOf } from '../common/errors'
import { now } from '../common/timers'
import type { AwsIdentity, ChannelSettings } from '../engine/addon'
import type { Engine, Receiver } from '../engine/engine'
import { Failure, type Outgoing, type Reply } from '../engine/wire'
import type { RenewableAuth } from './auth/renewable-auth'
import { type Auth, lineOf, renewableIn } from './auth/sign-in'
import type { Attempt, Dispatch, Handler } from './dispatch'
import type { Host } from './hosts/host-pool'
import { isWrite, label } from './request'
import { isOutOfDescriptors, withUsualStatus } from './retry'
import type { Transport } from './transport'

// Some programs build a client for each request and never close it. The garbage collector would
// free their threads and sockets long after the process had run out of descriptors.

export interface IdleClient {
  /** Gives back its connections unless it is using them, and says whether it did. */
  closeIfIdle(): boolean
}

const MAX_KEPT = 16
/**
 * The most clients that a new one examines, which bounds the work during a burst in which all are
 * busy.
 */
const MAX_LOOKED_AT = 8

const newClients = new Set<WeakRef<IdleClient>>()

function closeOldest(kept: number, lookedAt: number): void {
  let looks = 0
  for (const entry of newClients) {
    if (newClients.size <= kept || looks++ >= lookedAt) return
    newClients.delete(entry)
    if (entry.deref()?.closeIfIdle() === false) newClients.add(entry)
  }
}

/** Notes a client that connects for the first time, and closes the oldest idle ones. */
export function registerNewClient(client: IdleClient): void {
  closeOldest(MAX_KEPT - 1, MAX_LOOKED_AT)
  newClients.add(new WeakRef(client))
}

export function closeIdleClients(): void {
  closeOldest(0, newClients.size)
}

/** Takes outgoing attempts, and gives each its one reply. */
export interface Outlet {
  /** Returns the attempt's id. */
  send(receiver: Receiver, outgoing: Outgoing, auth: Auth): number
  cancel(id: number): void
  recall(id: number, then: () => void): void
}

/** Puts an outlet of the program's in front of the engine's. It may answer an attempt itself. */
export type Intercept = (next: Outlet, engine: Engine) => Outlet

/** A child client's signer lasts as long as that child. */
const droppedSigners = new FinalizationRegistry<{
  engine: WeakRef<Engine>
  channel: number
  id: number
}>(({ engine, channel, id }) => engine.deref()?.dropSigner(channel, id))

function throwLater(error: unknown): void {
  queueMicrotask(() => {
    throw error
  })
}

export class Carrier implements IdleClient {
  readonly outlet: Outlet
  readonly #transport: Transport
  readonly #settings: ChannelSettings
  #channel = 0
  /** What the open channel has been told to sign with. */
  #signers = new WeakMap<RenewableAuth, AwsIdentity>()
  #hasConnected = false
  #attempts = 0
  #streams = 0
  #isClosed = false

  constructor(transport: Transport, settings: ChannelSettings, intercept: Intercept | undefined) {
    const { engine } = transport
    const direct: Outlet = {
      send: (receiver, outgoing, auth) => {
        if (this.#channel === 0) this.#channel = this.#openChannel()
        if (typeof auth !== 'string') outgoing.signer = this.signerFor(auth)
        return engine.send(receiver, this.#channel, outgoing)
      },
      cancel: (id) => engine.cancel(id),
      recall: (id, then) => engine.recall(id, then),
    }
    this.#transport = transport
    this.#settings = settings
    this.outlet = intercept?.(direct, engine) ?? direct
  }

  readonly dispatch: Dispatch = (attempt, handler) => {
    const { engine, observer } = this.#transport
    const { call, delay } = attempt
    const wideWindow = call.mayBlock ? 0 : this.#transport.wideWindow
    const mayWait = delay > 0 || engine.openAttempts >= (wideWindow || engine.maxHandles)
    const isPublished = observer.publishesAttempts
    try {
      if (call.isOver || (this.#isClosed && call.settings.isBackground))
        return handler.onError(undefined)
      const outgoing = outgoingOf(attempt, wideWindow, mayWait && isPublished)
      const receive = (reply: Reply) => {
        if (reply.failure === Failure.Started) observer.started(attempt)
        else if (reply.failure === Failure.Overdue)
          handler.onOverdue?.(attempt, reply.timings.transfer)
        else this.#end(attempt, reply, handler)
      }
      attempt.id = this.outlet.send({ receive }, outgoing, attempt.auth)
    } catch (error) {
      return handler.onError(error)
    }
    attempt.due = delay > 0 ? now() + delay : 0
    call.attempts.push(attempt)
    this.#attempts++
    if (isPublished && !mayWait) observer.started(attempt)
  }

  /** Gets back, as failures, the attempts on one host that are still waiting for a slot. */
  withdraw(host: Host): void {
    this.#transport.engine.withdraw(this.#channel, host.url)
  }

  /** The connections stay open until the returned function is called. */
  holdOpen(): () => void {
    this.#streams++
    return () => {
      if (--this.#streams === 0 && this.#isClosed) this.#closeChannel()
    }
  }

  close(endsStreams: boolean): void {
    this.#isClosed = true

    if (this.#streams === 0 || endsStreams) this.#closeChannel()
  }

  closeIfIdle(): boolean {
    const isIdle = this.#attempts === 0 && this.#streams === 0
    if (isIdle) this.#closeChannel()
    return isIdle
  }

  /** The id of the addon's signer for these credentials, or 0 if they sign nothing. */
  signerFor(auth: RenewableAuth): number {
    const { engine, auth: ofClient } = this.#transport
    const { id, identity } = auth
    const [channel, known] = [this.#channel, this.#signers.get(auth)]
    if (!identity || channel === 0) return 0
    if (known === identity) return id
    if (!known && auth !== ofClient)
      droppedSigners.register(auth, { engine: new WeakRef(engine), channel, id })
    this.#signers.set(auth, identity)
    engine.setSigner(channel, id, identity)
    return id
  }

  #end(attempt: Attempt, given: Reply, handler: Handler): void {
    const { observer, shows } = this.#transport
    const { call, host } = attempt
    const reply = withUsualStatus(given, shows)
    try {
      // An attempt that is handed back goes to another host, and has not ended.
      if (reply.failure !== Failure.Withdrawn || call.isOver) observer.ended(attempt, reply)
      if (call.attempts[0] === attempt) call.attempts.shift()
      else call.attempts.pop()
      if (--this.#attempts > 0) renewableIn(attempt.auth)?.refresh()
      if (isOutOfDescriptors(reply)) closeIdleClients()
      handler.onReply(attempt, reply)
    } catch (cause) {
      // No other reply is coming, and the rest of the batch must still be delivered.
      if (call.isOver) throwLater(cause)
      const outcomeUnknown = reply.sent && isWrite(call.request)
      const message = `The reply to ${label(call.request)} could not be handled: ${messageOf(cause)}`
      call.fail(new InvalidResponseError(message, { cause, host: host.url, outcomeUnknown }))
    }
  }

  /** A client that is used again after an idle close is not closed so again. */
  #openChannel(): number {
    const open = () => this.#transport.engine.openChannel(this, this.#settings)
    if (!this.#hasConnected) registerNewClient(this)
    this.#hasConnected = true
    try {
      return open()
    } catch {
      closeIdleClients()
      return open()
    }
  }

  #closeChannel(): void {
    this.#transport.engine.closeChannel(this.#channel, this)
    this.#channel = 0
    this.#signers = new WeakMap()
  }
}

function outgoingOf(attempt: Attempt, wideWindow: number, announcesStart: boolean): Outgoing {
  const { call, host } = attempt
  const { request, settings } = call
  const { path } = request
  const staysLocal = attempt.route?.needsPreference && request.name !== 'msearch'
  const query = staysLocal
    ? `${request.query}${request.query && '&'}preference=_local`
    : request.query
  return {
    method: request.method,
    url: query === '' ? host.url + path : `${host.url}${path}?${query}`,
    headers: settings.headers.render(request, lineOf(attempt.auth)) + call.traceLines,
    body: request.body,
    stream: settings.asStream,
    // Writes get no tape, because their replies often stay unread or are only searched for errors.
    tape: !request.parse && !settings.asStream && !isWrite(request),
    maxCompressedSize: settings.maxCompressedSize,
    compress: settings.compress && !settings.headers.setsContentEncoding,
    timeout: settings.requestTimeout,
    delay: attempt.delay,
    maxResponseSize: settings.maxResponseSize,
    signer: 0,
    wideWindow,
    host: attempt.hostShare === undefined ? 0 : host.id,
    hostShare: attempt.hostShare ?? 0,
    isOwn: request.isOwn === true,
    isBackground: settings.isBackground === true,
    goesFirst: attempt.goesFirst,
    usesReserve: call.usesReserve,
    announcesStart,
    overdue: attempt.overdue,
  }
}
