// Sends a call in an official client's shape down the one request path, and gives its result that shape.

import type { EventEmitter } from 'node:events'
import { effectOfPath } from '../../api/effect'
import type { Endpoint, Params } from '../../api/endpoint'
import { checks, withPairs } from '../../api/values'
import type { Job } from '../../calls/job'
import type { Dispatcher } from '../../client/dispatcher'
import { Checks } from '../../common/checks'
import { ClientError, ConfigurationError, SerializationError } from '../../common/errors'
import { now } from '../../common/timers'
import { Failure, type Reply } from '../../engine/wire'
import type { Request, Settings } from '../../transport/request'
import type { ResponseStream } from '../../transport/response-stream'
import type { TransportSettings } from '../clients/options'
import type { ConnectionPool } from '../connections/connection-pool'
import { officialError } from '../errors'
import type { BaseSerializer } from '../serializer'
import { type ClientVariant, hiddenIn } from '../shared'
import { withCallOptions, withClientOptions, withinMemory } from './call-settings'
import {
  type ConnectionInfo,
  type RequestOptions,
  type RequestParams,
  type Result,
  ResultBuilder,
  withoutSecrets,
} from './result'
import { collectBody, isStream } from './streamed-body'
import { type CallContext, contextOf, requestFrom, transportParamsFor } from './transport-params'

/** What a client shares with its children. */
export interface SharedState {
  variant: ClientVariant
  dispatcher: Dispatcher
  events: EventEmitter
  pool: ConnectionPool
  serializer: BaseSerializer
  /** The Transport class's `request`, from before any program could patch it. */
  ownRequest: unknown
}

const NO_OPTIONS: RequestOptions = Object.freeze({})
const optionChecks: Checks = new Checks(ConfigurationError)

/** A parameter such as `pipeline` can make a repeat harmful. */
function addToQuery(request: Request, pairs: object): void {
  request.query = withPairs('querystring', request.query, pairs)
  if (request.effect === 'idempotent')
    request.effect = effectOfPath(request.method, request.path, request.query)
}

export class CallAdapter {
  readonly shared: SharedState
  /** The connection of the last call for which a `request` event fired. */
  lastConnection: ConnectionInfo | null = null
  /**
   * Runs before the `response` event, for tracers that read the node of the call that is ending.
   */
  beforeResponseEvent: (() => void) | undefined
  readonly #options: TransportSettings
  readonly #base: Settings
  readonly #results: ResultBuilder
  /** The cached settings. Undefined once the program holds the options and could change them. */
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

  /** Hands the options to the program. From then on they are read again for each call. */
  exposeOptions(): TransportSettings {
    this.#settings = undefined
    return this.#options
  }

  /** Sends a call directly. This may be used only while nobody has replaced `transport.request`. */
  call(
    endpoint: Endpoint,
    params: Params | null | undefined,
    options?: RequestOptions | null,
    context = hiddenIn<CallContext>(options) ?? {},
  ): Promise<unknown> {
    if (!isStream(params?.body ?? params?.operations))
      return this.#send(() => endpoint.request(params ?? {}, true), options ?? NO_OPTIONS, context)
    try {
      const streamed = transportParamsFor(endpoint, params ?? {})
      return this.request(streamed, options, Object.assign(context, contextOf(streamed, options)))
    } catch (error) {
      return Promise.reject(this.translate(error))
    }
  }

  request(
    params: RequestParams,
    given?: RequestOptions | null,
    context = contextOf(params, given),
  ): Promise<unknown> {
    const options = given ?? NO_OPTIONS
    const key = isStream(params?.body) ? 'body' : 'bulkBody'
    if (!isStream(params?.[key]))
      return this.#send(() => requestFrom(params, context), options, context)
    const collect = async () => {
      const { collected, abort } = collectBody(params[key], this.settingsFor(options))
      context.abort = abort
      return collected
    }
    return collect().then(
      ({ bytes, settings }) =>
        this.#send(
          () => requestFrom({ ...params, [key]: bytes }, context),
          options,
          context,
          settings,
        ),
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
    options: RequestOptions,
    context: CallContext,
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
      const params: RequestParams = {
        method,
        path,
        querystring,
        body: body ?? this.shared.variant.noBody,
      }
      if (request.ndjson && this.shared.variant.alwaysMeta) params.bulkBody = body
      if (hasListeners) {
        result = this.#results.start(params, options)
        settings = this.#announceRequest(result, settings)
      }
      const { helper } = context
      if (helper) helper.hasArrived = true
      const job = this.shared.dispatcher.startPromised(request, settings, helper?.isLoad)
      context.job = job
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

  /**
   * Fires the `request` event, and returns the settings with any headers that a listener has set.
   */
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
    options: RequestOptions,
    result: Result,
  ): Promise<unknown> {
    const { events } = this.shared
    const started = now()
    let hasBody = false
    const outcome = job.promise(() => {
      hasBody = job.outcome?.reply?.failure === Failure.None && !options.asStream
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

  #outcome(job: Job, params: RequestParams, options: RequestOptions, announced?: Result): unknown {
    const reply = job.outcome?.reply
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

  #bodyOf(job: Job, reply: Reply | undefined, options: RequestOptions): unknown {
    const { serializer } = this.shared
    // The official clients give a stream for any status.
    if (job.settings.asStream && reply && !reply.failure && !reply.isPartial)
      return (
        require('../../transport/response-stream') as typeof import('../../transport/response-stream')
      ).streamOfWhole(reply)
    const body = job.response()
    const mayBePoisoned = reply?.isJson && !reply.isTape && !reply.isPartial
    if (mayBePoisoned && serializer.isProtective && !hiddenIn<CallContext>(options)?.helper)
      serializer.refusePoison(body, reply.text)
    return body
  }
}
