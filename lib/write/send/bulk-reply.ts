import type { ItemError } from '../../cluster/server-errors'
import { isRecord } from '../../common/checks'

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
