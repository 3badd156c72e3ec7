// Builds what a Client keeps to itself, and what it shares with its children.
import { EventEmitter } from 'node:events'
import { registerClient } from '../client/client'
import { ConfigurationError } from '../common/errors'
import { parseHost } from '../transport/hosts'
import { authSourceOf } from './auth'
import {
  adapterOf,
  attachAdapter,
  BaseTransport,
  constructTransport,
  type RequestTaker,
  type TransportOptions,
} from './base-transport'
import { CallAdapter, type SharedState } from './call-adapter'
import { sendableHeaders } from './call-settings'
import { Network } from './connection-network'
import { ConnectionPool } from './connection-pool'
import { type AskConnection, connectionResponder } from './custom-connection'
import { helperRequester } from './helper-requester'
import {
  builderFor,
  dispatcherFor,
  handlerFor,
  nodesOf,
  refuse,
  type SharedOptions,
  type VariantOptions,
} from './options'
import type { BaseSerializer } from './serializer'
import { announceResurrections } from './sniffing'
import type { ClientVariant } from './variant'

/** An entry point's own classes, and how it reads its own options. */
export interface EntryPoint<Options> {
  variant: ClientVariant
  Transport: {
    new (options: TransportOptions): RequestTaker
    prototype: BaseTransport & RequestTaker
  }
  Serializer: unknown
  serializerFor(options: Options): BaseSerializer
  variantOptionsOf(options: Options): VariantOptions
  /** Undefined unless the options name a Connection class of the program's. */
  askerFor(options: Options): AskConnection | undefined
}

interface Lineage {
  shared: SharedState
  /** The headers of the first client. */
  rootHeaders: SharedOptions['headers']
  hasOwnSigner?: boolean
}

const LINEAGE = Symbol('lineage')
const INHERITANCE = Symbol('inheritance')
type WithLineage = { [LINEAGE]?: Lineage }
type Parent = { [INHERITANCE](): SharedOptions & WithLineage }

/** What a child cannot have of its own, as it shares its parent's connections. */
const OF_THE_CONNECTIONS =
  /^(nodes?|cloud|tls|ssl|caFingerprint|proxy|agent|Connection|max_handles|maxQueued|coalesce)$/
/** The rest, credentials above all, is not shown to a Transport class. */
const NOT_FOR_TRANSPORT = /^(nodes?|cloud|auth|awsSigning|tls|ssl|proxy|agent|[A-Z]\w+)$/
const OFFICIAL_POOL = /^(Base|Cloud|Cluster|Weighted)?ConnectionPool$/

function sharedStateFor<Options extends SharedOptions>(
  options: Options,
  entry: EntryPoint<Options>,
): SharedState {
  const { variant } = entry
  const own = entry.variantOptionsOf(options)
  const ask = entry.askerFor(options)
  const network =
    ask && new Network(() => builderFor(options, own, handlerFor(options)), variant.errors)
  const responder = network && connectionResponder(options, own, ask, network)
  const builder = builderFor(options, own, handlerFor(options, responder))
  const dispatcher = dispatcherFor(options, builder, variant.authOrder)
  const hosts = dispatcher.transport.pool
  hosts.resurrects = options.resurrectStrategy !== 'none'
  const pool = ConnectionPool.of(hosts)
  for (const node of options.cloud ? [] : nodesOf(options))
    pool.describe(parseHost(node.url).url, node)
  for (const url of hosts.urls) responder?.connectionTo(new URL(url).origin)
  const shared = {
    variant,
    dispatcher,
    pool,
    events: new EventEmitter(),
    serializer: entry.serializerFor(options),
    close: () => dispatcher.closeAsync().then(() => network?.close()),
  }
  announceResurrections(shared, options.name ?? variant.name)
  return shared
}

function refuseUnusableClasses<Options extends SharedOptions>(
  options: Options,
  entry: EntryPoint<Options>,
): void {
  const { Serializer, ConnectionPool: Pool, Transport, nodeFilter } = options
  if (nodeFilter) refuse('nodeFilter', 'a nodeSelector function')
  if (Serializer && Serializer !== entry.Serializer)
    refuse('A Serializer of its own', 'toJSON methods, or a Transport subclass that wraps request')
  if (
    Pool &&
    !OFFICIAL_POOL.test(Pool.name) &&
    Object.getOwnPropertyNames(Pool.prototype).length > 1
  )
    refuse('A ConnectionPool of its own', 'nodeSelector and the sniffing options')
  if (!Transport || Transport === entry.Transport) return
  const [theirs, ours] = [Transport.prototype ?? {}, entry.Transport.prototype]
  if (
    typeof theirs.request !== 'function' ||
    (!(theirs instanceof entry.Transport) && 'getConnection' in theirs)
  )
    refuse(
      'A Transport that is built on another package',
      "this package's Transport as its base class",
    )
  if (!(theirs instanceof BaseTransport)) return
  if (theirs.getConnection !== ours.getConnection)
    refuse("A Transport's own getConnection", 'nodeSelector')
  const sniffs = options.sniffOnStart || options.sniffInterval || options.sniffOnConnectionFault
  if (sniffs && Reflect.get(theirs, 'sniff') !== Reflect.get(ours, 'sniff'))
    refuse("A Transport's own sniff", 'sniffEndpoint')
}

export function connectClient<Options extends SharedOptions>(
  client: object,
  options: Options & WithLineage,
  entry: EntryPoint<Options>,
): { name: string | symbol; shared: SharedState; transport: RequestTaker } {
  const { variant } = entry
  try {
    refuseUnusableClasses(options, entry)
    const parent = options[LINEAGE]
    const { shared, rootHeaders } = parent ?? {
      shared: sharedStateFor(options, entry),
      rootHeaders: options.headers,
    }
    // A child that brings no credentials has those of its parent.
    const auth =
      parent &&
      authSourceOf(
        options.auth ?? {},
        variant.authOrder,
        options.awsSigning,
        parent.hasOwnSigner === true,
      )
    const inherited = Object.entries((variant.sharesHeaders && sendableHeaders(rootHeaders)) || {})
    const headers = inherited.filter(([name]) => !auth || name.toLowerCase() !== 'authorization')
    const base = shared.dispatcher.settingsWith({ headers: Object.fromEntries(headers) }, auth)
    const name = options.name ?? variant.name
    const transportOptions = {
      ...Object.fromEntries(
        Object.entries(options).filter(([key]) => !NOT_FOR_TRANSPORT.test(key)),
      ),
      name,
      connectionPool: shared.pool,
      serializer: shared.serializer,
      diagnostic: shared.events,
      emit: shared.events.emit.bind(shared.events),
    }
    const transport = constructTransport(options.Transport ?? entry.Transport, transportOptions, {
      shared,
      base,
    })
    const adapter = adapterOf(transport) ?? new CallAdapter(shared, base, transportOptions)
    attachAdapter(client, adapter)
    const inheritance = {
      ...options,
      ...(!parent && { auth: undefined }),
      sniffOnStart: undefined,
      [LINEAGE]: { shared, rootHeaders, hasOwnSigner: parent?.hasOwnSigner },
    }
    Object.defineProperty(client, INHERITANCE, { value: () => inheritance })
    registerClient(client, () =>
      helperRequester(
        client,
        shared.dispatcher.requesterFor(undefined, adapter.settingsFor({})),
        {},
        false,
      ),
    )
    return { name, shared, transport }
  } catch (error) {
    throw error instanceof ConfigurationError
      ? new variant.errors.ConfigurationError(error.message)
      : error
  }
}

export function childOptions<Options extends SharedOptions>(
  parent: object,
  given: Options | undefined,
): Options {
  const options = (parent as Parent)[INHERITANCE]()
  const lineage = options[LINEAGE] as Lineage
  const own = Object.entries(given ?? {}).find(
    ([key, value]) => OF_THE_CONNECTIONS.test(key) && value !== Reflect.get(options, key),
  )
  if (own)
    throw new lineage.shared.variant.errors.ConfigurationError(
      `A child shares its parent's connections, so it cannot have its own ${own[0]}`,
    )
  const signs = given !== undefined && given !== null && 'awsSigning' in given
  return {
    ...options,
    ...(signs && { auth: undefined, [LINEAGE]: { ...lineage, hasOwnSigner: true } }),
    ...given,
  } as Options
}
