// What goes into a call of an official client, and what comes out.

import type { Readable } from 'node:stream'
import type { Job } from '../../calls/job'
import type { Reply } from '../../engine/wire'
import { parseHeaders } from '../../transport/headers'
import type { TransportSettings } from '../clients/options'
import type { ConnectionPool } from '../connections/connection-pool'
import type { ClientVariant, HeaderValues, RequestId, UntypedJson } from '../shared'

export type RequestBody<Json = Record<string, UntypedJson>> = Json | string | Buffer | Readable
export type RequestNDBody<Lines = Record<string, UntypedJson>[]> = RequestBody<Lines> | string[]

/** What `transport.request` takes. */
export interface RequestParams {
  method: string
  path: string
  querystring?: UntypedJson
  body?: UntypedJson
  bulkBody?: UntypedJson
  meta?: { name: string; pathParts?: Record<string, UntypedJson> }
}

export interface RedactionOptions {
  type: 'off' | 'replace' | 'remove'
  additionalKeys?: string[]
}

/** The second argument of a call. */
export interface RequestOptions {
  ignore?: number[]
  requestTimeout?: number | string | null
  /** A time limit for the whole call, including its wait in the queue and its retries. */
  deadline?: number | string
  maxRetries?: number
  asStream?: boolean
  headers?: HeaderValues
  querystring?: Record<string, UntypedJson>
  id?: RequestId
  context?: unknown
  opaqueId?: string
  signal?: AbortSignal
  maxResponseSize?: number
  maxCompressedResponseSize?: number
  maxPathLength?: number | null
  meta?: boolean
  compression?: boolean | 'gzip'
  /** Returns the pause before a retry, in seconds. */
  retryBackoff?: (least: number, most: number, attempt: number) => number
  redaction?: RedactionOptions
  openTelemetry?: { enabled?: boolean; suppressInternalInstrumentation?: boolean }
  /** The official clients take these two from a call and do nothing with them. */
  warnings?: string[]
  retryOnTimeout?: boolean
}

export interface NodeRoles {
  master?: boolean
  cluster_manager?: boolean
  data?: boolean
  ingest?: boolean
  ml?: boolean
}

export interface ConnectionInfo {
  id: string
  url: URL
  headers: Record<string, string>
  status: string
  roles?: NodeRoles
}

/** A response with all that came with it, as both official clients give it. */
export interface Result<Body = UntypedJson, Context = unknown> {
  body: Body
  statusCode: number
  headers: HeaderValues
  warnings: string[] | null
  meta: {
    context: Context
    name: string | symbol
    request: {
      params: RequestParams & { headers?: HeaderValues }
      options: RequestOptions
      id: RequestId
    }
    connection: ConnectionInfo | null
    attempts: number
    aborted: boolean
    /** The call's duration in ms. It is set only if events have listeners. */
    duration?: number
    sniff?: { hosts: UntypedJson[]; reason: string }
  }
}

const WARNING = /\d{3} \S+ "(?:[^"\\]|\\.)*"(?: "[^"]*")?/g
const SECRET = /authorization|key|token|secret|cookie|password/i

/** Headers can hold credentials, and results end up in logs. */
export function withoutSecrets(
  headers: Iterable<[string, unknown]>,
  redaction?: RedactionOptions,
): HeaderValues {
  const named = redaction?.additionalKeys?.map((key) => key.toLowerCase())
  const isSecret = (name: string) =>
    redaction?.type === 'remove' || SECRET.test(name) || named?.includes(name.toLowerCase())
  return Object.fromEntries(
    Array.from(headers, ([name, value]) => [name, isSecret(name) ? '[redacted]' : value]),
  )
}

export class ResultBuilder {
  readonly #variant: ClientVariant
  readonly #pool: ConnectionPool
  readonly #firstHost: string
  readonly #options: TransportSettings
  #lastId = 0
  #lastHead = ''
  #lastHeaders: Record<string, string> = {}

  constructor(
    variant: ClientVariant,
    pool: ConnectionPool,
    firstHost: string,
    options: TransportSettings,
  ) {
    this.#variant = variant
    this.#pool = pool
    this.#firstHost = firstHost
    this.#options = options
  }

  /** The result object as it is before any reply has come. */
  start(params: RequestParams, given: RequestOptions): Result {
    const { context, generateRequestId, name = this.#variant.name, redaction } = this.#options
    const id = given.id ?? (generateRequestId ? generateRequestId(params, given) : ++this.#lastId)
    const options = given.headers
      ? {
          ...given,
          headers: withoutSecrets(Object.entries(given.headers), given.redaction ?? redaction),
        }
      : given
    const result = this.#variant.emptyResult() as Result
    result.meta = {
      context:
        context && given.context
          ? { ...context, ...given.context }
          : (given.context ?? context ?? null),
      name,
      request: { params, options, id },
      connection: this.#pool.connectionTo(this.#firstHost),
      attempts: 0,
      aborted: false,
    }
    return result
  }

  finish(result: Result, job: Job, reply: Reply | undefined): Result {
    if (reply && !reply.failure) {
      result.statusCode = reply.status
      result.headers = this.#headersIn(reply.head)
      if (reply.hasWarning) result.warnings = result.headers.warning.match(WARNING)
    }
    result.meta.attempts = job.retries
    result.meta.connection = job.host ? this.#pool.connectionTo(job.host.url) : null
    return result
  }

  /** Parses a reply's headers. The last result is cached, as most replies repeat it. */
  #headersIn(head: string): Record<string, string> {
    if (head !== this.#lastHead) this.#lastHeaders = parseHeaders(head)
    this.#lastHead = head
    return { ...this.#lastHeaders }
  }
}
