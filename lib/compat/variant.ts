import type { AuthOrder } from '../client/credentials'
import type { Result } from './calls/result'
import type { ErrorClasses } from './errors'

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
