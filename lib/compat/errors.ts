// The error classes that the two official clients share, by name and shape.

import type { Result } from './calls/result'
import type { HeaderValues, UntypedJson } from './open-types'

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
