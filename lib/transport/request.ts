import type { Method } from '../engine/wire'
import type { HeaderSet } from './headers'

/**
 * What sending a request twice would do: nothing ('read'), nothing more ('idempotent'), skip a
 * page ('cursor'), or possibly harm ('write').
 */
export type Effect = 'read' | 'idempotent' | 'cursor' | 'write'

/** A request, fully serialised and not yet bound to a host. */
export interface Request {
  /** The endpoint, such as `indices.create`. */
  name: string
  method: Method
  /** Encoded, and starting with a slash. */
  path: string
  /** Encoded, without the question mark. */
  query: string
  body: string | Uint8Array | undefined
  ndjson: boolean
  accept: string
  /** A successful reply that is not JSON is an error. */
  answersJson: boolean
  effect: Effect
  /** In place of the client's JSON parser. */
  parse?: (text: string) => unknown
}

/** The options of one call, checked and with the client's defaults filled in. */
export interface Settings {
  readonly ignore: readonly number[]
  readonly requestTimeout: number
  readonly maxRetries: number
  readonly headers: HeaderSet
  readonly signal: AbortSignal | undefined
  readonly verbose: boolean
}

/** What a helper needs of a client. */
export interface Connection {
  settings: Settings
  send(request: Request, settings: Settings): Promise<unknown>
}

export function isWrite({ effect }: Request): boolean {
  return effect === 'write' || effect === 'idempotent'
}

/** For messages. The query is left out, as it can hold tokens. */
export function label({ method, path }: Request): string {
  return `${method} ${path.length > 200 ? `${path.slice(0, 200)}...` : path}`
}
