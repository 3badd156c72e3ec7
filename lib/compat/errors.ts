// The error classes that the two official clients share, by name and shape.
import type { Any } from './options'
import type { Result } from './result'

export interface ErrorWording {
  base: string
  /** The message of a ResponseError. */
  describe(body: Any): string
}

export interface OfficialError extends Error {
  meta: Any
  /** True for a write that the server may or may not have applied. */
  outcomeUnknown?: boolean
}

export interface OfficialResponseError extends OfficialError {
  meta: Result
  readonly body: Any
  readonly statusCode: number
  readonly headers: Record<string, Any>
}

export interface DataError extends Error {
  data: Any
}

type Maker<Made, Arguments extends unknown[]> = new (...values: Arguments) => Made
type WithMeta = Maker<OfficialError, [message?: string, meta?: Any]>

export interface ErrorClasses {
  Base: Maker<Error, [message?: string]>
  ConfigurationError: Maker<Error, [message?: string]>
  TimeoutError: WithMeta
  ConnectionError: WithMeta
  NoLivingConnectionsError: WithMeta
  RequestAbortedError: WithMeta
  SerializationError: Maker<DataError, [message?: string, data?: Any]>
  DeserializationError: Maker<DataError, [message?: string, data?: Any]>
  ResponseError: Maker<OfficialResponseError, [meta: Any]>
  /** A further one with `meta`. */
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
  const carrying = (key: 'meta' | 'data', name: string): Any =>
    called(
      name,
      class extends Base {
        constructor(message = name.replace(/\B[A-Z]/g, ' $&'), value?: unknown) {
          super(message)
          Object.assign(this, { name, [key]: value })
        }
      },
    )
  class ResponseError extends Base {
    override name = 'ResponseError'
    meta: Result

    constructor(meta: Result) {
      super(describe(meta.body))
      this.meta = meta
    }

    get body(): Any {
      return this.meta.body
    }

    get statusCode(): number {
      return typeof this.body?.status === 'number' ? this.body.status : this.meta.statusCode
    }

    get headers(): Record<string, Any> {
      return this.meta.headers
    }
  }
  const named = (name: string) => carrying('meta', name)
  return {
    Base,
    named,
    ConfigurationError: called('ConfigurationError', class extends Base {}),
    TimeoutError: named('TimeoutError'),
    ConnectionError: named('ConnectionError'),
    NoLivingConnectionsError: named('NoLivingConnectionsError'),
    RequestAbortedError: named('RequestAbortedError'),
    SerializationError: carrying('data', 'SerializationError'),
    DeserializationError: carrying('data', 'DeserializationError'),
    ResponseError: called('ResponseError', ResponseError),
  }
}
