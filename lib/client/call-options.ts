// The options of a call: their types, from which the generated signatures are made, and their checks.

import type { Mode } from '../calls/job'
import { type Checks, MAX_TIME } from '../common/checks'
import { unknownName } from '../common/text'
import { MAX_RESPONSE_BYTES, type Options, type Settings } from '../transport/request'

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

const KEYS = [
  'future',
  'ignore',
  'requestTimeout',
  'deadline',
  'maxRetries',
  'maxResponseSize',
  'headers',
  'opaqueId',
  'signal',
  'verbose',
  'asStream',
  'openTelemetry',
]

export const MAX_RETRIES = 1000
/** The ms that a server gets for answering, on top of the wait that the request asks for. */
const TIME_TO_ANSWER = 10_000

export function checkSignal(signal: unknown, checks: Checks): AbortSignal {
  const fits = typeof (signal as AbortSignal | null)?.addEventListener === 'function'
  return fits ? (signal as AbortSignal) : checks.expected('signal', 'an AbortSignal', signal)
}

/**
 * Applies a call's options to `base`. Returns `base` itself if they change nothing, which is usual.
 */
export function withOptions(base: Settings, options: unknown, checks: Checks): Settings {
  if (options === undefined) return base
  const given = checks.record('client', options)
  let settings = base
  for (const key of Object.keys(given)) {
    const value = given[key]
    if (key !== 'future' && value !== undefined)
      settings = { ...settings, ...changeFor(key, value, settings, checks) }
  }
  return settings
}

function changeFor(
  key: string,
  value: unknown,
  { headers }: Settings,
  checks: Checks,
): Partial<Settings> {
  switch (key) {
    case 'ignore':
      return { ignore: [value].flat().map((status) => checks.integer('ignore', status, 100, 599)) }
    case 'requestTimeout':
      return { requestTimeout: checks.integer(key, value, 0), timeoutIsDefault: false }
    case 'deadline':
      return { deadline: checks.integer(key, value, 0) }
    case 'maxRetries':
      return { maxRetries: checks.integer(key, value, 0, MAX_RETRIES) }
    case 'maxResponseSize':
      return { maxResponseSize: checks.integer(key, value, 1, MAX_RESPONSE_BYTES) }
    case 'headers':
      return { headers: headers.with(value, checks) }
    case 'opaqueId':
      return { headers: headers.with({ 'x-opaque-id': value }, checks) }
    case 'signal':
      return { signal: checkSignal(value, checks) }
    case 'verbose':
      return { verbose: checks.boolean(key, value) }
    case 'asStream':
      return { asStream: checks.boolean(key, value) }
    case 'openTelemetry':
      return { isUntraced: checks.record(key, value).enabled === false }
    default:
      return checks.fail(unknownName('client option', key, KEYS))
  }
}

/** The default timeout gives way to a wait that the server is asked for. */
export function allowingFor(serverWait: number, settings: Settings): Settings {
  const needed = Math.ceil(serverWait + TIME_TO_ANSWER)
  if (!settings.timeoutIsDefault || needed <= settings.requestTimeout) return settings
  return { ...settings, requestTimeout: needed > MAX_TIME ? 0 : needed }
}

/** The way of calling that the options ask for. `withOptions` must have checked them. */
export function modeOf(options: unknown, checks: Checks): Mode | undefined {
  const future = (options as { future?: unknown } | undefined)?.future
  if (future === undefined) return undefined
  if (future === 'lazy') return 'lazy'
  if (typeof future === 'boolean') return future ? 'eager' : 'blocking'
  return checks.expected('future', "'lazy', true or false", future)
}
