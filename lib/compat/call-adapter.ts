// Sends a call in an official client's shape down the one request path, and gives its result that shape.
import type { EventEmitter } from 'node:events'
import { Readable } from 'node:stream'
import type { Endpoint } from '../api/endpoint'
import { rawRequest } from '../api/raw-request'
import { checks, withPairs } from '../api/values'
import { withOptions } from '../client/call-options'
import type { Dispatcher } from '../client/dispatcher'
import { ClientError, ResponseTooLargeError } from '../common/errors'
import type { Job } from '../futures/job'
import { parseHeaders } from '../transport/headers'
import type { AuthSource } from '../transport/renewable-auth'
import type { Options, Request, Settings } from '../transport/request'
import type { AuthOrder } from './auth'
import { officialError } from './error-translation'
import type { ErrorClasses } from './errors'
import {
  type Any,
  type ConnectionInfo,
  callDefaultsOf,
  connectionAt,
  millisecondsOf,
  type SharedOptions,
} from './options'
import type { RequestOptions, RequestParams, Result } from './result'

/** What tells the two entry points apart. */
export interface ClientVariant {
  name: string
  errors: ErrorClasses
  /** Undefined is ours, which gives way to a wait that the server is asked for. */
  defaultTimeout: number | undefined
  /** A call gives the whole result, and not only its body. */
  alwaysMeta: boolean
  authOrder: AuthOrder
}

/** What a client shares with its children. */
export interface SharedState {
  dispatcher: Dispatcher
  events: EventEmitter
  hosts: string[]
}

/** For aborting a call. An AbortController takes longer to make than the call does. */
export interface CallHandle {
  job?: Job
  aborted?: boolean
}

const NO_OPTIONS: RequestOptions = Object.freeze({})
const WARNING = /\d{3} \S+ "(?:[^"\\]|\\.)*"(?: "[^"]*")?/g

const isStream = (body: Any) => typeof body?.pipe === 'function'

async function collected(stream: AsyncIterable<Uint8Array | string>): Promise<Buffer> {
  const chunks: Uint8Array[] = []
  for await (const chunk of stream) chunks.push(Buffer.from(chunk))
  return Buffer.concat(chunks)
}

/** Options can hold credentials, and results end up in logs. */
function withoutSecrets(options: RequestOptions): RequestOptions {
  if (!options.headers) return options
  const hidden = ([name, value]: [string, unknown]) => [
    name,
    /authorization|key|token|secret|cookie|password/i.test(name) ? '[redacted]' : value,
  ]
  return { ...options, headers: Object.fromEntries(Object.entries(options.headers).map(hidden)) }
}

export class CallAdapter {
  readonly variant: ClientVariant
  readonly shared: SharedState
  readonly #options: SharedOptions
  readonly #settings: Settings
  readonly #connections = new Map<string, ConnectionInfo>()
  #lastId = 0
  #lastHead = ''
  #lastHeaders: Record<string, string> = {}

  /** `auth` is a child's own. */
  constructor(
    variant: ClientVariant,
    shared: SharedState,
    options: SharedOptions,
    auth?: string | AuthSource,
  ) {
    this.variant = variant
    this.shared = shared
    this.#options = options
    this.#settings = shared.dispatcher.settingsWith(
      callDefaultsOf(options, variant.defaultTimeout),
      auth,
    )
  }

  get name(): string | symbol {
    return this.#options.name ?? this.variant.name
  }

  get options(): SharedOptions {
    return this.#options
  }

  call(
    endpoint: Endpoint,
    params: Any,
    options?: RequestOptions | null,
    handle?: CallHandle,
  ): Promise<Any> {
    const streamed = params?.body ?? params?.operations
    if (!isStream(streamed))
      return this.#send(() => endpoint.request(params ?? {}, true), options ?? NO_OPTIONS, handle)
    return collected(streamed).then((body) =>
      this.call(endpoint, { ...params, operations: undefined, body }, options, handle),
    )
  }

  request(
    { method, path, querystring, body, bulkBody }: RequestParams,
    options?: RequestOptions | null,
    handle?: CallHandle,
  ): Promise<Any> {
    const content = body ?? bulkBody
    if (isStream(content))
      return collected(content).then((bytes) =>
        this.request(
          { method, path, querystring, [bulkBody ? 'bulkBody' : 'body']: bytes },
          options,
          handle,
        ),
      )
    const params = { method, path, query: querystring, body: content === '' ? undefined : content }
    return this.#send(
      () => rawRequest.request(params, bulkBody !== undefined),
      options ?? NO_OPTIONS,
      handle,
    )
  }

  settingsFor(options: RequestOptions): Settings {
    return options === NO_OPTIONS
      ? this.#settings
      : withOptions(this.#settings, this.#ownOptions(options), checks)
  }

  /** One of our errors in the official client's shape. Any other is returned as it is. */
  translate(error: unknown, given?: Result): unknown {
    if (!(error instanceof ClientError)) return error
    const result = given ?? this.#resultFor({ method: '', path: '' }, NO_OPTIONS)
    return officialError(error, this.variant.errors, result)
  }

  #ownOptions({
    ignore,
    requestTimeout,
    deadline,
    maxRetries,
    headers,
    opaqueId,
    signal,
  }: RequestOptions): Options {
    return {
      ignore: ignore ?? undefined,
      maxRetries: maxRetries ?? undefined,
      headers: headers ?? undefined,
      signal: signal ?? undefined,
      requestTimeout: millisecondsOf('requestTimeout', requestTimeout),
      deadline: millisecondsOf('deadline', deadline),
      opaqueId:
        opaqueId === undefined ? undefined : (this.#options.opaqueIdPrefix ?? '') + opaqueId,
    }
  }

  #send(build: () => Request, options: RequestOptions, handle?: CallHandle): Promise<Any> {
    const { events, dispatcher } = this.shared
    let result: Result | undefined
    try {
      const request = build()
      if (options.querystring)
        request.query = withPairs('querystring', request.query, options.querystring)
      const settings = this.settingsFor(options)
      const hasListeners =
        events.listenerCount('request') +
          events.listenerCount('response') +
          events.listenerCount('serialization') +
          events.listenerCount('deserialization') >
        0
      const params = {
        method: request.method,
        path: request.path,
        querystring: request.query,
        body: request.body,
      }
      if (hasListeners) {
        result = this.#resultFor(params, options)
        events.emit('serialization', null, result)
        events.emit('request', null, result)
      }
      // A stream is of the bytes that the server sent for this very request.
      const job = dispatcher.startPromised(
        request,
        options.asStream ? { ...settings, verbose: true } : settings,
      )
      if (handle) handle.job = job
      if (handle?.aborted) job.abortWith()
      if (!result) return job.promise(() => this.#outcome(job, params, options))
      return this.#announce(job, params, options, result)
    } catch (error) {
      return Promise.reject(this.translate(error, result))
    }
  }

  /** After an await, listeners run in the caller's context. */
  async #announce(
    job: Job,
    params: RequestParams,
    options: RequestOptions,
    result: Result,
  ): Promise<unknown> {
    const { events } = this.shared
    let value: unknown
    try {
      value = await job.promise(() => this.#outcome(job, params, options, result))
    } catch (error) {
      events.emit('response', error, result)
      throw error
    }
    events.emit('deserialization', null, result)
    events.emit('response', null, result)
    return value
  }

  #outcome(job: Job, params: RequestParams, options: RequestOptions, announced?: Result): unknown {
    const { reply } = job
    const givesResult = this.variant.alwaysMeta || options.meta === true
    const describe = (body?: unknown) => {
      const result = announced ?? this.#resultFor(params, options)
      const answered = reply && !reply.failure
      result.body = body
      if (answered) result.statusCode = reply.status
      if (answered) result.headers = this.#headersIn(reply.head)
      if (answered && reply.hasWarning) result.warnings = result.headers.warning.match(WARNING)
      result.meta.attempts = job.retries
      result.meta.connection = job.host ? this.#connectionTo(job.host.url) : null
      return result
    }
    let body: unknown
    try {
      if (
        reply &&
        options.maxResponseSize !== undefined &&
        reply.body.length > options.maxResponseSize
      )
        throw new ResponseTooLargeError(
          `The reply is larger than the maxResponseSize of ${options.maxResponseSize} bytes`,
        )
      body =
        options.asStream && reply && !reply.failure
          ? Readable.from([Buffer.from(reply.body)], { objectMode: false })
          : job.response()
    } catch (error) {
      throw this.translate(error, describe())
    }
    if (!givesResult && !announced) return body
    const result = describe(body)
    return givesResult ? result : body
  }

  /** Replies mostly have the same headers as the one before. */
  #headersIn(head: string): Record<string, string> {
    if (head !== this.#lastHead) this.#lastHeaders = parseHeaders(head)
    this.#lastHead = head
    return { ...this.#lastHeaders }
  }

  #connectionTo(host: string): ConnectionInfo {
    if (!this.#connections.has(host)) this.#connections.set(host, connectionAt(host))
    return this.#connections.get(host) as ConnectionInfo
  }

  #resultFor(params: RequestParams, options: RequestOptions): Result {
    const { context, generateRequestId } = this.#options
    const id =
      options.id ?? (generateRequestId ? generateRequestId(params, options) : ++this.#lastId)
    return {
      body: undefined,
      statusCode: 0,
      headers: {},
      warnings: null,
      meta: {
        context:
          context && options.context
            ? { ...context, ...options.context }
            : (options.context ?? context ?? null),
        name: this.name,
        request: { params, options: withoutSecrets(options), id },
        connection: this.#connectionTo(this.shared.hosts[0] as string),
        attempts: 0,
        aborted: false,
      },
    }
  }
}
