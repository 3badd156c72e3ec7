import type { Any, ConnectionInfo } from './options'

export interface RequestParams {
  method: string
  path: string
  querystring?: Any
  body?: Any
  bulkBody?: Any
}

/** The second argument of a call. */
export interface RequestOptions {
  ignore?: number[]
  requestTimeout?: number | string
  /** For the call as a whole, with its wait in the queue and its retries. */
  deadline?: number | string
  maxRetries?: number
  asStream?: boolean
  headers?: Record<string, Any>
  querystring?: Record<string, Any>
  id?: Any
  context?: unknown
  opaqueId?: string
  signal?: AbortSignal
  maxResponseSize?: number
  meta?: boolean
  /** These are accepted, and change nothing. */
  compression?: boolean | 'gzip'
  warnings?: string[]
  retryOnTimeout?: boolean
  retryBackoff?: (least: number, most: number, attempt: number) => number
  maxCompressedResponseSize?: number
  redaction?: { type: 'off' | 'replace' | 'remove'; additionalKeys?: string[] }
}

/** A response with all that came with it, as both official clients give it. */
export interface Result<Body = Any, Context = unknown> {
  body: Body
  statusCode: number
  headers: Record<string, Any>
  warnings: string[] | null
  meta: {
    context: Context
    name: string | symbol
    request: { params: RequestParams; options: RequestOptions; id: Any }
    connection: ConnectionInfo | null
    attempts: number
    aborted: boolean
  }
}
