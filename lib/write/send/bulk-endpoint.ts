import { hasStatus, shows } from '../../cluster/server-errors'
import { isAllOrNothing } from '../../cluster/server-version'
import { InvalidResponseError, ResponseError, TimeoutError } from '../../common/errors'
import type { Request, Requester } from '../../transport/request'
import { mayBeAppliedInPart } from '../../transport/retry'
import { everyItem, type Item, itemsIn, parseBulkReply, resultOf, withItems } from './bulk-reply'
import { ConcurrencyLimit, type ConcurrencyPolicy, type RequestSize } from './concurrency-limit'

/** How much the server is asked to say of each item. */
export type Detail = 'status' | 'result' | 'document' | 'everything'

const STATUSES = 'filter_path=errors,items.*.status,items.*.error,items.*.failure_store'
const RESULTS = `${STATUSES},items.*.result`
const FILTERS = {
  status: STATUSES,
  result: RESULTS,
  document: `${RESULTS},items.*._index,items.*._id`,
  everything: '',
}

/** The cluster's _bulk endpoint, as one load sees it. */
export class BulkEndpoint {
  readonly concurrencyLimit: ConcurrencyLimit
  everAnswered = false
  readonly #requester: Requester
  readonly #template: Request
  #allOrNothing: Promise<boolean> | undefined

  /** The template's body is replaced for each request. */
  constructor(requester: Requester, template: Request, policy: ConcurrencyPolicy) {
    this.#requester = requester
    this.#template = template
    this.concurrencyLimit = new ConcurrencyLimit(policy)
  }

  /** One attempt. `body` is asked for once there is a slot, and may throw. */
  async post(body: () => Buffer, count: number, detail: Detail): Promise<Item[]> {
    const release = await this.concurrencyLimit.acquire()
    let outcome: RequestSize | 'refused' | undefined
    try {
      const bytes = body()
      const reply = await this.#requester.send(
        {
          ...this.#template,
          query: [this.#template.query, FILTERS[detail]].filter(Boolean).join('&'),
          body: bytes,
          parse: detail === 'everything' ? undefined : parseBulkReply,
          fillIn: (answer) => withItems(answer, count),
        },
        { ...this.#requester.settings, maxRetries: 0 },
      )
      const items = itemsIn(reply, count)
      if (!items) {
        throw new InvalidResponseError(
          `The bulk reply does not have one result for each of the ${count} operations`,
          { outcomeUnknown: true },
        )
      }
      this.everAnswered = true
      const isTaken = everyItem(items, (item) => resultOf(item)?.status !== 429)
      outcome = isTaken ? { records: count, bytes: bytes.length } : 'refused'
      return items
    } catch (error) {
      this.everAnswered ||= error instanceof ResponseError
      if (error instanceof TimeoutError || hasStatus(error, 429)) outcome = 'refused'
      throw error
    } finally {
      release(outcome)
    }
  }

  /**
   * Whether a refused request may have been applied in part. The cluster's version is fetched only
   * if that `matters`.
   */
  async mayHaveAppliedPart(error: unknown, matters: boolean): Promise<boolean> {
    if (!(error instanceof ResponseError)) return false
    if (!mayBeAppliedInPart(error.status, error.message, this.#requester.settings, shows))
      return false
    if (!matters) return true
    this.#allOrNothing ??= isAllOrNothing(this.#requester)
    return !(await this.#allOrNothing)
  }
}
