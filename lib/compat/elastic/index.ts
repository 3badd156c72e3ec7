// Stands in for @elastic/elasticsearch 8 and 9.
import { EventEmitter } from 'node:events'
import type { EndpointSpec } from '../../api/endpoint'
import type { ElasticApi } from '../../generated/elastic-methods'
import { table } from '../../generated/table'
import type { SearchResponse } from '../../generated/types'
import { defineTable } from '../api-methods'
import { adapterOf, attachAdapter, childOptions } from '../client-state'
import { ConnectionPool } from '../connection-pool'
import { BaseConnection, responderOf } from '../custom-connection'
import type { Any, VariantOptions } from '../options'
import { Serializer } from '../serializer'
import { Helpers } from './helpers'
import type {
  ClientOptions,
  DiagnosticResult,
  TransportRequestOptions,
  TransportRequestOptionsWithMeta,
  TransportRequestParams,
  TransportResult,
} from './types'
import { variant } from './variant'

export type * as estypes from '../../generated/types'
export type { BulkStats } from '../../ingest/helper/bulk-options'
export { events } from '../events'
export type { BulkHelperOptions, OnDropDocument } from '../helpers'
export type { NodeOptions } from '../options'
export * as errors from './errors'
export type * from './types'
export { BaseConnection, Serializer }

/** Naming either, or any pool, changes nothing. */
export class HttpConnection extends BaseConnection {}
export class UndiciConnection extends BaseConnection {}
export const BaseConnectionPool = ConnectionPool
export const CloudConnectionPool = ConnectionPool
export const ClusterConnectionPool = ConnectionPool
export const WeightedConnectionPool = ConnectionPool

type Listener = (error: Any, result: DiagnosticResult<Any> | null) => void

export interface Diagnostic extends EventEmitter {
  on(event: string, listener: Listener): this
  once(event: string, listener: Listener): this
}
export const Diagnostic = EventEmitter

const OWNER = Symbol('owner')

export class Transport {
  /** @internal */
  declare [OWNER]: object

  constructor(client: object) {
    Object.defineProperty(this, OWNER, { value: client })
  }

  request<Body = unknown>(
    params: TransportRequestParams,
    options: TransportRequestOptionsWithMeta,
  ): Promise<TransportResult<Body>>
  request<Body = unknown>(
    params: TransportRequestParams,
    options?: TransportRequestOptions,
  ): Promise<Body>
  request(params: TransportRequestParams, options?: TransportRequestOptions): Promise<unknown> {
    return adapterOf(this[OWNER]).request(params, options)
  }
}
export const SniffingTransport = Transport

function variantOptionsOf({
  tls,
  compression,
  cloud,
  serverMode,
  maxResponseSize,
  Connection,
}: ClientOptions): VariantOptions {
  const isCustom = Connection && !/^(Http|Undici)Connection$/.test(Connection.name)
  return {
    tls,
    maxResponseSize,
    compression: compression ?? (Boolean(cloud) || serverMode === 'serverless'),
    responder: isCustom
      ? responderOf(Connection, (connection, params) => connection.request(params, {}))
      : undefined,
  }
}

const onlyInEight = (name: string, path: string, fields?: string[]) => {
  const spec: EndpointSpec = {
    name,
    routes: [['POST', path]],
    effect: fields ? 'read' : 'write',
    accept: 'application/json',
    answersJson: true,
    query: ['routing', 'filter_path', 'error_trace', 'human', 'pretty'],
    requiredQuery: [],
    pathAliases: {},
    fields,
    needsBody: false,
    ndjson: false,
  }
  return JSON.stringify(spec)
}

export interface Client extends ElasticApi {
  /** Only Elasticsearch 8 has it. */
  knnSearch<Document = unknown>(
    params: { index: string | string[]; [key: string]: unknown },
    options?: TransportRequestOptions,
  ): Promise<SearchResponse<Document>>
}

// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: defineTable puts the methods on the prototype
export class Client {
  name: string | symbol
  diagnostic: Diagnostic
  transport: Transport
  connectionPool: ConnectionPool
  serializer = new Serializer()
  helpers: Helpers

  constructor(given: ClientOptions) {
    const headers =
      given?.serverMode === 'serverless'
        ? { 'elastic-api-version': '2023-10-31', ...given.headers }
        : given?.headers
    const { name, shared } = attachAdapter(
      this,
      { ...given, headers },
      variant,
      Transport,
      variantOptionsOf,
    )
    this.name = name
    this.diagnostic = shared.events
    this.transport = new Transport(this)
    this.connectionPool = new ConnectionPool(shared.hosts)
    this.helpers = new Helpers(this)
  }

  child(options: ClientOptions): Client {
    return new Client(childOptions(this, options))
  }

  close(): Promise<void> {
    return adapterOf(this).shared.dispatcher.closeAsync()
  }
}

defineTable(
  Client.prototype,
  {
    ...table,
    '': () => ({
      ...table['']?.(),
      knnSearch: onlyInEight('knnSearch', '/{index}/_knn_search', ['knn']),
    }),
    indices: () => ({
      unfreeze: onlyInEight('indices.unfreeze', '/{index}/_unfreeze'),
      ...table.indices?.(),
    }),
  },
  (adapter, endpoint, values) => adapter.call(endpoint, values[0], values[1]),
)
