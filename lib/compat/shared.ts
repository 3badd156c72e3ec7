// Small things that both official clients' shapes need.
import type { AuthOrder } from '../client/credentials'
import type { Result } from './calls/result'
import type { ErrorClasses } from './errors'

export const events = {
  RESPONSE: 'response',
  REQUEST: 'request',
  SNIFF: 'sniff',
  RESURRECT: 'resurrect',
  SERIALIZATION: 'serialization',
  DESERIALIZATION: 'deserialization',
} as const

// What we keep on objects that a program holds: clients, transports, connections, errors and parameters.
// The value is behind a function, so that inspection shows no credentials. Unlike a private field, it
// can be read through a Proxy.

const HIDDEN = Symbol('elasticsearch-futures')

export function hide<Owner extends object>(owner: Owner, value: unknown): Owner {
  return Object.defineProperty(owner, HIDDEN, { value: () => value, configurable: true })
}

/**
 * A hidden value as an object to spread. It survives later spreads, but equality checks can see it.
 */
export const carrying = (value: unknown) => ({ [HIDDEN]: () => value })

export const hiddenIn = <Value>(owner: unknown) =>
  (owner as { [HIDDEN]?(): Value } | null | undefined)?.[HIDDEN]?.()

/** The `module.exports` of a module whose class is its default export, for `require` and `import` alike. */
export const asModule = <Class extends object>(exported: Class) =>
  Object.defineProperty(exported, 'default', { value: exported, configurable: true })

/** Tracers and mocks assign to exports, and TypeScript makes getters of those that are passed on. */
export function makeReplaceable(exported: object): void {
  for (const [name, value] of Object.entries(exported))
    Object.defineProperty(exported, name, { value, writable: true })
}

// biome-ignore lint/suspicious/noExplicitAny: JSON whose shape only the program knows
export type UntypedJson = any

// biome-ignore lint/suspicious/noExplicitAny: programs read a header as the type that they expect
export type HeaderValues = Record<string, any>

// biome-ignore lint/suspicious/noExplicitAny: generateRequestId may return anything
export type RequestId = any

// biome-ignore lint/suspicious/noExplicitAny: null or any error, which callbacks read without narrowing
export type CallbackError = any

// biome-ignore lint/suspicious/noExplicitAny: a class, agent or function of the program or of another package
export type ForeignObject = any

/** What tells the two entry points apart. */
export interface ClientVariant {
  name: string
  errors: ErrorClasses
  /**
   * The request timeout in ms. Undefined means our default, which allows for a wait on the server.
   */
  defaultTimeout: number | undefined
  /** True if a call gives the whole result, and not only its body. */
  alwaysMeta: boolean
  authOrder: AuthOrder
  /** What a result holds until there is a reply. */
  emptyResult(): Record<keyof Result, unknown>
  /** True if children send their parent's headers too, because those belong to the connections. */
  sharesHeaders: boolean
  /** The option that asks for gzipped replies. */
  asksForGzip: 'compression' | 'suggestCompression'
  /** True if a client's `maxRetries` may be given as text. */
  readsRetriesAsNumber: boolean
  /** What a bulk helper's callback gets as the document of a delete. */
  noDocument: null | undefined
  /** What an event shows as the body of a request that has none. */
  noBody: '' | undefined
}
