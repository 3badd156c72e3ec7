import { requesterOf } from './client/client'
import { ConfigurationError } from './common/errors'
import type { IndexDocuments, ReadIndexOptions } from './export/index-documents'
import type { ReadOptions, RecordFile } from './records/read-records'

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
} from './client/call-types'
export type { ChildOptions, Client, CloseOptions, PromiseClient } from './client/client'
export type { ClientConfig } from './client/client-config'
export type { Handler, HandlerOptions } from './client/handler'
export type { Helpers } from './client/helpers'
export type { MockAnswer, MockRequest } from './client/mock-handler'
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
export { type FutureArray, isFuture, resolve } from './futures/future-array'
export type * as estypes from './generated/types'
export type {
  BulkAction,
  BulkOptions,
  BulkRun,
  BulkStats,
  DroppedDocument,
} from './ingest/helper/bulk-options'
export type { AttemptEvent, CallEvent, ClientStats, HostStats } from './transport/events'
export type { Selector } from './transport/host-pool'
export type { AwsCredentials, AwsSigning, BearerToken } from './transport/renewable-auth'
export type { Options } from './transport/request'
export type { RawResponse } from './transport/response'
export type { Logger } from './transport/telemetry'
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
  const reader = require('./export/index-documents') as typeof import('./export/index-documents')
  return new reader.IndexDocuments(requester, options)
}
