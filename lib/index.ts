import { requesterOf } from './client/client'
import type { IndexDocuments, ReadIndexOptions } from './client/helpers/index-documents'
import { ConfigurationError } from './common/errors'
import type { ReadOptions, RecordFile } from './records/read-records'

export { type FutureArray, isFuture, resolve } from './calls/future-array'
export { ClientBuilder } from './client/builder'
export type {
  CallOptions,
  FutureCall,
  FutureFlag,
  PlainCall,
  PlainOptions,
  RawRequest,
  ResponseStream,
  StreamCall,
  StreamOptions,
  VerboseCall,
  VerboseFutureCall,
  VerboseOptions,
} from './client/call-options'
export type { ChildOptions, Client, CloseOptions, PromiseClient } from './client/client'
export type { ClientConfig } from './client/client-config'
export type { Handler, HandlerOptions } from './client/handler'
export type {
  BulkAction,
  BulkOptions,
  BulkRun,
  BulkStats,
  DroppedDocument,
} from './client/helpers/bulk/bulk-options'
export type { Helpers } from './client/helpers/helpers'
export type { MockAnswer, MockRequest } from './client/mock-handler'
export type { TypedClient, TypedPromiseClient } from './client/typed/typed-client'
export {
  AbortError,
  ClientClosedError,
  ClientError,
  ConfigurationError,
  ConnectionError,
  CredentialsError,
  InputError,
  InvalidResponseError,
  ParameterError,
  QueueFullError,
  ResponseError,
  ResponseTooLargeError,
  TimeoutError,
} from './common/errors'
export type * as estypes from './generated/types'
export type { AttemptEvent, CallEvent, ClientStats, HostStats } from './telemetry/events'
export type { Logger } from './telemetry/telemetry'
export type { AwsCredentials, AwsSigning, BearerToken } from './transport/auth/renewable-auth'
export type { Selector } from './transport/hosts/host-pool'
export type { Options } from './transport/request'
export type { RawResponse } from './transport/response'
export type { IndexDocuments, ReadIndexOptions, ReadOptions, RecordFile }

/** The records of a file in any format that `esf load` reads: a `datasource`, or an async iterable. */
export function readRecords<Document = Record<string, unknown>>(
  path: string | URL,
  options: ReadOptions = {},
): RecordFile<Document> {
  // The readers are loaded only by programs that use them.
  const readers = require('./records/read-records') as typeof import('./records/read-records')
  return new readers.RecordFile(path, options)
}

/** The documents of an index, with their ids and routing: a `datasource`, or an async iterable. */
export function readIndex<Document = Record<string, unknown>>(
  client: object,
  options: ReadIndexOptions,
): IndexDocuments<Document> {
  const requester = requesterOf(client)
  if (!requester)
    throw new ConfigurationError('readIndex needs a client of this package as its first argument')
  const reader =
    require('./client/helpers/index-documents') as typeof import('./client/helpers/index-documents')
  return new reader.IndexDocuments(requester, options)
}
