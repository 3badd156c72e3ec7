// The types from which the generated method signatures are made.
import type { Options } from '../transport/request'

export type { FutureArray } from '../calls/future-array'
export type { RawResponse } from '../transport/response'

export type { ResponseStream } from '../transport/response-stream'

export type { Options }

/** What `client: { ... }` takes. */
export interface CallOptions extends Options {
  /** 'lazy' queues the request; true sends it at once. Both return a FutureArray. */
  future?: 'lazy' | boolean
  /** Return the raw response, with status, headers and timings. */
  verbose?: boolean
}

/** TypeScript widens 'lazy' and true to these types when options are kept in a variable. */
export type FutureFlag = string | boolean
type Spelled<Flag> = Flag extends 'lazy' | boolean ? unknown : string extends Flag ? unknown : never

/** A call's second argument. */
export interface PlainOptions extends Options {
  verbose?: false
}

export interface VerboseOptions extends Options {
  verbose: boolean
}

export interface PlainCall {
  client?: Options & { future?: false; verbose?: false }
}

export interface VerboseCall {
  client: Options & { future?: false; verbose: boolean }
}

/**
 * With `asStream`, a call of `client.promises` resolves at the headers, to a stream of the body.
 */
export interface StreamOptions extends Options {
  asStream: true
}

export interface StreamCall {
  client: StreamOptions
}

export interface FutureCall<Flag> {
  client: Options & { future: Flag & Spelled<Flag>; verbose?: false }
}

export interface VerboseFutureCall<Flag> {
  client: Options & { future: Flag & Spelled<Flag>; verbose: boolean }
}

export interface RawRequest {
  /** Default: GET. */
  method?: string
  /** Encode the values that you put into it, with encodeURIComponent. */
  path: string
  query?: Record<string, unknown> | string
  body?: unknown
}
