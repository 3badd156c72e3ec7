import type { CloseOptions } from '../../client/client'
import type OpenSearchApi from '../../generated/opensearch/OpenSearchApi'
import { table } from '../../generated/opensearch-table'
import { defineTable } from '../clients/api-methods'
import { adapterOf } from '../clients/base-transport'
import {
  BaseClient,
  type ClientState,
  childArguments,
  connectClient,
  type EntryPoint,
} from '../clients/client-state'
import type { ConnectionPool } from '../connections/connection-pool'
import { type CallbackError, type HeaderValues, hiddenIn, type UntypedJson } from '../shared'
import { argumentsOf, callEndpoint, NO_RESULT } from './calls'
import { askerFor } from './connection'
import { Helpers } from './helpers'
import { type Callback, Transport } from './transport'
import type {
  ApiResponse,
  ClientExtendsCallbackOptions,
  ClientOptions,
  TransportRequestParams,
} from './types'
import { Serializer, variant } from './variant'

type Listener = (error: CallbackError, result: ApiResponse<UntypedJson>) => void
type Extension = (tools: ClientExtendsCallbackOptions) => unknown

const HTTP_METHODS = ['delete', 'get', 'head', 'options', 'patch', 'post', 'put']

const entryPoint: EntryPoint<ClientOptions> = {
  variant,
  Transport,
  ownRequest: Transport.prototype.request,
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

const extensionsOf = (client: Client) =>
  (hiddenIn(client) as ClientState<ClientOptions>).extensions as [string, Extension][]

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
export class Client extends BaseClient {
  name: string | symbol
  transport: Transport
  connectionPool: ConnectionPool
  serializer: Serializer
  helpers: Helpers

  constructor(options?: ClientOptions)
  /** @internal */
  constructor(options: ClientOptions, parent: ClientState<ClientOptions>)
  constructor(options: ClientOptions = {}, parent?: ClientState<ClientOptions>) {
    super()
    const { name, shared, transport } = connectClient(
      this,
      withDefaults(options),
      entryPoint,
      parent,
    )
    this.name = name
    this.transport = transport as Transport
    this.connectionPool = shared.pool
    this.serializer = shared.serializer
    this.helpers = new Helpers(this)
    this.http = httpMethods(this)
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
    extensionsOf(this).push([name, extension])
  }

  child(options?: ClientOptions): Client {
    const child = new Client(...childArguments(this, options))
    for (const [name, extension] of extensionsOf(this))
      child.extend(name, { force: true }, extension)
    return child
  }

  close(options?: CloseOptions): Promise<void>
  close(callback: () => void): void
  close(given?: CloseOptions | (() => void)): Promise<void> {
    return adapterOf(this)
      .shared.dispatcher.closeAsync(given)
      .then(typeof given === 'function' ? given : undefined)
  }
}

defineTable(Client.prototype, table, callEndpoint)
