// What the two Transport classes share. A subclass may wrap `request`, and change the options that it passes on.
import type { Settings } from '../transport/request'
import { CallAdapter, type SharedState } from './call-adapter'
import type { ConnectionPool } from './connection-pool'
import type { ErrorClasses } from './errors'
import type { TransportSettings } from './options'
import type { ConnectionInfo, RequestOptions, RequestParams } from './result'
import type { BaseSerializer } from './serializer'
import { startSniffing } from './sniffing'

export interface TransportOptions extends TransportSettings {
  connectionPool: ConnectionPool
}

/** All that the client needs of a transport. */
export interface RequestTaker {
  request(params: RequestParams, options?: RequestOptions, callback?: unknown): unknown
}

export interface TransportOrigin {
  shared: SharedState
  /** With a child's own credentials. */
  base: Settings
}

/** A function hides the credentials from inspection, and unlike a private field passes through a Proxy. */
const ADAPTER = Symbol('adapter')
type HasAdapter = { [ADAPTER]?(): CallAdapter }

const originsByPool = new WeakMap<object, TransportOrigin>()
/** A subclass may drop any option, and a child must not then get its parent's credentials. */
let originUnderConstruction: TransportOrigin | undefined

/** Of a client or a transport. */
export const adapterOf = (owner: object) => (owner as HasAdapter)[ADAPTER]?.() as CallAdapter

export function attachAdapter(owner: object, adapter: CallAdapter): void {
  Object.defineProperty(owner, ADAPTER, { value: () => adapter })
}

const ownRequests = new WeakSet<object>()

/** Notes a Transport's `request` before any program can patch it. */
export function markAsOwn(request: object): void {
  ownRequests.add(request)
}

export const transportOf = (client: object) => (client as { transport: RequestTaker }).transport

/** Undefined once the program has replaced or wrapped `transport.request`. */
export function directAdapterOf(client: object): CallAdapter | undefined {
  const transport = transportOf(client)
  return ownRequests.has(transport.request) ? adapterOf(transport) : undefined
}

export function constructTransport(
  Transport: new (options: TransportOptions) => RequestTaker,
  options: TransportOptions,
  origin: TransportOrigin,
): RequestTaker {
  const outer = originUnderConstruction
  if (!originsByPool.has(options.connectionPool)) originsByPool.set(options.connectionPool, origin)
  originUnderConstruction = origin
  try {
    return new Transport(options)
  } finally {
    originUnderConstruction = outer
  }
}

export abstract class BaseTransport {
  static sniffReasons = {
    SNIFF_ON_START: 'sniff-on-start',
    SNIFF_INTERVAL: 'sniff-interval',
    SNIFF_ON_CONNECTION_FAULT: 'sniff-on-connection-fault',
    DEFAULT: 'default',
  }

  connectionPool: ConnectionPool
  serializer: BaseSerializer

  /** @internal It also takes a client, and then sends as that does. */
  constructor(options: TransportOptions | object, errors: ErrorClasses) {
    const own = options as TransportOptions
    const origin = originUnderConstruction ?? originsByPool.get(own?.connectionPool)
    const adapter =
      adapterOf(options ?? {}) ?? (origin && new CallAdapter(origin.shared, origin.base, own))
    if (!adapter)
      throw new errors.ConfigurationError(
        'A Transport cannot stand alone here. Give its class to a Client, as the option Transport',
      )
    attachAdapter(this, adapter)
    this.connectionPool = adapter.shared.pool
    this.serializer = adapter.shared.serializer
    if (origin) startSniffing(this as unknown as RequestTaker, adapter.shared, own)
  }

  /** Tells where the last call went. It has no say in that: `nodeSelector` has. */
  getConnection(_options?: unknown): ConnectionInfo | null {
    return adapterOf(this).lastConnection ?? this.connectionPool.connections[0] ?? null
  }
}
