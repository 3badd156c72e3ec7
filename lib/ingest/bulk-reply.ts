import type { ItemError } from './batch'

export interface ItemResult {
  status: number
  result?: string
  failure_store?: string
  error?: ItemError | string
}

export type Item = Record<string, ItemResult | undefined>

export const resultOf = (item: Item | undefined) =>
  item?.index ?? item?.create ?? item?.update ?? item?.delete

/** An item that is repeated, as `parseBulkReply` gives them, is asked about once. */
export function everyItem(items: Item[], holds: (item: Item) => boolean): boolean {
  for (let at = 0; at < items.length; at++)
    if ((at === 0 || items[at] !== items[at - 1]) && !holds(items[at] as Item)) return false
  return true
}

const ITEMS = '"items":['

/**
 * Parses a bulk reply. Filtered down to statuses, it is mostly one item over and over, and seeing
 * that takes a fraction of the time of parsing them all.
 */
export function parseBulkReply(text: string): unknown {
  const start = text.indexOf(ITEMS) + ITEMS.length
  const item = /^\{"\w+":\{("result":"\w+",)?"status":\d+\}\},/.exec(
    text.slice(start, start + 60),
  )?.[0]
  const count = item ? (text.length - start - 1) / item.length : 0
  if (!item || !Number.isInteger(count) || !text.endsWith(`${item.slice(0, -1)}]}`))
    return JSON.parse(text)
  // A text that equals itself moved by one item is that item over and over.
  if (text.slice(start, -2 - item.length) !== text.slice(start + item.length, -2))
    return JSON.parse(text)
  return { items: new Array(count).fill(JSON.parse(item.slice(0, -1))) }
}
