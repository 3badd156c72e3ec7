import type { ConnectionOptions } from 'node:tls'
import type { AwsSigning } from '../../transport/renewable-auth'
import type { Auth } from '../auth'
import type { DataError, OfficialError, OfficialResponseError } from '../errors'
import type { Any, SharedOptions } from '../options'
import type { RequestOptions, RequestParams, Result } from '../result'

export interface ClientOptions extends SharedOptions {
  ssl?: ConnectionOptions
  auth?: Auth & Partial<AwsSigning>
  compression?: 'gzip'
  suggestCompression?: boolean
  enableLongNumeralSupport?: boolean
  /** It is accepted, and changes nothing. */
  memoryCircuitBreaker?: { enabled: boolean; maxPercentage: number }
}

export type ApiError = Error | OfficialError | OfficialResponseError | DataError
export interface ApiResponse<Body = Any, Context = unknown> extends Result<Body, Context> {}
export type RequestEvent<Body = Record<string, Any>, Context = unknown> = ApiResponse<Body, Context>
export type TransportRequestParams = RequestParams
export interface TransportRequestOptions extends RequestOptions {}
export interface TransportRequestCallback {
  abort(): void
}
export interface TransportRequestPromise<Value> extends Promise<Value> {
  abort(): void
}
