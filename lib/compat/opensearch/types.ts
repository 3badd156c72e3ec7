import type { ConnectionOptions } from 'node:tls'
import type { AwsSigning } from '../../transport/sign-in'
import type { DataError, OfficialError, OfficialResponseError } from '../errors'
import type { Any, Auth, SharedOptions } from '../options'
import type { RequestOptions, RequestParams, Result } from '../result'

export interface ClientOptions extends SharedOptions {
  ssl?: ConnectionOptions
  auth?: Auth & Partial<AwsSigning>
  compression?: 'gzip'
  suggestCompression?: boolean
  enableLongNumeralSupport?: boolean
  /** What AwsSigv4Signer gives. */
  awsSigning?: AwsSigning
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
