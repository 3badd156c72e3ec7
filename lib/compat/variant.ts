import type { AuthOrder } from '../client/credentials'
import type { Result } from './calls/result'
import type { ErrorClasses } from './errors'

/** What tells the two entry points apart. */
export interface ClientVariant {
  name: string
  errors: ErrorClasses
  /** Undefined is ours, which gives way to a wait that the server is asked for. */
  defaultTimeout: number | undefined
  /** A call gives the whole result, and not only its body. */
  alwaysMeta: boolean
  authOrder: AuthOrder
  /** What a result holds until there is a reply. */
  emptyResult(): Record<keyof Result, unknown>
  /** A client's headers belong to its connections, so its children send them too. */
  sharesHeaders: boolean
  /** The option that asks for gzipped replies. */
  asksForGzip: 'compression' | 'suggestCompression'
  /** A client's `maxRetries` may be a text. */
  readsRetriesAsNumber: boolean
  /** What a bulk helper's callback gets as the document of a delete. */
  noDocument: null | undefined
  /** What an event shows as the body of a request that has none. */
  noBody: '' | undefined
}
