// What the two Transport classes share. A subclass may wrap `request`, and change the options that it passes on.
import type { Settings } from '../../transport/request'
import { CallAdapter, type SharedState } from '../calls/call-adapter'
import type { ConnectionInfo, RequestOptions, RequestParams } from '../calls/result'
import type { ConnectionPool } from '../connections/connection-pool'
import { startSniffing } from '../connections/sniffing'
import type { ErrorClasses } from '../errors'
import type { BaseSerializer } from '../serializer'
import { hiddenIn, hide } from '../shared'
import type { TransportSettings } from './options'

export interface TransportOptions extends TransportSettings {
  connectionPool: ConnectionPool
}

/** All that the client needs of a transport. */
export interface RequestTaker {
  request(params: RequestParams, options?: RequestOptions, callback?: unknown): unknown
}

/**
 * What a Transport needs of its client. It is hidden in the pool, which every subclass must pass
 * on.
 */
export interface TransportOrigin {
  shared: SharedState
  /** The client's settings, including a child's own credentials. */
  base: Settings
}

/** The call adapter of a client or a transport. */
export const adapterOf = (owner: object) =>
  hiddenIn<{ adapter: CallAdapter }>(owner)?.adapter as CallAdapter

export const transportOf = (client: object) => (client as { transport: RequestTaker }).transport

/**
 * The adapter for direct calls. Undefined once the program has replaced or wrapped
 * `transport.request`.
 */
export function directAdapterOf(client: object): CallAdapter | undefined {
  const transport = transportOf(client)
  const adapter = adapterOf(transport) as CallAdapter | undefined
  return transport.request === adapter?.shared.ownRequest ? adapter : undefined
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

  /** @internal Given a client in place of options, the transport sends as that client does. */
  constructor(options: TransportOptions | object, errors: ErrorClasses) {
    const own = options as TransportOptions
    const origin = hiddenIn<TransportOrigin>(own?.connectionPool)
    const adapter =
      adapterOf(options ?? {}) ?? (origin && new CallAdapter(origin.shared, origin.base, own))
    if (!adapter)
      throw new errors.ConfigurationError(
        'A Transport cannot stand alone here. Give its class to a Client, as the option Transport, and pass on the connectionPool that it gets',
      )
    hide(this, { adapter })
    this.connectionPool = adapter.shared.pool
    this.serializer = adapter.shared.serializer
    if (origin) startSniffing(this as unknown as RequestTaker, adapter.shared, own)
  }

  /**
   * The connection of the last call. Overriding this does not choose hosts; `nodeSelector` does.
   */
  getConnection(_options?: unknown): ConnectionInfo | null {
    return adapterOf(this).lastConnection ?? this.connectionPool.connections[0] ?? null
  }
}
