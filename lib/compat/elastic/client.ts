import type { Endpoint, EndpointSpec, Params } from '../../api/endpoint'
import type { CloseOptions } from '../../client/client'
import type { ElasticApi } from '../../generated/elastic-methods'
import { table } from '../../generated/table'
import type { SearchResponse } from '../../generated/types'
import { transportParamsFor } from '../calls/transport-params'
import { defineTable } from '../clients/api-methods'
import { adapterOf, directAdapterOf, transportOf } from '../clients/base-transport'
import {
  BaseClient,
  type ClientState,
  childArguments,
  connectClient,
  type EntryPoint,
} from '../clients/client-state'
import type { ConnectionPool } from '../connections/connection-pool'
import { traceWithApm } from './apm'
import { askerFor } from './connection'
import { Helpers } from './helpers'
import { type Diagnostic, Transport } from './transport'
import type { ClientOptions, TransportRequestOptions } from './types'
import { Serializer, variant } from './variant'

const entryPoint: EntryPoint<ClientOptions> = {
  variant,
  Transport,
  ownRequest: Transport.prototype.request,
  Serializer,
  askerFor,
  variantOptionsOf: ({ tls }) => ({ tls }),
  // The official client reads a text as the protection to turn on, in spite of the option's name.
  serializerFor: ({ disablePrototypePoisoningProtection: given }) =>
    new Serializer({
      enablePrototypePoisoningProtection: typeof given === 'boolean' ? !given : (given ?? false),
    }),
}

function withDefaults(given: ClientOptions = {}): ClientOptions {
  const isServerless = given?.serverMode === 'serverless'
  return {
    ...given,
    compression: given?.compression ?? (Boolean(given?.cloud) || isServerless),
    headers: isServerless
      ? { 'elastic-api-version': '2023-10-31', ...given.headers }
      : given?.headers,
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
  /** Only Elasticsearch 8 has the _knn_search endpoint. */
  knnSearch<Document = unknown>(
    params: { index: string | string[]; [key: string]: unknown },
    options?: TransportRequestOptions,
  ): Promise<SearchResponse<Document>>
}

// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: defineTable puts the methods on the prototype
export class Client extends BaseClient {
  name: string | symbol
  diagnostic: Diagnostic
  transport: Transport
  connectionPool: ConnectionPool
  serializer: Serializer
  helpers: Helpers

  constructor(options: ClientOptions)
  /** @internal */
  constructor(options: ClientOptions, parent: ClientState<ClientOptions>)
  constructor(options: ClientOptions, parent?: ClientState<ClientOptions>) {
    super()
    const { name, shared, transport } = connectClient(
      this,
      withDefaults(options),
      entryPoint,
      parent,
    )
    this.name = name
    this.diagnostic = shared.events
    this.transport = transport as Transport
    this.connectionPool = shared.pool
    this.serializer = shared.serializer
    this.helpers = new Helpers(this)
    traceWithApm(Transport, shared.events)
  }

  child(options: ClientOptions): Client {
    return new Client(...childArguments(this, options))
  }

  close(options?: CloseOptions): Promise<void> {
    return adapterOf(this).shared.dispatcher.closeAsync(options)
  }
}

async function callThroughTransport(
  client: object,
  endpoint: Endpoint,
  params?: Params,
  options?: TransportRequestOptions,
): Promise<unknown> {
  try {
    return await transportOf(client).request(transportParamsFor(endpoint, params ?? {}), options)
  } catch (error) {
    throw adapterOf(client).translate(error)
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
  (client, endpoint, values) => {
    const params = values[0] as Params | undefined
    const options = values[1] as TransportRequestOptions | undefined
    return (
      directAdapterOf(client)?.call(endpoint, params, options) ??
      callThroughTransport(client, endpoint, params, options)
    )
  },
)
