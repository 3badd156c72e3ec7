import { isNativeError } from 'node:util/types'
import { printable } from './text'

export interface ErrorDetails {
  cause?: unknown
  host?: string
  outcomeUnknown?: boolean
}

/** The base of every error that the client throws. */
export abstract class ClientError extends Error {
  /** Stays the same from release to release, unlike the message. */
  abstract readonly code: string
  /** The URL of the host that was asked last, without credentials. */
  declare readonly host?: string
  /** True if the request is a write that the server may or may not have applied. */
  readonly outcomeUnknown: boolean

  constructor(message: string, { cause, host, outcomeUnknown = false }: ErrorDetails = {}) {
    const doubt = outcomeUnknown ? '. The outcome is unknown: the server may have applied it' : ''
    super(printable(message) + doubt, cause === undefined ? undefined : { cause })
    this.outcomeUnknown = outcomeUnknown
    if (host !== undefined) this.host = host
  }
}

/** A builder or helper setting is not valid, or no binary fits this platform. */
export class ConfigurationError extends ClientError {
  override readonly name = 'ConfigurationError'
  readonly code = 'ESF_CONFIGURATION'
}

/** A parameter or call option is missing, empty, unknown or cannot be serialised. Nothing was sent. */
export class ParameterError extends ClientError {
  override readonly name = 'ParameterError'
  readonly code = 'ESF_PARAMETER'
}

/** The ParameterError for a body that has no JSON form. */
export class SerializationError extends ParameterError {}

/** The host could not be reached or trusted, or the connection broke. */
export class ConnectionError extends ClientError {
  override readonly name = 'ConnectionError'
  readonly code: 'ESF_CONNECTION' | 'ESF_CERTIFICATE'

  constructor(message: string, details: ErrorDetails & { certificate?: boolean } = {}) {
    super(message, details)
    this.code = details.certificate ? 'ESF_CERTIFICATE' : 'ESF_CONNECTION'
  }
}

/** Connecting, or the request as a whole, took too long. */
export class TimeoutError extends ClientError {
  override readonly name = 'TimeoutError'
  readonly code = 'ESF_TIMEOUT'
}

/** The server answered with a status that is neither 2xx nor ignored. */
export class ResponseError extends ClientError {
  override readonly name = 'ResponseError'
  readonly code = 'ESF_RESPONSE'
  readonly status: number
  /** The server's error type, such as `index_not_found_exception`. */
  readonly type: string | undefined
  // biome-ignore lint/suspicious/noExplicitAny: whatever the server sent, for the caller to read
  readonly body: any
  readonly #headers: Record<string, string>

  constructor(
    message: string,
    details: ErrorDetails & { status: number; body: unknown; headers: Record<string, string> },
  ) {
    super(message, details)
    this.status = details.status
    this.body = details.body
    this.type = this.body?.error?.type
    this.#headers = details.headers
  }

  /** Not shown when the error is logged, since headers can carry cookies. */
  get headers(): Record<string, string> {
    return this.#headers
  }

  /** `status`, under the name that Elastic's client uses. */
  get statusCode(): number {
    return this.status
  }
}

/** The reply is not what the endpoint sends, or covers only a part of what was asked. */
export class InvalidResponseError extends ClientError {
  override readonly name = 'InvalidResponseError'
  readonly code = 'ESF_INVALID_RESPONSE'
}

/** The reply is larger than `setMaxResponseSize` allows. */
export class ResponseTooLargeError extends ClientError {
  override readonly name = 'ResponseTooLargeError'
  readonly code = 'ESF_RESPONSE_TOO_LARGE'
}

/** The call's signal was aborted. `cause` is the signal's reason. */
export class AbortError extends ClientError {
  override readonly name = 'AbortError'
  readonly code = 'ESF_ABORTED'
}

/** The handler has as many calls open as its `maxQueued` allows. Nothing was sent. */
export class QueueFullError extends ClientError {
  override readonly name = 'QueueFullError'
  readonly code = 'ESF_QUEUE_FULL'
}

/** The function that provides a token or credentials failed, hung, or could not be waited for. */
export class CredentialsError extends ClientError {
  override readonly name = 'CredentialsError'
  readonly code = 'ESF_CREDENTIALS'
}

/** A file cannot be read any further, or cannot be read without guessing. */
export class InputError extends ClientError {
  override readonly name = 'InputError'
  readonly code = 'ESF_INPUT'
}

/** One record cannot be read or sent. It is reported, and the others go on. */
export class InvalidRecordError extends ClientError {
  override readonly name = 'InvalidRecordError'
  readonly code = 'ESF_INVALID_RECORD'
}

/** The call was made after `close()`. */
export class ClientClosedError extends ClientError {
  override readonly name = 'ClientClosedError'
  readonly code = 'ESF_CLOSED'
}

export function messageOf(error: unknown): string {
  return isNativeError(error) || error instanceof Error ? error.message : String(error)
}

export type JobErrorCode =
  | 'ESF_INTERRUPTED'
  | 'ESF_LOCKED'
  | 'ESF_CANNOT_WRITE'
  | 'ESF_STATE_DAMAGED'
  | 'ESF_CANNOT_RESUME'
  | 'ESF_OBSTACLE'
  | 'ESF_TARGET_LOST'
  | 'ESF_DUMP_DAMAGED'
  | 'ESF_ALL_REJECTED'
  | 'ESF_NOT_PROVED'
  | 'ESF_NOT_SWITCHED'

/** A command cannot start, go on or finish. */
export class JobError extends ClientError {
  override readonly name = 'JobError'
  readonly code: JobErrorCode
  /** Further lines, where several things are wrong. */
  readonly details: string[]

  constructor(code: JobErrorCode, message: string, details: string[] = []) {
    super(message)
    this.code = code
    this.details = details
  }
}

export const hasCode = (error: unknown, code: JobErrorCode) =>
  error instanceof JobError && error.code === code
