import type { RequestSource } from '../api/endpoint'
import { checks } from '../api/values'
import { futureOf } from '../calls/future-array'
import { type ClientParts, Job, type Mode } from '../calls/job'
import type { Scheduler } from '../calls/scheduler'
import { isRecord } from '../common/checks'
import { ClientClosedError } from '../common/errors'
import { setTimeout } from '../common/timers'
import type { ClientStats } from '../telemetry/events'
import { measure } from '../telemetry/opentelemetry'
import { statsOf } from '../telemetry/stats'
import type { AuthSource } from '../transport/auth/renewable-auth'
import { renewableIn } from '../transport/auth/sign-in'
import type { Request, Requester, Settings } from '../transport/request'
import type { Transport } from '../transport/transport'
import { allowingFor, modeOf, withOptions } from './call-options'

/** The one path that all of a client's calls take. */
export class Dispatcher {
  readonly #parts: ClientParts & { scheduler: Scheduler }
  readonly #scheduler: Scheduler
  readonly #transport: Transport
  readonly #defaults: Settings
  readonly #defaultMode: Mode
  readonly #parent: Dispatcher | undefined
  /**
   * The running bulk loads of this client and its children, each with the controller that aborts
   * it.
   */
  readonly #loads = new Map<Promise<unknown>, Record<'cutOff' | 'closing', AbortController>>()
  readonly #stopMeasuring: (() => void) | undefined
  #closed = false

  constructor(
    parts: ClientParts & { scheduler: Scheduler },
    defaults: Settings,
    defaultMode: Mode,
    parent?: Dispatcher,
  ) {
    this.#parts = parts
    this.#scheduler = parts.scheduler
    this.#transport = parts.transport
    this.#defaults = defaults
    this.#defaultMode = defaultMode
    this.#parent = parent
    if (!parent) this.#stopMeasuring = measure(this)
  }

  /** Returns the response, or a future. */
  readonly call = (source: RequestSource, params: unknown, options: unknown): unknown => {
    const job = this.#submit(source, params, options)
    if (job.isFuture) return futureOf(this.#scheduler, job)
    this.#scheduler.force(job)
    return job.response()
  }

  readonly promise = (
    source: RequestSource,
    params: unknown,
    options: unknown,
  ): Promise<unknown> => {
    try {
      return this.#submit(source, params, options, 'promise').promise()
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** For the adapters, which watch the hosts and sniff in their own way. */
  get transport(): Transport {
    return this.#transport
  }

  /** The client's defaults, with further options and a child's own credentials. */
  settingsWith(options: unknown, auth?: string | AuthSource): Settings {
    const settings = withOptions(this.#defaults, options, checks)
    return auth ? { ...settings, auth: this.#transport.authFrom(auth) } : settings
  }

  /** For the adapters, which build their requests and read their jobs themselves. */
  startPromised(request: Request, settings: Settings, isOfLoad = false): Job {
    if (!isOfLoad) {
      this.#checkOpen(request.name)
      this.#scheduler.checkRoom(this.#parts, request, settings, 'promise')
    }
    return this.#start(request, settings, 'promise')
  }

  /** Helpers must see every failure and plain bodies, whatever the client's defaults. */
  requesterFor(options: unknown, settings = this.settingsWith(options)): Requester {
    return this.#requester(settings, (name) => this.#checkOpen(name))
  }

  /** Runs work that closing the client does not cut short. */
  async runLoad<Result>(
    settings: Settings,
    work: (requester: Requester) => Promise<Result>,
  ): Promise<Result> {
    this.#checkOpen('helpers.bulk')
    const [cutOff, closing] = [new AbortController(), new AbortController()]
    const load = work(
      Object.assign(
        this.#requester(settings, () => {}),
        { cutOff: cutOff.signal, closing: closing.signal },
      ),
    )
    for (const client of this.#lineage) client.#loads.set(load, { cutOff, closing })
    try {
      return await load
    } finally {
      for (const client of this.#lineage) {
        client.#loads.delete(load)
        if (client.#closed) void client.closeAsync()
      }
    }
  }

  /**
   * A dispatcher on the same connections. Closing it ends only its own calls; closing the parent
   * ends all.
   */
  child(options: unknown, auth?: string | AuthSource, name?: string): Dispatcher {
    const settings = { ...this.settingsWith(options, auth), ...(name && { clientName: name }) }
    return new Dispatcher(this.#parts, settings, modeOf(options, checks) ?? this.#defaultMode, this)
  }

  stats(): ClientStats {
    return statsOf(this.#transport, this.#parts.telemetry, this.#scheduler.openJobs)
  }

  flush(): void {
    this.#scheduler.flush(this.#isOwn)
  }

  flushAsync(): Promise<void> {
    return this.#scheduler.flushAsync(this.#isOwn)
  }

  close(): void {
    this.#beginClosing()
    this.flush()
    // A running load needs the event loop, so the last load to end releases the connections.
    if (this.#loads.size === 0) this.#release()
  }

  /** After `timeout` ms, what is still running is aborted. */
  async closeAsync(options?: unknown): Promise<void> {
    // When `close` is used as a listener it gets other arguments, such as a signal's name.
    const { timeout } = isRecord(options) ? options : { timeout: undefined }
    const timer =
      timeout === undefined
        ? undefined
        : setTimeout(() => this.#abortAll(), checks.integer('close: timeout', timeout, 0))
    this.#beginClosing()
    await this.flushAsync()
    await Promise.allSettled(this.#loads.keys())
    this.#release()
    // A stream may still be open, for which the timer must not keep the process alive.
    timer?.unref()
  }

  #beginClosing(): void {
    this.#closed = true
    for (const { closing } of this.#loads.values()) closing.abort()
  }

  #abortAll(): void {
    for (const { cutOff } of this.#loads.values()) cutOff.abort()
    for (const job of this.#scheduler.openJobs.filter(this.#isOwn)) job.abort()
    if (!this.#parent) this.#transport.close(true)
  }

  #release(): void {
    this.#stopMeasuring?.()
    if (!this.#parent) this.#transport.close()
  }

  /** This dispatcher and its ancestors. */
  get #lineage(): Dispatcher[] {
    return this.#parent ? [this, ...this.#parent.#lineage] : [this]
  }

  readonly #isOwn = ({ maker }: Job) => (maker as Dispatcher).#lineage.includes(this)

  #submit(source: RequestSource, params: unknown, options: unknown, mode?: Mode): Job {
    this.#checkOpen(source.name)
    const given = checks.record(source.name, params ?? {})
    const settings = withOptions(withOptions(this.#defaults, given.client, checks), options, checks)
    const asked = modeOf(options, checks) ?? modeOf(given.client, checks)
    const [request, chosen] = [source.request(given), mode ?? asked ?? this.#defaultMode]
    this.#scheduler.checkRoom(this.#parts, request, settings, chosen)
    if (!settings.asStream) return this.#start(request, settings, chosen)
    if (!mode) checks.fail(`${source.name}: asStream needs the event loop, so use client.promises`)
    // A stream hands on the bytes as they arrive, so it must not ask for gzip on its reader's
    // behalf.
    const headers = settings.compress
      ? settings.headers.with({ 'accept-encoding': 'identity' }, checks)
      : settings.headers
    return this.#start(request, { ...settings, headers }, mode)
  }

  #requester(given: Settings, beforeSend: (name: string) => void): Requester {
    return {
      settings: { ...given, ignore: [], verbose: false, asStream: false },
      isServerless: renewableIn(given.auth ?? this.#transport.auth)?.isServerless ?? false,

      layoutOf: (name, records) => this.#transport.shards.layoutOf(name, records, given),
      send: async (request, settings) => {
        beforeSend(request.name)
        return this.#start(request, settings, 'promise').promise()
      },
    }
  }

  #checkOpen(name: string): void {
    if (this.#closed) throw new ClientClosedError(`${name}: the client is closed`)
    if (this.#parent) this.#parent.#checkOpen(name)
  }

  #start(request: Request, given: Settings, mode: Mode): Job {
    const settings = request.serverWait ? allowingFor(request.serverWait, given) : given
    const job = new Job(this.#parts, request, settings, mode)
    job.maker = this
    this.#scheduler.submit(job)
    return job
  }
}
