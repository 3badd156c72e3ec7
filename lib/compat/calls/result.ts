// What goes into a call of an official client, and what comes out.
import type { Readable } from 'node:stream'
import type { HeaderValues, RequestId, UntypedJson } from '../open-types'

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
