import { parseWithBigInt } from '../common/json'
import type { AwsIdentity, ChannelSettings } from '../engine/addon'
import type { Engine, Receiver } from '../engine/engine'
import { Failure, type Reply } from '../engine/wire'
import { type Auth, lineOf, renewableIn } from './auth'
import { type Host, HostPool, type Selector } from './host-pool'
import type { Address } from './hosts'
import { closeIdleClients, type IdleClient, registerNewClient } from './idle-clients'
import type { AuthSource, RenewableAuth } from './renewable-auth'
import type { Request, Settings } from './request'
import { blamesHost, isOutOfDescriptors } from './retry'
import { type Logger, Telemetry } from './telemetry'

export interface TransportOptions {
  addresses: readonly Address[]
  selector: Selector
  channel: ChannelSettings
  bigInt: boolean
  logger: Logger | undefined
  /** A fixed authorization line, or '', or a token or AWS setting. */
  auth: string | AuthSource
}

/** Keeps the list of hosts up to date. */
export interface Discovery {
  /** Hears of each request. Returns true if it is going to call `resume` once the hosts are known. */
  holds(resume: () => void): boolean
  hostFailed(): void
  stop(): void
}

/** What a transport needs to know of the attempt that it starts. */
export interface Outgoing extends Receiver {
  readonly request: Request
  readonly settings: Settings
  readonly auth: Auth
  readonly traceLines: string
}

/** A child client's signer lasts as long as that child. */
const droppedSigners = new FinalizationRegistry<{
  engine: WeakRef<Engine>
  channel: number
  id: number
}>(({ engine, channel, id }) => engine.deref()?.dropSigner(channel, id))

/** What one client's requests share: hosts, connections and how replies are read. */
export class Transport implements IdleClient {
  readonly engine: Engine
  readonly pool: HostPool
  readonly telemetry: Telemetry
  readonly parseJson: (text: string) => unknown
  readonly auth: Auth
  discovery: Discovery | undefined
  /** Hears how a host did when it was tried again after a rest. */
  onResurrect: ((url: string, isAlive: boolean) => void) | undefined
  readonly #options: TransportOptions
  #channel = 0
  /** What the open channel has been told to sign with. */
  #signers = new WeakMap<RenewableAuth, AwsIdentity>()
  #hasConnected = false
  #attempts = 0
  #streams = 0
  #isClosed = false

  constructor(engine: Engine, options: TransportOptions) {
    this.engine = engine
    this.pool = new HostPool(options.addresses, options.selector)
    this.telemetry = new Telemetry(options.logger)
    this.parseJson = options.bigInt ? parseWithBigInt : JSON.parse
    this.#options = options
    this.auth = this.authFrom(options.auth)
  }

  authFrom(source: string | AuthSource): Auth {
    if (typeof source === 'string') return source
    const { RenewableAuth } = require('./renewable-auth') as typeof import('./renewable-auth')
    const auth = new RenewableAuth(source, this.engine, this.#options.channel.connectTimeout)
    // Requests in the addon's queue are signed when they start, with what is newest then.
    auth.onIdentity = () => this.#channel === 0 || this.#signerFor(auth)
    return auth
  }

  /** Starts one attempt and returns its id. */
  send(outgoing: Outgoing, host: Host, delay: number): number {
    const { request, settings, auth, traceLines } = outgoing
    const { path, query } = request
    if (this.#channel === 0) this.#channel = this.#openChannel()
    const id = this.engine.send(outgoing, this.#channel, {
      method: request.method,
      url: query === '' ? host.url + path : `${host.url}${path}?${query}`,
      headers: settings.headers.render(request, lineOf(auth)) + traceLines,
      body: request.body,
      stream: settings.asStream,
      maxCompressedSize: settings.maxCompressedSize,
      compress: settings.compress && !settings.headers.setsContentEncoding,
      timeout: settings.requestTimeout,
      delay,
      maxResponseSize: settings.maxResponseSize,
      signer: typeof auth === 'string' ? 0 : this.#signerFor(auth),
    })
    this.#attempts++
    return id
  }

  /** Takes note of an attempt's end, and of what it shows of its host. */
  noteReply(host: Host, epoch: number, reply: Reply, auth: Auth): void {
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

  close(): void {
    this.#isClosed = true
    this.discovery?.stop()
    if (this.#streams === 0) this.#closeChannel()
  }

  closeIfIdle(): boolean {
    const isIdle = this.#attempts === 0 && this.#streams === 0
    if (isIdle) this.#closeChannel()
    return isIdle
  }

  get isPinned(): boolean {
    return this.#options.channel.fingerprint !== ''
  }

  #noteResurrection({ url }: Host, isAlive: boolean): void {
    if (isAlive) this.telemetry.log('info', `${url} answers again`)
    this.onResurrect?.(url, isAlive)
  }

  /** A client that comes back after it was closed as idle has shown that it lasts, and is left alone. */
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

  /** 0 for credentials that sign nothing. */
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
