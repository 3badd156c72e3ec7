import { hasStatus, type ItemError, shows } from '../../cluster/server-errors'
import { isAllOrNothing } from '../../cluster/server-version'
import { isRecord } from '../../common/checks'
import { InvalidResponseError, ResponseError, TimeoutError } from '../../common/errors'
import type { Request, Requester } from '../../transport/request'
import { mayBeAppliedInPart } from '../../transport/retry'
import type { Holders } from '../../transport/shards/layout'
import { ConcurrencyLimit, type ConcurrencyPolicy, type RequestSize } from './concurrency-limit'

export interface ItemResult {
  status: number
  _index?: string
  _id?: string
  result?: string
  failure_store?: string
  error?: ItemError | string
}

export type Item = Record<string, ItemResult | undefined>

export const resultOf = (item: Item | undefined) =>
  item?.index ?? item?.create ?? item?.update ?? item?.delete

/** Like `every`, but an item that `parseBulkReply` has repeated is tested only once. */
export function everyItem(items: Item[], holds: (item: Item) => boolean): boolean {
  for (let at = 0; at < items.length; at++)
    if ((at === 0 || items[at] !== items[at - 1]) && !holds(items[at] as Item)) return false
  return true
}

/** A mock's `errors: false` is enough, without an item for each operation. */
export const withItems = (reply: unknown, count: number) =>
  isRecord(reply) && reply.errors === false
    ? { ...reply, items: Array.from({ length: count }, (_, at) => (reply.items as Item[])?.[at]) }
    : reply

/** `errors: false` vouches for items that have no status. */
export function itemsIn(reply: unknown, count: number): Item[] | undefined {
  const { items, errors } = (isRecord(reply) ? reply : {}) as { items?: Item[]; errors?: boolean }
  const showsStatus = (item: Item | undefined) => typeof resultOf(item)?.status === 'number'
  const isComplete = Array.isArray(items) && items.length === count
  if (isComplete && everyItem(items, showsStatus)) return items
  if (errors !== false || !isComplete) return undefined
  return Array.from({ length: count }, (_, at) => {
    const item = items?.[at]
    if (showsStatus(item)) return item as Item
    const [operation = 'index'] = resultOf(item) ? Object.keys(item as Item) : []
    return { [operation]: { ...resultOf(item), status: 200 } }
  })
}

const ITEMS = '"items":['

/**
 * Parses a bulk reply. Filtered down to statuses, it is mostly one item over and over, and seeing
 * that takes a fraction of the time of parsing them all.
 */
export function parseBulkReply(body: Buffer): unknown {
  const start = body.indexOf(ITEMS) + ITEMS.length
  const item = /^\{"\w+":\{("result":"\w+",)?"status":\d+\}\},/.exec(
    body.toString('latin1', start, start + 60),
  )?.[0]
  const count = item ? (body.length - start - 1) / item.length : 0
  const repeats =
    item &&
    Number.isInteger(count) &&
    body.toString('latin1', body.length - 2) === ']}' &&
    // Bytes that equal themselves moved by one item are that item over and over.
    body.subarray(start, -2 - item.length).equals(body.subarray(start + item.length, -2))
  if (!repeats) return JSON.parse(body.toString())
  return { items: new Array(count).fill(JSON.parse(item.slice(0, -1))) }
}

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
  async post(
    body: () => Buffer,
    count: number,
    detail: Detail,
    { holders, isPart }: { holders?: Holders; isPart: boolean },
  ): Promise<Item[]> {
    const release = await this.concurrencyLimit.acquire(isPart ? holders?.name : undefined)
    let outcome: RequestSize | 'refused' | undefined
    try {
      const bytes = body()
      const reply = await this.#requester.send(
        {
          ...this.#template,
          query: [this.#template.query, FILTERS[detail]].filter(Boolean).join('&'),
          body: bytes,
          holders,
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
