// The entry point that stands in for @opensearch-project/opensearch 2 and 3.
import { makeReplaceable } from '../shared'

export type * as API from '../../generated/opensearch'
export type * as Types from '../../generated/opensearch/_types'
export type * as RequestParams from '../../generated/opensearch/requestParams'
export type * as opensearchtypes from '../../generated/opensearch/types'
export {
  ConnectionPool,
  ConnectionPool as BaseConnectionPool,
  ConnectionPool as CloudConnectionPool,
} from '../connections/connection-pool'
export { events } from '../shared'
export { Client } from './client'
export { Connection } from './connection'
export * as errors from './errors'
export type { Helpers } from './helpers'
export { Transport } from './transport'
export type * from './types'
export { Serializer } from './variant'

makeReplaceable(exports)
