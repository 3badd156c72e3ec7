// The replies that the benchmark servers give.
import { documentFor, productFor } from './documents.mjs'

/** @template Item @param {number} length @param {(n: number) => Item} make */
const times = (length, make) => Array.from({ length }, (_, n) => make(n))

/** @param {object[]} sources @param {object} [aggregations] */
const searchReply = (sources, aggregations) => ({
  took: 3,
  timed_out: false,
  _shards: { total: 2, successful: 2, skipped: 0, failed: 0 },
  hits: {
    total: { value: 10_000, relation: 'gte' },
    max_score: 9.5,
    hits: sources.map((_source, n) => ({
      _index: 'test',
      _id: `k${(n * 2_654_435_761).toString(36).padStart(19, 'Q')}`,
      _score: Number((9.5 / (1 + n / 7)).toPrecision(7)),
      _source,
    })),
  },
  aggregations,
})

/** With the digits that a server writes for 32-bit floats. @param {number} n */
const vectorFor = (n) => times(768, (at) => Number((Math.sin(n * 768 + at) / 9).toPrecision(8)))

/** @param {number} n */
const bucketFor = (n) => ({
  key_as_string: new Date(1_700_000_000_000 + n * 60_000).toISOString(),
  key: 1_700_000_000_000 + n * 60_000,
  doc_count: (n * 7919) % 5000,
  took: { value: 100 + 50 * Math.sin(n) },
})

export const GET_REPLY = JSON.stringify({
  _index: 'test',
  _id: '1',
  _source: documentFor(1),
  _version: 1,
  found: true,
})

let lastKey = 0

/** 20 products, each with `count` keys that no other reply has. @param {number} count */
export function withNewKeys(count) {
  const labels = () => Object.fromEntries(times(count, () => [`label-${lastKey++}`, 1]))
  return searchReply(times(20, (n) => ({ ...productFor(n), labels: labels() })))
}

/** By the index that is searched. */
export const SEARCH_REPLIES = {
  products: () => searchReply(times(20, productFor)),
  logs: () =>
    searchReply(
      times(500, (n) => ({ ...documentFor(n), path: `/shop/items/${n * 31}`, status: 200 })),
    ),
  vectors: () => searchReply(times(10, (n) => ({ ...documentFor(n), vector: vectorFor(n) }))),
  buckets: () => searchReply([], { minutes: { buckets: times(1000, bucketFor) } }),
  large: () => searchReply(times(3700, documentFor)),
}

/** @param {number} megabytes */
export const replyOfSize = (megabytes) => searchReply(times(3700 * megabytes, documentFor))
