export {
  ClientBuilder,
  type ClientConfig,
  type Handler,
  type HandlerOptions,
} from './client/builder'
export type { CallOptions } from './client/call-types'
export type { Client, PromiseClient } from './client/client'
export {
  AbortError,
  ClientClosedError,
  ClientError,
  ConfigurationError,
  ConnectionError,
  InvalidResponseError,
  ParameterError,
  ResponseError,
  ResponseTooLargeError,
  TimeoutError,
} from './common/errors'
export { type FutureArray, isFuture, resolve } from './futures/future-array'
export type * as estypes from './generated/types'
export type { BulkAction, BulkOptions, BulkStats, DroppedDocument } from './ingest/bulk-options'
export type { RawResponse } from './transport/outcome'
export type { Selector } from './transport/pool'
export type { AttemptEvent, Logger } from './transport/telemetry'
