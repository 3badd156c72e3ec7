import type { Readable } from 'node:stream'
import type { ConnectionOptions as TlsOptions } from 'node:tls'
import type { RequestOptions, RequestParams, Result } from '../calls/result'
import type { SharedOptions } from '../clients/options'
import type { ConnectionPool } from '../connections/connection-pool'
import type { HeaderValues, RequestId } from '../shared'

export type { RequestBody, RequestNDBody } from '../calls/result'
export type { TransportOptions } from '../clients/base-transport'
export type { NodeOptions } from '../clients/options'
export type { ConnectionOptions, ConnectionRequestParams } from '../connections/base-connection'

export interface ClientOptions
  extends Omit<SharedOptions, 'suggestCompression' | 'memoryCircuitBreaker'> {
  tls?: TlsOptions
  compression?: boolean
  serverMode?: 'stack' | 'serverless'
}

export type TransportRequestParams = RequestParams
export type TransportRequestMetadata = NonNullable<RequestParams['meta']>
export interface TransportRequestOptions extends RequestOptions {}
export interface TransportRequestOptionsWithMeta extends RequestOptions {
  meta: true
}
export interface TransportRequestOptionsWithOutMeta extends RequestOptions {
  meta: false
}
export interface TransportResult<Body = unknown, Context = unknown> extends Result<Body, Context> {}
export type DiagnosticResult<Body = unknown, Context = unknown> = TransportResult<Body, Context>

export interface ApiKeyAuth {
  apiKey: string | { id: string; api_key: string }
}
export interface BearerAuth {
  bearer: string
}

export interface HttpAgentOptions {
  maxSockets?: number
  proxy?: string | URL
  [setting: string]: unknown
}
export interface UndiciAgentOptions {
  connections?: number
  [setting: string]: unknown
}

export interface ConnectionRequestOptions {
  requestId?: RequestId
  name?: string | symbol
  context?: unknown
  maxResponseSize?: number
  maxCompressedResponseSize?: number
  signal?: AbortSignal
  timeout?: number | null
}
export interface ConnectionRequestOptionsAsStream extends ConnectionRequestOptions {
  asStream: true
}
export interface ConnectionRequestResponse {
  body: string | Buffer
  headers: HeaderValues
  statusCode: number
}
export interface ConnectionRequestResponseAsStream extends Omit<ConnectionRequestResponse, 'body'> {
  body: Readable
}

export type ConnectionPoolOptions = ConstructorParameters<typeof ConnectionPool>[0]
export interface GetConnectionOptions {
  requestId?: RequestId
  context?: unknown
}
export interface SniffOptions extends GetConnectionOptions {
  reason: string
}
