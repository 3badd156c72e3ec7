// Gives each of our errors the class that the official clients throw in its place.
import {
  ClientError,
  ConnectionError,
  messageOf,
  ResponseError,
  SerializationError,
  TimeoutError,
} from '../../common/errors'
import type { ErrorClasses, OfficialResponseError } from '../errors'
import { hiddenIn, hide } from '../hidden'
import type { Result } from './result'

const CLASS_FOR: Record<string, keyof ErrorClasses> = {
  ESF_CONNECTION: 'ConnectionError',
  ESF_CERTIFICATE: 'ConnectionError',
  ESF_CREDENTIALS: 'ConnectionError',
  ESF_QUEUE_FULL: 'ConnectionError',
  ESF_TIMEOUT: 'TimeoutError',
  ESF_ABORTED: 'RequestAbortedError',
  ESF_RESPONSE_TOO_LARGE: 'RequestAbortedError',
  ESF_CLOSED: 'NoLivingConnectionsError',
  ESF_INVALID_RESPONSE: 'DeserializationError',
}

function translated(error: ClientError, errors: ErrorClasses, result: Result): Error {
  if (error instanceof ResponseError) {
    Object.assign(result, { body: error.body, statusCode: error.status, headers: error.headers })
    return new errors.ResponseError(result)
  }
  const { code, cause } = error
  // An error that a program's Connection class threw is passed on as it is.
  if (code === 'ESF_CONNECTION' && cause instanceof Error) return cause
  result.meta.aborted = CLASS_FOR[code] === 'RequestAbortedError'
  const name =
    error instanceof SerializationError
      ? 'SerializationError'
      : (CLASS_FOR[code] ?? 'ConfigurationError')
  const made = new (errors[name] as ErrorClasses['ConnectionError'])(error.message, result)
  return Object.defineProperty(made, 'cause', { value: error, writable: true })
}

/** `result` becomes the error's `meta`. */
export function officialError(error: ClientError, errors: ErrorClasses, result: Result): Error {
  const made = translated(error, errors, result)
  if (Object.isExtensible(made)) hide(made, error)
  return Object.assign(made, error.outcomeUnknown && { outcomeUnknown: true })
}

/**
 * Turns an official error back into ours, for helpers whose requests pass through a program's
 * Transport.
 */
export function ownError(error: unknown): unknown {
  if (!(error instanceof Error)) return error
  const details = { cause: error, outcomeUnknown: true }
  const original = hiddenIn(error)
  if (original instanceof ClientError) return original
  if (error.name === 'ConnectionError') return new ConnectionError(error.message, details)
  if (error.name === 'TimeoutError') return new TimeoutError(error.message, details)
  if (error.name !== 'ResponseError') return error
  const { statusCode: status, body, headers } = error as OfficialResponseError
  return new ResponseError(messageOf(error), {
    status,
    body,
    headers: headers ?? {},
    outcomeUnknown: status >= 500,
  })
}
