import { parseWithBigInt } from '../common/json'
import type { ChannelSettings } from '../engine/addon'
import type { Engine, Receiver } from '../engine/engine'
import { Failure, type Reply } from '../engine/wire'
import type { Address } from './hosts'
import { admitNewcomer, type Parkable, parkAllNewcomers } from './newcomers'
import { type Host, Pool, type Selector } from './pool'
import type { Request, Settings } from './request'
import { blamesHost, isOutOfDescriptors } from './retry'
import type { SignIn } from './sign-in'
import { type Logger, Telemetry } from './telemetry'

export interface TransportOptions {
  addresses: readonly Address[]
  selector: Selector
  channel: ChannelSettings
  compression: boolean
  bigInt: boolean
  logger: Logger | undefined
  signIn: SignIn | undefined
}

/** Keeps the list of hosts up to date. */
export interface Discovery {
  /** Returns true if it is going to call `resume` once the hosts are known. */
  holds(resume: () => void): boolean
  hostFailed(): void
  stop(): void
}

/** What one client's requests share: hosts, connections and how replies are read. */
export class Transport implements Parkable {
  readonly engine: Engine
  readonly pool: Pool
  readonly telemetry: Telemetry
  readonly parseJson: (text: string) => unknown
  readonly signIn: SignIn | undefined
  discovery: Discovery | undefined
  readonly #options: TransportOptions
  #channel = 0
  #hasConnected = false
  #attempts = 0

  constructor(engine: Engine, options: TransportOptions) {
    this.engine = engine
    this.pool = new Pool(options.addresses, options.selector)
    this.telemetry = new Telemetry(options.logger)
    this.parseJson = options.bigInt ? parseWithBigInt : JSON.parse
    this.#options = options
    this.signIn = options.signIn
    if (this.signIn) this.signIn.onCredentials = () => this.#passCredentials()
  }

  get maxResponseSize(): number {
    return this.#options.channel.maxResponseSize
  }

  /** Starts one attempt and returns its id. */
  send(
    receiver: Receiver,
    request: Request,
    settings: Settings,
    host: Host,
    delay: number,
    traceLines: string,
  ): number {
    const { path, query } = request
    if (this.#channel === 0) {
      this.#channel = this.#openChannel()
      this.#passCredentials()
    }
    const id = this.engine.send(receiver, this.#channel, {
      method: request.method,
      url: query === '' ? host.url + path : `${host.url}${path}?${query}`,
      headers:
        settings.headers.render(request, this.signIn?.line ?? host.authorization) + traceLines,
      body: request.body,
      compress: this.#options.compression && !settings.headers.setsContentEncoding,
      timeout: settings.requestTimeout,
      delay,
    })
    this.#attempts++
    return id
  }

  /** Takes note of an attempt's end, and of what it shows of its host. */
  noteReply(host: Host, era: number, reply: Reply): void {
    if (--this.#attempts > 0) this.signIn?.refresh()
    if (isOutOfDescriptors(reply)) parkAllNewcomers()
    if (!blamesHost(reply)) {
      if (reply.status > 0) host.answered(era)
      return
    }
    const rest = host.failed(era)
    if (rest === 0) return
    this.telemetry.log(
      'warn',
      `${host.url} failed (${reply.failure ? reply.head : reply.status}) and rests for ${rest} ms`,
    )
    this.discovery?.hostFailed()
    // Each request queued for a silent host would hold a slot for a whole timeout.
    if (reply.failure === Failure.Timeout && this.pool.hasLiveHostBesides(host))
      this.engine.withdraw(this.#channel, host.url)
  }

  close(): void {
    this.discovery?.stop()
    this.#closeChannel()
  }

  parkIfIdle(): boolean {
    if (this.#attempts === 0) this.#closeChannel()
    return this.#attempts === 0
  }

  get isPinned(): boolean {
    return this.#options.channel.fingerprint !== ''
  }

  get isServerless(): boolean {
    return this.#options.channel.awsService === 'aoss'
  }

  get compresses(): boolean {
    return this.#options.compression
  }

  /** A client that comes back after it was parked has shown that it lasts, and is left alone. */
  #openChannel(): number {
    if (!this.#hasConnected) admitNewcomer(this)
    this.#hasConnected = true
    try {
      return this.engine.openChannel(this, this.#options.channel)
    } catch {
      parkAllNewcomers()
      return this.engine.openChannel(this, this.#options.channel)
    }
  }

  #passCredentials(): void {
    const credentials = this.signIn?.credentials
    if (credentials && this.#channel !== 0)
      this.engine.setCredentials(
        this.#channel,
        credentials.accessKeyId,
        credentials.secretAccessKey,
        credentials.sessionToken,
      )
  }

  #closeChannel(): void {
    this.engine.closeChannel(this.#channel, this)
    this.#channel = 0
  }
}
