import type { ConnectionOptions } from 'node:tls'
import type { Auth } from '../../client/credentials'
import type { AwsSigning } from '../../transport/auth/renewable-auth'
import type { ConnectionInfo, RequestOptions, RequestParams, Result } from '../calls/result'
import type { SharedOptions } from '../clients/options'
import type { DataError, ErrorClasses, OfficialError, OfficialResponseError } from '../errors'
import type { ForeignObject, RequestId, UntypedJson } from '../shared'

export type { RequestBody, RequestNDBody } from '../calls/result'
export type { NodeOptions } from '../clients/options'

export interface ClientOptions extends SharedOptions {
  ssl?: ConnectionOptions
  auth?: Auth & Partial<AwsSigning>
  compression?: 'gzip'
  enableLongNumeralSupport?: boolean
}

export type Context = unknown
export type ApiError = Error | OfficialError | OfficialResponseError | DataError
export interface ApiResponse<Body = UntypedJson, TContext = unknown>
  extends Result<Body, TContext> {}
export type RequestEvent<Body = Record<string, UntypedJson>, TContext = unknown> = ApiResponse<
  Body,
  TContext
>
export type TransportRequestParams = RequestParams
export interface TransportRequestOptions extends RequestOptions {}
export interface TransportRequestCallback {
  abort(): void
}
export interface TransportRequestPromise<Value> extends Promise<Value> {
  abort(): void
}
export interface TransportGetConnectionOptions {
  requestId: string
}
export interface TransportSniffOptions {
  reason: string
  requestId?: string
}

export type MemoryCircuitBreakerOptions = NonNullable<SharedOptions['memoryCircuitBreaker']>
export type nodeSelectorFn = (connections: ForeignObject[]) => ForeignObject
export type nodeFilterFn = (connection: ForeignObject) => boolean
export type generateRequestIdFn = (params: RequestParams, options: RequestOptions) => RequestId

export interface ResurrectEvent {
  strategy: string
  isAlive: boolean
  connection: ConnectionInfo
  name: string
  request: { id: RequestId }
}

export interface ClientExtendsCallbackOptions {
  ConfigurationError: ErrorClasses['ConfigurationError']
  makeRequest(params: RequestParams, options?: RequestOptions): TransportRequestPromise<ApiResponse>
  makeRequest(params: RequestParams, ...rest: ForeignObject[]): TransportRequestCallback
  result: { body: null; statusCode: null; headers: null; warnings: null }
}
