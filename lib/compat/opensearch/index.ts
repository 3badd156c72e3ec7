// Stands in for @opensearch-project/opensearch 2 and 3.
import type * as API from '../../generated/opensearch'
import type OpenSearchApi from '../../generated/opensearch/OpenSearchApi'
import { table } from '../../generated/opensearch-table'
import { defineTable } from '../api-methods'
import { adapterOf, attachAdapter, childOptions } from '../client-state'
import { ConnectionPool } from '../connection-pool'
import { BaseConnection, responderOf } from '../custom-connection'
import { clientOf, SharedHelpers, withFilter } from '../helpers'
import type { Any, VariantOptions } from '../options'
import { Serializer } from '../serializer'
import { callWith, inSnakeCase } from './calls'
import type {
  ApiError,
  ApiResponse,
  ClientOptions,
  TransportRequestCallback,
  TransportRequestOptions,
  TransportRequestParams,
  TransportRequestPromise,
} from './types'
import { variant } from './variant'

export type * as Types from '../../generated/opensearch/_types'
export { events } from '../events'
export type { NodeOptions } from '../options'
export * as errors from './errors'
export type * from './types'
export type { API }
export { BaseConnection as Connection, ConnectionPool, Serializer }

type Callback = (error: ApiError, result: ApiResponse) => void
type Listener = (error: Any, result: ApiResponse<Any>) => void
type Extension = (tools: {
  makeRequest: Transport['request']
  result: object
  ConfigurationError: Any
}) => Any

const OWNER = Symbol('owner')
const EXTENSIONS = Symbol('extensions')
const CORE_NAMESPACE =
  /^(\w+|(cat|cluster|danglingIndices|indices|ingest|nodes|snapshot|tasks)\.\w+)$/

export class Transport {
  /** @internal */
  declare [OWNER]: object

  constructor(client: object) {
    Object.defineProperty(this, OWNER, { value: client })
  }

  request(
    params: TransportRequestParams,
    options?: TransportRequestOptions,
  ): TransportRequestPromise<ApiResponse>
  request(params: TransportRequestParams, callback: Callback): TransportRequestCallback
  request(
    params: TransportRequestParams,
    options: TransportRequestOptions,
    callback: Callback,
  ): TransportRequestCallback
  request(...values: unknown[]): unknown {
    return callWith(values, (params, options, handle) =>
      adapterOf(this[OWNER]).request(params, options, handle),
    )
  }
}

class Helpers extends SharedHelpers<API.Search_Request> {
  async search<Document = Any>(
    params: API.Search_Request,
    options?: TransportRequestOptions,
  ): Promise<Document[]> {
    const { body } = await clientOf(this).search(
      withFilter(params, 'hits.hits._source', true),
      options,
    )
    return (body.hits?.hits ?? []).map((hit: Any) => hit._source)
  }
}

export type { Helpers }

function askConnection(connection: Any, params: object): Promise<Any> {
  return new Promise<Any>((resolve, reject) => {
    connection.request(params, (error: unknown, response: unknown) =>
      error ? reject(error) : resolve(response),
    )
  }).then(async (response) => {
    const chunks: Buffer[] = []
    for await (const chunk of response) chunks.push(Buffer.from(chunk))
    return {
      statusCode: response.statusCode,
      headers: response.headers,
      body: Buffer.concat(chunks),
    }
  })
}

function variantOptionsOf({
  ssl,
  compression,
  cloud,
  enableLongNumeralSupport,
  Connection,
}: ClientOptions): VariantOptions {
  return {
    tls: ssl,
    compression: Boolean(compression ?? cloud),
    bigInt: enableLongNumeralSupport,
    responder:
      Connection && Connection !== BaseConnection
        ? responderOf(Connection, askConnection)
        : undefined,
  }
}

function httpMethods(transport: Transport): Any {
  const verb =
    (method: string) =>
    (params: Any, ...rest: Any[]) => {
      const { path, querystring, headers, body } = params
      const options = {
        ...(typeof rest[0] === 'function' ? undefined : rest.shift()),
        ...(headers && { headers }),
      }
      return transport.request(
        { method, path, querystring, [Array.isArray(body) ? 'bulkBody' : 'body']: body },
        options,
        ...(rest as [Callback]),
      )
    }
  return Object.fromEntries(
    'delete get head options patch post put'
      .split(' ')
      .map((name) => [name, verb(name.toUpperCase())]),
  )
}

export interface Client extends OpenSearchApi {}

// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: defineTable puts the methods on the prototype
export class Client {
  name: string | symbol
  transport: Transport
  connectionPool: ConnectionPool
  serializer = new Serializer()
  helpers: Helpers
  /** @internal */
  declare [EXTENSIONS]: [string, Extension][]

  constructor(options: ClientOptions = {}) {
    const { name, shared } = attachAdapter(this, options, variant, Transport, variantOptionsOf)
    this.name = name
    this.transport = new Transport(this)
    this.connectionPool = new ConnectionPool(shared.hosts)
    this.helpers = new Helpers(this)
    this.http = httpMethods(this.transport)
    Object.defineProperty(this, EXTENSIONS, { value: [] })
  }

  on(event: string, listener: Listener): this {
    adapterOf(this).shared.events.on(event, listener)
    return this
  }

  once(event: string, listener: Listener): this {
    adapterOf(this).shared.events.once(event, listener)
    return this
  }

  off(event: string, listener: Listener): this {
    adapterOf(this).shared.events.off(event, listener)
    return this
  }

  emit(event: string, ...values: unknown[]): boolean {
    return adapterOf(this).shared.events.emit(event, ...values)
  }

  extend(name: string, extension: Extension): void
  extend(name: string, options: { force: boolean }, extension: Extension): void
  extend(name: string, ...rest: Any[]): void {
    const extension: Extension = rest.pop()
    const [method, namespace] = name.split('.').reverse() as [string, string?]
    if (namespace) Reflect.set(this, namespace, Reflect.get(this, namespace) ?? {})
    const owner: Any = namespace ? Reflect.get(this, namespace) : this
    if (owner[method] && !rest[0]?.force) throw new Error(`The method "${method}" already exists`)
    const result = { body: null, statusCode: null, headers: null, warnings: null }
    owner[method] = extension({
      makeRequest: this.transport.request.bind(this.transport),
      result,
      ConfigurationError: variant.errors.ConfigurationError,
    })
    this[EXTENSIONS].push([name, extension])
  }

  child(options?: ClientOptions): Client {
    const child = new Client(childOptions(this, options))
    for (const [name, extension] of this[EXTENSIONS]) child.extend(name, { force: true }, extension)
    return child
  }

  close(): Promise<void>
  close(callback: () => void): void
  close(callback?: () => void): Promise<void> {
    return adapterOf(this).shared.dispatcher.closeAsync().then(callback)
  }
}

defineTable(Client.prototype, table, (adapter, endpoint, values) =>
  callWith(values, (params, options, handle) =>
    adapter.call(
      endpoint,
      inSnakeCase(params, () => !CORE_NAMESPACE.test(endpoint.name)),
      options,
      handle,
    ),
  ),
)
