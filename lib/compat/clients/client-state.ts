// Builds what a Client keeps to itself, and what it shares with its children.

import { EventEmitter } from 'node:events'
import { registerClient } from '../../client/client'
import { authSourceOf } from '../../client/credentials'
import { ConfigurationError } from '../../common/errors'
import type { ClientStats } from '../../telemetry/events'
import { parseHost } from '../../transport/hosts/address'
import { CallAdapter, type SharedState } from '../calls/call-adapter'
import { sendableHeaders } from '../calls/call-settings'
import { type AskConnection, ConnectionInterceptor } from '../connections/connection-interceptor'
import { ConnectionPool } from '../connections/connection-pool'
import { announceResurrections } from '../connections/sniffing'
import { helperRequester } from '../helpers/helper-requester'
import type { BaseSerializer } from '../serializer'
import { type ClientVariant, hiddenIn, hide } from '../shared'
import {
  adapterOf,
  BaseTransport,
  type RequestTaker,
  type TransportOptions,
} from './base-transport'
import {
  builderFor,
  dispatcherFor,
  nodesOf,
  refuse,
  type SharedOptions,
  type VariantOptions,
} from './options'

/** An entry point's own classes, and how it reads its own options. */
export interface EntryPoint<Options> {
  variant: ClientVariant
  Transport: {
    new (options: TransportOptions): RequestTaker
    prototype: BaseTransport & RequestTaker
  }
  /** The class's `request`, from before any program could patch it. */
  ownRequest: unknown
  Serializer: unknown
  serializerFor(options: Options): BaseSerializer
  variantOptionsOf(options: Options): VariantOptions
  /** Undefined unless the options name a Connection class of the program's. */
  askerFor(options: Options): AskConnection | undefined
}

/** What is hidden in a client, and what a child gets of its parent. */
export interface ClientState<Options> {
  adapter: CallAdapter
  /** The options that this client's children inherit. */
  options: Options
  /** The headers of the client from which all the children descend. */
  rootHeaders: SharedOptions['headers']
  /** True for a child that was given its own AWS signer. */
  hasOwnSigner: boolean
  /** What OpenSearch's `extend` has added. */
  extensions: unknown[]
}

/** The options that a child cannot have of its own, because it shares its parent's connections. */
const OF_THE_CONNECTIONS =
  /^(nodes?|cloud|tls|ssl|caFingerprint|proxy|agent|Connection|max_handles|maxQueued|coalesce|hedge|shardAware)$/
/** The options that a Transport class is not given, above all the credentials. */
const NOT_FOR_TRANSPORT = /^(nodes?|cloud|auth|awsSigning|tls|ssl|proxy|agent|[A-Z]\w+)$/
const OFFICIAL_POOL = /^(Base|Cloud|Cluster|Weighted)?ConnectionPool$/

function sharedStateFor<Options extends SharedOptions>(
  options: Options,
  entry: EntryPoint<Options>,
): SharedState {
  const { variant } = entry
  const own = entry.variantOptionsOf(options)
  const ask = entry.askerFor(options)
  const builder = builderFor(options, own)
  let interceptor: ConnectionInterceptor | undefined
  if (ask)
    builder.useInterceptor((next, engine) => {
      interceptor = new ConnectionInterceptor(next, engine, ask, options, own.tls)
      return interceptor.outlet
    })
  const dispatcher = dispatcherFor(options, builder, variant.authOrder)
  const hosts = dispatcher.transport.pool
  hosts.resurrects = options.resurrectStrategy !== 'none'
  const pool = ConnectionPool.of(hosts)
  for (const node of options.cloud ? [] : nodesOf(options))
    pool.describe(parseHost(node.url).url, node)
  for (const url of hosts.urls) interceptor?.connectionTo(new URL(url).origin)
  const shared = {
    variant,
    dispatcher,
    pool,
    events: new EventEmitter(),
    serializer: entry.serializerFor(options),
    ownRequest: entry.ownRequest,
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
  options: Options,
  entry: EntryPoint<Options>,
  given?: ClientState<Options>,
): { name: string | symbol; shared: SharedState; transport: RequestTaker } {
  const { variant } = entry
  // The second argument is the parent, unless the constructor is being used as a callback.
  const parent = given?.adapter instanceof CallAdapter ? given : undefined
  try {
    refuseUnusableClasses(options, entry)
    const shared = parent?.adapter.shared ?? sharedStateFor(options, entry)
    const { rootHeaders = parent ? undefined : options.headers, hasOwnSigner = false } =
      parent ?? {}
    // A child that brings no credentials has those of its parent.
    const auth =
      parent &&
      authSourceOf(options.auth ?? {}, variant.authOrder, options.awsSigning, hasOwnSigner)
    const inherited = Object.entries((variant.sharesHeaders && sendableHeaders(rootHeaders)) || {})
    const headers = inherited.filter(([name]) => !auth || name.toLowerCase() !== 'authorization')
    const { openTelemetry } = options
    const base = {
      ...shared.dispatcher.settingsWith(
        { headers: Object.fromEntries(headers), openTelemetry },
        auth,
      ),
      clientName: typeof options.name === 'string' ? options.name : undefined,
    }
    const name = options.name ?? variant.name
    const transportOptions = {
      ...Object.fromEntries(
        Object.entries(options).filter(([key]) => !NOT_FOR_TRANSPORT.test(key)),
      ),
      name,
      // A child's transport must not find its parent's credentials in the pool.
      connectionPool: hide(parent ? shared.pool.twin() : shared.pool, { shared, base }),
      serializer: shared.serializer,
      diagnostic: shared.events,
      emit: shared.events.emit.bind(shared.events),
    }
    const transport: RequestTaker = new (options.Transport ?? entry.Transport)(transportOptions)
    const adapter = adapterOf(transport) ?? new CallAdapter(shared, base, transportOptions)
    const forChildren = { ...options, ...(!parent && { auth: undefined }), sniffOnStart: undefined }
    hide(client, {
      adapter,
      options: forChildren,
      rootHeaders,
      hasOwnSigner,
      extensions: [],
    } satisfies ClientState<Options>)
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

/** The arguments for a child's constructor. */
export function childArguments<Options extends SharedOptions>(
  parent: object,
  given: Options | undefined,
): [Options, ClientState<Options>] {
  const state = hiddenIn(parent) as ClientState<Options>
  const own = Object.entries(given ?? {}).find(
    ([key, value]) => OF_THE_CONNECTIONS.test(key) && value !== Reflect.get(state.options, key),
  )
  if (own)
    throw new state.adapter.shared.variant.errors.ConfigurationError(
      `A child shares its parent's connections, so it cannot have its own ${own[0]}`,
    )
  const signs = given !== undefined && given !== null && 'awsSigning' in given
  return [
    { ...state.options, ...(signs && { auth: undefined }), ...given },
    { ...state, hasOwnSigner: state.hasOwnSigner || signs },
  ]
}

/** What both entry points' clients have beyond the official ones. */
export abstract class BaseClient {
  /** What is in flight and waiting just now, and how the hosts are. */
  stats(): ClientStats {
    return adapterOf(this).shared.dispatcher.stats()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return adapterOf(this).shared.dispatcher.closeAsync()
  }
}
