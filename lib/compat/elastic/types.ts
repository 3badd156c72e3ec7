import type { ConnectionOptions } from 'node:tls'
import type { SharedOptions } from '../options'
import type { RequestOptions, RequestParams, Result } from '../result'

export interface ClientOptions extends SharedOptions {
  tls?: ConnectionOptions
  compression?: boolean
  maxResponseSize?: number
  serverMode?: 'stack' | 'serverless'
  /** These are accepted, and change nothing. */
  maxCompressedResponseSize?: number
  maxPathLength?: number
  redaction?: RequestOptions['redaction']
}

export type TransportRequestParams = RequestParams
export interface TransportRequestOptions extends RequestOptions {}
export interface TransportRequestOptionsWithMeta extends RequestOptions {
  meta: true
}
export interface TransportRequestOptionsWithOutMeta extends RequestOptions {
  meta: false
}
export interface TransportResult<Body = unknown, Context = unknown> extends Result<Body, Context> {}
export type DiagnosticResult<Body = unknown, Context = unknown> = TransportResult<Body, Context>
