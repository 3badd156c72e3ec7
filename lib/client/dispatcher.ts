import type { RequestSource } from '../api/endpoint'
import { checks } from '../api/values'
import { ClientClosedError } from '../common/errors'
import { futureOf } from '../futures/future-array'
import { Job, type Mode } from '../futures/job'
import type { Scheduler } from '../futures/scheduler'
import { renewableIn } from '../transport/auth'
import type { AuthSource } from '../transport/renewable-auth'
import type { Request, Requester, Settings } from '../transport/request'
import type { Transport } from '../transport/transport'
import { allowingFor, modeOf, withOptions } from './call-options'

/** The one path that all of a client's calls take. */
export class Dispatcher {
  readonly #scheduler: Scheduler
  readonly #transport: Transport
  readonly #defaults: Settings
  readonly #defaultMode: Mode
  readonly #loads = new Set<Promise<unknown>>()
  #closed = false

  constructor(scheduler: Scheduler, transport: Transport, defaults: Settings, defaultMode: Mode) {
    this.#scheduler = scheduler
    this.#transport = transport
    this.#defaults = defaults
    this.#defaultMode = defaultMode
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
      this.#scheduler.checkRoom(request.name)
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
    const load = work(this.#requester(settings, () => {}))
    this.#loads.add(load)
    try {
      return await load
    } finally {
      this.#loads.delete(load)
      if (this.#closed) void this.closeAsync()
    }
  }

  flush(): void {
    this.#scheduler.flush(this.#transport)
  }

  flushAsync(): Promise<void> {
    return this.#scheduler.flushAsync(this.#transport)
  }

  close(): void {
    this.#closed = true
    this.flush()
    // A load needs the event loop, so the last one to end does the rest.
    if (this.#loads.size === 0) this.#transport.close()
  }

  async closeAsync(): Promise<void> {
    this.#closed = true
    await this.flushAsync()
    await Promise.allSettled(this.#loads)
    this.#transport.close()
  }

  #submit(source: RequestSource, params: unknown, options: unknown, mode?: Mode): Job {
    this.#checkOpen(source.name)
    this.#scheduler.checkRoom(source.name)
    const given = checks.record(source.name, params ?? {})
    const settings = withOptions(withOptions(this.#defaults, given.client, checks), options, checks)
    const asked = modeOf(options, checks) ?? modeOf(given.client, checks)
    if (!settings.asStream)
      return this.#start(source.request(given), settings, mode ?? asked ?? this.#defaultMode)
    if (!mode) checks.fail(`${source.name}: asStream needs the event loop, so use client.promises`)
    // A stream has the bytes as they were sent, and its reader has not asked for gzip.
    const headers = settings.compress
      ? settings.headers.with({ 'accept-encoding': 'identity' }, checks)
      : settings.headers
    return this.#start(source.request(given), { ...settings, headers }, mode)
  }

  #requester(given: Settings, beforeSend: (name: string) => void): Requester {
    const { engine } = this.#transport
    return {
      settings: { ...given, ignore: [], verbose: false, asStream: false },
      isServerless: renewableIn(given.auth ?? this.#transport.auth)?.isServerless ?? false,
      get isMocked() {
        return engine.isMocked
      },
      parseJson: this.#transport.parseJson,
      send: async (request, settings) => {
        beforeSend(request.name)
        return this.#start(request, settings, 'promise').promise()
      },
    }
  }

  #checkOpen(name: string): void {
    if (this.#closed) throw new ClientClosedError(`${name}: the client is closed`)
  }

  #start(request: Request, given: Settings, mode: Mode): Job {
    const settings = request.serverWait ? allowingFor(request.serverWait, given) : given
    const job = new Job(this.#scheduler, this.#transport, request, settings, mode)
    this.#scheduler.submit(job)
    return job
  }
}
