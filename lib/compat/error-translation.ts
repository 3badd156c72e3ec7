// Gives each of our errors the class that the official clients throw in its place.
import { type ClientError, ResponseError, SerializationError } from '../common/errors'
import type { ErrorClasses } from './errors'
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

/** `result` becomes the error's `meta`. */
export function officialError(error: ClientError, errors: ErrorClasses, result: Result): Error {
  const doubt = error.outcomeUnknown && { outcomeUnknown: true }
  if (error instanceof ResponseError) {
    Object.assign(result, { body: error.body, statusCode: error.status, headers: error.headers })
    return Object.assign(new errors.ResponseError(result), doubt)
  }
  result.meta.aborted = error.code === 'ESF_ABORTED'
  const name =
    error instanceof SerializationError
      ? 'SerializationError'
      : (CLASS_FOR[error.code] ?? 'ConfigurationError')
  const made = new (errors[name] as ErrorClasses['ConnectionError'])(error.message, result)
  return Object.assign(
    Object.defineProperty(made, 'cause', { value: error, writable: true }),
    doubt,
  )
}
