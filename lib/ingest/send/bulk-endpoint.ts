import { isRecord } from '../../common/checks'
import { InvalidResponseError, ResponseError } from '../../common/errors'
import { isAllOrNothing } from '../../indices/server-version'
import { mayBeAppliedInPart } from '../../transport/partial-bulk'
import type { Request, Requester } from '../../transport/request'
import { everyItem, type Item, parseBulkReply, resultOf } from './bulk-reply'
import { ConcurrencyLimit } from './concurrency-limit'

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
  constructor(requester: Requester, template: Request, concurrency: number) {
    this.#requester = requester
    this.#template = template
    this.concurrencyLimit = new ConcurrencyLimit(concurrency)
  }

  /** One attempt. `body` is asked for once there is a slot, and may throw. */
  async post(body: () => Buffer, count: number, detail: Detail): Promise<Item[]> {
    await this.concurrencyLimit.enter()
    const { epoch } = this.concurrencyLimit
    let pushedBack = false
    try {
      const reply = await this.#requester.send(
        {
          ...this.#template,
          query: [this.#template.query, FILTERS[detail]].filter(Boolean).join('&'),
          body: body(),
          parse: detail === 'everything' ? undefined : parseBulkReply,
        },
        { ...this.#requester.settings, maxRetries: 0 },
      )
      const items = (isRecord(reply) && reply.items) as Item[]
      if (
        !Array.isArray(items) ||
        items.length !== count ||
        !everyItem(items, (item) => typeof resultOf(item)?.status === 'number')
      ) {
        throw new InvalidResponseError(
          `The bulk reply does not have one result for each of the ${count} operations`,
          { outcomeUnknown: true },
        )
      }
      this.everAnswered = true
      pushedBack = !everyItem(items, (item) => resultOf(item)?.status !== 429)
      return items
    } catch (error) {
      this.everAnswered ||= error instanceof ResponseError
      pushedBack = error instanceof ResponseError && error.status === 429
      throw error
    } finally {
      this.concurrencyLimit.leave(epoch, pushedBack)
    }
  }

  /** The cluster is asked what it is only where that `matters`. */
  async mayHaveAppliedPart(error: unknown, matters: boolean): Promise<boolean> {
    if (!(error instanceof ResponseError)) return false
    if (!mayBeAppliedInPart(error.status, error.message, this.#requester.compresses)) return false
    if (!matters) return true
    this.#allOrNothing ??= isAllOrNothing(this.#requester)
    return !(await this.#allOrNothing)
  }
}
