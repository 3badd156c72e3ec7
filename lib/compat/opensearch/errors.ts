import type { DataError, OfficialError, OfficialResponseError } from '../errors'
import { classes } from './variant'

export const OpenSearchClientError = classes.Base
export type OpenSearchClientError = Error
export type ConfigurationError = Error
export type TimeoutError = OfficialError
export type ConnectionError = OfficialError
export type NoLivingConnectionsError = OfficialError
export type RequestAbortedError = OfficialError
export type SerializationError = DataError
export type DeserializationError = DataError
export type ResponseError = OfficialResponseError
export const {
  ConfigurationError,
  TimeoutError,
  ConnectionError,
  NoLivingConnectionsError,
  RequestAbortedError,
  SerializationError,
  DeserializationError,
  ResponseError,
} = classes
/** Never thrown, as any server is accepted. */
export const NotCompatibleError = classes.named('NotCompatibleError')
