// Sends a call in an official client's shape down the one request path, and gives its result that shape.
import type { EventEmitter } from 'node:events'
import { effectOfPath } from '../api/effect'
import type { Endpoint, Params } from '../api/endpoint'
import { checks, withPairs } from '../api/values'
import type { Dispatcher } from '../client/dispatcher'
import { Checks } from '../common/checks'
import { ClientError, ConfigurationError, SerializationError } from '../common/errors'
import { now } from '../common/timers'
import type { Reply } from '../engine/wire'
import type { Job } from '../futures/job'
import type { Request, Settings } from '../transport/request'
import type { ResponseStream } from '../transport/response-stream'
import { withCallOptions, withClientOptions, withinMemory } from './call-settings'
import type { ConnectionPool } from './connection-pool'
import { officialError } from './error-translation'
import type { TransportSettings } from './options'
import type { ConnectionInfo, RequestOptions, RequestParams, Result } from './result'
import { ResultBuilder, withoutSecrets } from './result-builder'
import type { BaseSerializer } from './serializer'
import { collectBody, isStream } from './streamed-body'
import { requestFrom, transportParamsFor } from './transport-params'
import type { ClientVariant } from './variant'

/** What a client shares with its children. */
export interface SharedState {
  variant: ClientVariant
  dispatcher: Dispatcher
  events: EventEmitter
  pool: ConnectionPool
  serializer: BaseSerializer
  close(): Promise<void>
}

/** For aborting a call. An AbortController takes longer to make than the call does. */
export interface CallHandle {
  abort?(): void
  job?: Job
}

/** Marks the options of a helper's request, and learns whether it has reached this adapter. */
export const HELPER_CALL = Symbol('helper call')
export interface HelperCall {
  isOfLoad: boolean
  hasArrived: boolean
}
type CallOptions = RequestOptions & { [HELPER_CALL]?: HelperCall }

const NO_OPTIONS: CallOptions = Object.freeze({})
const optionChecks: Checks = new Checks(ConfigurationError)

/** A parameter such as `pipeline` can make a repeat harmful. */
function addToQuery(request: Request, pairs: object): void {
  request.query = withPairs('querystring', request.query, pairs)
  if (request.effect === 'idempotent')
    request.effect = effectOfPath(request.method, request.path, request.query)
}

export class CallAdapter {
  readonly shared: SharedState
  /** Where the last announced call went. */
  lastConnection: ConnectionInfo | null = null
  /** For tracers that look there for the node of the call that is ending. */
  beforeResponseEvent: (() => void) | undefined
  readonly #options: TransportSettings
  readonly #base: Settings
  readonly #results: ResultBuilder
  /** Undefined once the program can change the options. */
  #settings: Settings | undefined

  /** `base` has a child's own credentials. */
  constructor(shared: SharedState, base: Settings, options: TransportSettings) {
    const [firstHost = ''] = shared.dispatcher.transport.pool.urls
    this.shared = shared
    this.#base = base
    this.#options = { ...options, headers: { ...options.headers } }
    this.#results = new ResultBuilder(shared.variant, shared.pool, firstHost, this.#options)
    this.#settings = withClientOptions(base, this.#options, shared, optionChecks)
  }

  get hasListeners(): boolean {
    const { events } = this.shared
    return (
      events.listenerCount('request') +
        events.listenerCount('response') +
        events.listenerCount('serialization') +
        events.listenerCount('deserialization') >
      0
    )
  }

  /** From now on they are read again for each call. */
  exposeOptions(): TransportSettings {
    this.#settings = undefined
    return this.#options
  }

  /** The short way, for as long as nobody has replaced `transport.request`. */
  call(
    endpoint: Endpoint,
    params: Params | null | undefined,
    options?: CallOptions | null,
    handle?: CallHandle,
  ): Promise<unknown> {
    if (!isStream(params?.body ?? params?.operations))
      return this.#send(() => endpoint.request(params ?? {}, true), options ?? NO_OPTIONS, handle)
    try {
      return this.request(transportParamsFor(endpoint, params ?? {}), options, handle)
    } catch (error) {
      return Promise.reject(this.translate(error))
    }
  }

  request(
    params: RequestParams,
    given?: CallOptions | null,
    handle?: CallHandle,
  ): Promise<unknown> {
    const options = given ?? NO_OPTIONS
    const key = isStream(params?.body) ? 'body' : 'bulkBody'
    if (!isStream(params?.[key])) return this.#send(() => requestFrom(params), options, handle)
    const collect = async () => {
      const { collected, abort } = collectBody(params[key], this.settingsFor(options))
      if (handle) handle.abort = abort
      return collected
    }
    return collect().then(
      ({ bytes, settings }) =>
        this.#send(() => requestFrom({ ...params, [key]: bytes }), options, handle, settings),
      (error) => Promise.reject(this.translate(error, this.#results.start(params, options))),
    )
  }

  settingsFor(options: RequestOptions): Settings {
    const { opaqueIdPrefix, memoryCircuitBreaker: breaker } = this.#options
    const own =
      this.#settings ?? withClientOptions(this.#base, this.#options, this.shared, optionChecks)
    const settings =
      options === NO_OPTIONS ? own : withCallOptions(own, options, checks, opaqueIdPrefix)
    return breaker?.enabled ? withinMemory(settings, breaker.maxPercentage) : settings
  }

  /** One of our errors in the official client's shape. Any other is returned as it is. */
  translate(error: unknown, given?: Result): unknown {
    if (!(error instanceof ClientError)) return error
    const result = given ?? this.#results.start({ method: '', path: '' }, NO_OPTIONS)
    return officialError(error, this.shared.variant.errors, result)
  }

  #send(
    build: () => Request,
    options: CallOptions,
    handle?: CallHandle,
    given?: Settings,
  ): Promise<unknown> {
    const { hasListeners } = this
    let result: Result | undefined
    try {
      const request = build()
      if (options.querystring) addToQuery(request, options.querystring)
      this.#checkPathLength(request, options)
      let settings = given ?? this.settingsFor(options)
      const { method, path, query: querystring, body } = request
      const params = { method, path, querystring, body }
      if (hasListeners) {
        result = this.#results.start(params, options)
        settings = this.#announceRequest(result, settings)
      }
      const helperCall = options[HELPER_CALL]
      if (helperCall) helperCall.hasArrived = true
      const job = this.shared.dispatcher.startPromised(request, settings, helperCall?.isOfLoad)
      if (handle) handle.job = job
      if (!result) return job.promise(() => this.#outcome(job, params, options))
      return this.#announceResponse(job, params, options, result)
    } catch (cause) {
      result ??= this.#results.start({ method: '', path: '' }, options)
      const error = this.translate(cause, result)
      if (hasListeners && cause instanceof SerializationError) {
        this.shared.events.emit('serialization', null, result)
        this.shared.events.emit('request', error, result)
      }
      return Promise.reject(error)
    }
  }

  #checkPathLength(
    { path, query }: Request,
    { maxPathLength = this.#options.maxPathLength }: RequestOptions,
  ): void {
    const length = query ? path.length + 1 + query.length : path.length
    if (maxPathLength && length > maxPathLength)
      optionChecks.fail(
        `The request path is ${length} bytes, which exceeds maxPathLength (${maxPathLength})`,
      )
  }

  /** Returns the settings with any headers that a listener has set. */
  #announceRequest(result: Result, settings: Settings): Settings {
    const { events } = this.shared
    const { params, options } = result.meta.request
    const shown = withoutSecrets(
      settings.headers.entries,
      options.redaction ?? this.#options.redaction,
    )
    params.headers = { ...shown }
    events.emit('serialization', null, result)
    events.emit('request', null, result)
    const changed = Object.entries(params.headers).filter(([name, value]) => value !== shown[name])
    if (changed.length === 0) return settings
    Object.assign(params.headers, withoutSecrets(changed))
    return withCallOptions(settings, { headers: Object.fromEntries(changed) }, checks)
  }

  /** After an await, listeners run in the caller's context. */
  async #announceResponse(
    job: Job,
    params: RequestParams,
    options: CallOptions,
    result: Result,
  ): Promise<unknown> {
    const { events } = this.shared
    const started = now()
    let hasBody = false
    const outcome = job.promise(() => {
      hasBody = job.reply !== undefined && !job.reply.failure && !options.asStream
      return this.#outcome(job, params, options, result)
    })
    const error = await outcome.then(
      () => null,
      (failure) => failure,
    )
    result.meta.duration = now() - started
    this.lastConnection = result.meta.connection
    if (hasBody) events.emit('deserialization', null, result)
    this.beforeResponseEvent?.()
    events.emit('response', error, result)
    return outcome
  }

  #outcome(job: Job, params: RequestParams, options: CallOptions, announced?: Result): unknown {
    const { reply } = job
    const givesResult = this.shared.variant.alwaysMeta || options.meta === true
    const describe = () =>
      this.#results.finish(announced ?? this.#results.start(params, options), job, reply)
    let body: unknown
    try {
      body = this.#bodyOf(job, reply, options)
    } catch (error) {
      throw this.translate(error, describe())
    }
    if (!givesResult && !announced) return body
    const result = describe()
    result.body = body
    if (options.asStream) result.headers = (body as ResponseStream).headers
    return givesResult ? result : body
  }

  #bodyOf(job: Job, reply: Reply | undefined, options: CallOptions): unknown {
    const { serializer } = this.shared
    // The official clients give a stream for any status.
    if (job.settings.asStream && reply && !reply.failure && !reply.isPartial)
      return (
        require('../transport/response-stream') as typeof import('../transport/response-stream')
      ).streamOfWhole(reply)
    const body = job.response()
    if (reply?.isJson && serializer.isProtective && !options[HELPER_CALL] && !reply.isPartial)
      serializer.refusePoison(body, reply.text)
    return body
  }
}
