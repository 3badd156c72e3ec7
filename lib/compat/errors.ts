// The error classes that the two official clients share, by name and shape.

import {
  ClientError,
  ConnectionError,
  messageOf,
  ResponseError,
  SerializationError,
  TimeoutError,
} from '../common/errors'
import type { Result } from './calls/result'
import { type HeaderValues, hiddenIn, hide, type UntypedJson } from './shared'

export interface ServerError {
  type?: string
  reason?: string
  caused_by?: ServerError
  root_cause?: ServerError[]
}

export interface ErrorBody {
  error?: ServerError
}

export interface ErrorWording {
  base: string
  /** The message of a ResponseError. */
  describe(body: ErrorBody | string | null | undefined): string
}

export interface OfficialError extends Error {
  meta: Result
  /** True for a write that the server may or may not have applied. */
  outcomeUnknown?: boolean
}

export interface OfficialResponseError extends OfficialError {
  readonly body: UntypedJson
  readonly statusCode: number
  readonly headers: HeaderValues
}

export interface DataError extends Error {
  data: UntypedJson
}

type Maker<Made, Arguments extends unknown[]> = new (...values: Arguments) => Made
type WithMeta = Maker<OfficialError, [message?: string, meta?: unknown]>

export interface ErrorClasses {
  Base: Maker<Error, [message?: string]>
  ConfigurationError: Maker<Error, [message?: string]>
  TimeoutError: WithMeta
  ConnectionError: WithMeta
  NoLivingConnectionsError: WithMeta
  RequestAbortedError: WithMeta
  SerializationError: Maker<DataError, [message?: string, data?: unknown]>
  DeserializationError: Maker<DataError, [message?: string, data?: unknown]>
  ResponseError: Maker<OfficialResponseError, [meta: object]>
  /** Makes a further error class with this name, whose instances have `meta`. */
  named(name: string): WithMeta
}

export function errorClasses({ base, describe }: ErrorWording): ErrorClasses {
  const called = <Class extends { prototype: object }>(name: string, made: Class) => {
    Object.defineProperty(made.prototype, 'name', {
      value: name,
      writable: true,
      configurable: true,
    })
    return Object.defineProperty(made, 'name', { value: name })
  }
  const Base = called(base, class extends Error {})
  const carrying = <Made>(key: 'meta' | 'data', name: string) =>
    called(
      name,
      class extends Base {
        constructor(message = name.replace(/\B[A-Z]/g, ' $&'), value?: unknown) {
          super(message)
          Object.assign(this, { name, [key]: value })
        }
      },
    ) as unknown as Maker<Made, [message?: string, value?: unknown]>
  class ResponseError extends Base {
    override name = 'ResponseError'
    meta: Result

    constructor(meta: object) {
      super(describe((meta as Result).body))
      this.meta = meta as Result
    }

    get body(): UntypedJson {
      return this.meta.body
    }

    get statusCode(): number {
      return typeof this.body?.status === 'number' ? this.body.status : this.meta.statusCode
    }

    get headers(): HeaderValues {
      return this.meta.headers
    }
  }
  const named = (name: string) => carrying<OfficialError>('meta', name)
  return {
    Base,
    named,
    ConfigurationError: called('ConfigurationError', class extends Base {}),
    TimeoutError: named('TimeoutError'),
    ConnectionError: named('ConnectionError'),
    NoLivingConnectionsError: named('NoLivingConnectionsError'),
    RequestAbortedError: named('RequestAbortedError'),
    SerializationError: carrying<DataError>('data', 'SerializationError'),
    DeserializationError: carrying<DataError>('data', 'DeserializationError'),
    ResponseError: called('ResponseError', ResponseError),
  }
}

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
