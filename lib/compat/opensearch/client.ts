import type OpenSearchApi from '../../generated/opensearch/OpenSearchApi'
import { table } from '../../generated/opensearch-table'
import { defineTable } from '../api-methods'
import { adapterOf } from '../base-transport'
import { childOptions, connectClient, type EntryPoint } from '../client-state'
import type { ConnectionPool } from '../connection-pool'
import type { CallbackError, HeaderValues, UntypedJson } from '../open-types'
import { argumentsOf, callEndpoint, NO_RESULT } from './calls'
import { askerFor } from './connection'
import { Helpers } from './helpers'
import { Serializer } from './serializer'
import { type Callback, Transport } from './transport'
import type {
  ApiResponse,
  ClientExtendsCallbackOptions,
  ClientOptions,
  TransportRequestParams,
} from './types'
import { variant } from './variant'

type Listener = (error: CallbackError, result: ApiResponse<UntypedJson>) => void
type Extension = (tools: ClientExtendsCallbackOptions) => unknown

const EXTENSIONS = Symbol('extensions')
const HTTP_METHODS = ['delete', 'get', 'head', 'options', 'patch', 'post', 'put']

const entryPoint: EntryPoint<ClientOptions> = {
  variant,
  Transport,
  Serializer,
  askerFor,
  variantOptionsOf: ({ ssl, enableLongNumeralSupport }) => ({
    tls: ssl,
    bigInt: enableLongNumeralSupport,
  }),
  serializerFor: (options) => new Serializer(options),
}

const withDefaults = (given: ClientOptions): ClientOptions =>
  given.cloud
    ? {
        ...given,
        compression: given.compression ?? 'gzip',
        suggestCompression: given.suggestCompression ?? true,
      }
    : given

function httpMethods(client: Client): Client['http'] {
  const verb =
    (method: string) =>
    (...values: unknown[]) => {
      const [{ path, querystring, headers, body }, options, callback] = argumentsOf<
        TransportRequestParams & { headers?: HeaderValues }
      >(values)
      return client.transport.request(
        { method, path, querystring, [Array.isArray(body) ? 'bulkBody' : 'body']: body },
        { ...options, ...(headers && { headers }) },
        callback as Callback,
      )
    }
  return Object.fromEntries(
    HTTP_METHODS.map((name) => [name, verb(name.toUpperCase())]),
  ) as unknown as Client['http']
}

export interface Client extends OpenSearchApi {}

// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: defineTable puts the methods on the prototype
export class Client {
  name: string | symbol
  transport: Transport
  connectionPool: ConnectionPool
  serializer: Serializer
  helpers: Helpers
  /** @internal */
  declare [EXTENSIONS]: [string, Extension][]

  constructor(options: ClientOptions = {}) {
    const { name, shared, transport } = connectClient(this, withDefaults(options), entryPoint)
    this.name = name
    this.transport = transport as Transport
    this.connectionPool = shared.pool
    this.serializer = shared.serializer
    this.helpers = new Helpers(this)
    this.http = httpMethods(this)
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
  extend(name: string, second: Extension | { force: boolean }, third?: Extension): void {
    const extension = third ?? (second as Extension)
    const [method, namespace] = name.split('.').reverse() as [string, string?]
    if (namespace) Reflect.set(this, namespace, Reflect.get(this, namespace) ?? {})
    const owner = (namespace ? Reflect.get(this, namespace) : this) as Record<string, unknown>
    if (owner[method] && !Reflect.get(second, 'force'))
      throw new Error(`The method "${method}" already exists`)
    owner[method] = extension({
      makeRequest: this.transport.request.bind(this.transport),
      result: { ...NO_RESULT },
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
    return adapterOf(this).shared.close().then(callback)
  }
}

defineTable(Client.prototype, table, callEndpoint)
