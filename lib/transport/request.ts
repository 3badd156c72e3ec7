import type { Method } from '../engine/wire'
import type { Auth } from './auth/sign-in'
import type { HeaderSet } from './headers'
import type { Selector } from './hosts/host-pool'
import type { Holders, Layout } from './shards/layout'

/**
 * What sending a request twice would do: nothing ('read'), nothing more ('idempotent'), skip a
 * page ('cursor'), or possibly harm ('write'). A 'stepwise' write can be refused half way.
 */
export type Effect = 'read' | 'idempotent' | 'cursor' | 'write' | 'stepwise'

/** Below the longest string that V8 can make, which a JSON reply has to become. */
export const MAX_RESPONSE_BYTES = 500 * 1024 * 1024

/** A request, fully serialised and not yet bound to a host. */
export interface Request {
  /** The endpoint, such as `indices.create`. */
  name: string
  method: Method
  /** The path, percent-encoded and starting with a slash. */
  path: string
  /** The path's parameters, for traces: their names, and by position their encoded values. */
  pathKeys?: readonly string[]
  pathValues?: readonly (string | undefined)[]
  /** The query string, percent-encoded and without the question mark. */
  query: string
  body: string | Uint8Array | undefined
  ndjson: boolean
  accept: string
  /** True if a successful reply that is not JSON is an error. */
  answersJson: boolean
  effect: Effect
  /** How many ms the request asks the server to wait, if it does. It may be Infinity. */
  serverWait?: number
  /** True for a question that the client asks for itself. It stays out of events, spans and mocks. */
  isOwn?: boolean
  /** Set for a bulk request whose shards' primaries are on one node. */
  holders?: Holders
  /** Completes the body that a test double has answered with. */
  fillIn?: (body: unknown) => unknown
  /** Reads the body in place of the client's JSON parser. */
  parse?: (body: Buffer) => unknown
  /** Turns the parsed body, whose JSON had `size` bytes, into the response. */
  convert?: (value: unknown, size: number) => unknown
}

/** The options that leave a call's return type alone. They may also be its second argument. */
export interface Options {
  /** Statuses for which the body is returned and no error is thrown. */
  ignore?: number | readonly number[]
  /** A limit in ms for each attempt, from when it gets a slot. 0 means none. Default: 30,000. */
  requestTimeout?: number
  /**
   * A limit in ms for the whole call, including its wait in the queue and its retries. Default:
   * none.
   */
  deadline?: number
  /** Replaces the client's `setRetries` for this call. */
  maxRetries?: number
  /** Replaces the client's `setMaxResponseSize` for this call. */
  maxResponseSize?: number
  headers?: Record<string, string | number | readonly string[] | undefined>
  /** Sent as the X-Opaque-Id header. */
  opaqueId?: string
  signal?: AbortSignal
  /** `{ enabled: false }` gives the call no span. */
  openTelemetry?: { enabled?: boolean }
}

/** The options of one call, checked and with the client's defaults filled in. */
export interface Settings {
  readonly ignore: readonly number[]
  readonly requestTimeout: number
  /**
   * True if nobody chose the timeout, which is then extended for a request that asks the server to
   * wait.
   */
  readonly timeoutIsDefault: boolean
  /** The limit in ms for the whole call. 0 means none. */
  readonly deadline: number
  readonly maxRetries: number
  readonly maxResponseSize: number
  readonly headers: HeaderSet
  /** A child client's own credentials. */
  readonly auth: Auth | undefined
  readonly signal: AbortSignal | undefined
  readonly verbose: boolean
  readonly asStream: boolean
  /** True if the request's body is to be gzipped. */
  readonly compress: boolean
  /** The limit for a compressed reply as it arrives. 0 means none. */
  readonly maxCompressedSize: number
  /** Set where the call is to get no span. */
  readonly isUntraced?: boolean
  /** A child client's own name, for events. */
  readonly clientName?: string
  /** A host selector that replaces the client's for this call. */
  readonly selector?: Selector
  /** Where `maxResponseSize` stands for another limit: that one, in the words of an error. */
  readonly sizeLimit?: string
  /** Set for a request that nobody waits for. */
  readonly isBackground?: boolean
  /** Gives the pause before a retry, counted from 1, in place of our own back-off. */
  readonly backOff?: (retry: number) => number
}

/** What a helper needs of a client. */
export interface Requester {
  settings: Settings

  /** True for OpenSearch Serverless, which lacks some endpoints. */
  isServerless: boolean
  /** For a load: aborted when its client is closed and no longer waits for it. */
  cutOff?: AbortSignal
  /** For a load: aborted when its client begins to close. */
  closing?: AbortSignal
  /** The shards behind a name, if they are known by now. The `records` count towards asking for them. */
  layoutOf(name: string, records: number): Layout | undefined
  send(request: Request, settings: Settings): Promise<unknown>
}

export function isWrite({ effect }: Request): boolean {
  return effect !== 'read' && effect !== 'cursor'
}

/** Names a request in messages. The query is left out, as it can hold tokens. */
export function label({ method, path }: Request): string {
  return `${method} ${path.length > 200 ? `${path.slice(0, 200)}...` : path}`
}

export const withSettings = (requester: Requester, changes: Partial<Settings>): Requester => ({
  ...requester,
  settings: { ...requester.settings, ...changes },
})
