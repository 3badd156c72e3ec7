// The entry point that stands in for @elastic/elasticsearch 8 and 9.
import { ConnectionPool } from '../connections/connection-pool'
import { makeReplaceable } from '../shared'
import { BaseConnection, HttpConnection, UndiciConnection } from './connection'
import * as helpersModule from './helpers'
import { Diagnostic, Transport } from './transport'
import { Serializer } from './variant'

export type * as estypes from '../../generated/types'
/** Our request types work with and without `body`, so both namespaces are the same. */
export type * as estypesWithBody from '../../generated/types'
export { events } from '../shared'
export { Client } from './client'
export * as errors from './errors'
export type { BulkHelperOptions, BulkStats, OnDropDocument } from './helpers'
export type * from './types'
export type Connection = BaseConnection
/** These classes exist for programs that name them in their options. The choice changes nothing. */
export {
  BaseConnection,
  ConnectionPool as BaseConnectionPool,
  ConnectionPool as CloudConnectionPool,
  ConnectionPool as ClusterConnectionPool,
  ConnectionPool as WeightedConnectionPool,
  Diagnostic,
  HttpConnection,
  helpersModule as helpers,
  Serializer,
  Transport,
  Transport as SniffingTransport,
  UndiciConnection,
}

makeReplaceable(exports)
