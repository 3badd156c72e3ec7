// Each type of an aggregation's result must take a real node's reply to the same request, with no key to spare.
import { expect, test } from 'vitest'
import { times } from '../support/product.mjs'
import { newIndex, onServers } from '../support/real.mjs'
import { errorsIn } from '../support/typed.mjs'

const [price, author, added] = ['price', 'author', 'added'].map((field) => ({ field }))
const aggs = { mean: { avg: price } }
const monthly = { ...added, calendar_interval: 'month' }
const ranges = [
  { key: 'low', to: 3 },
  { key: 'high', from: 3 },
]
const named = { sold: { term: { sold: true } }, none: { term: { price: -1 } } }
const overMonths = (more) => ({ date_histogram: monthly, aggs: { ...aggs, ...more } })
const each = (kinds, settings) => kinds.split(' ').map((kind) => ({ [kind]: settings }))
const CORE = [
  ...each(
    'avg min max sum cardinality value_count stats extended_stats percentiles median_absolute_deviation missing',
    price,
  ),
  ...each('terms rare_terms significant_terms', author),
  { weighted_avg: { value: price, weight: price } },
  { percentiles: { ...price, keyed: false } },
  { percentile_ranks: { ...price, values: [2] } },
  {
    terms: { field: 'sold' },
    aggregations: {
      by: { terms: price, aggs: { top: { top_hits: { size: 1, _source: ['title'] } } } },
    },
  },
  ...[false, true].flatMap((keyed) => [
    { histogram: { ...price, interval: 2, keyed }, aggs },
    { date_histogram: { ...monthly, keyed }, aggs },
    { range: { ...price, ranges, keyed }, aggs },
    { date_range: { ...added, ranges: [{ from: '2020-02-01' }], keyed } },
  ]),
  { filter: named.none, aggs },
  { filters: { filters: named, other_bucket_key: 'rest' }, aggs },
  { filters: { filters: Object.values(named) } },
  { global: {}, aggs },
  { sampler: {}, aggs },
  {
    composite: {
      sources: [
        { a: { terms: author } },
        { z: { terms: { field: 'shop.zip', missing_bucket: true } } },
        { m: { date_histogram: monthly } },
      ],
    },
    aggs,
  },
  {
    nested: { path: 'reviews' },
    aggs: {
      top: { top_hits: {} },
      stars: { terms: { field: 'reviews.stars' }, aggs: { books: { reverse_nested: {} } } },
    },
  },
  overMonths({ sum: { cumulative_sum: { buckets_path: 'mean' } } }),
  ...each(
    'avg_bucket sum_bucket min_bucket max_bucket stats_bucket extended_stats_bucket percentiles_bucket',
    { buckets_path: 'months>mean' },
  ),
]
// Elasticsearch's minimal build lacks these, or scripts.
const FULL = [
  { multi_terms: { terms: [author, price] } },
  { auto_date_histogram: added },
  overMonths({
    step: { derivative: { buckets_path: 'mean' } },
    lag: { serial_diff: { buckets_path: 'mean' } },
  }),
  overMonths({
    top: { moving_fn: { buckets_path: 'mean', window: 2, script: 'MovingFunctions.max(values)' } },
  }),
  overMonths({
    twice: { bucket_script: { buckets_path: { m: 'mean' }, script: '2 * params.m' } },
    few: { bucket_sort: { size: 2 } },
  }),
]

onServers(['elasticsearch-9', 'opensearch-3'], (server) => {
  test('replies fit their types', () => {
    const client = server.client()
    const index = newIndex(client, {
      properties: { author: { type: 'keyword' }, reviews: { type: 'nested' } },
    })
    const bookFor = (n) => ({
      title: `t${n}`,
      author: `a${n >> 1}`,
      price: n + 0.5,
      sold: n > 2,
      added: `2020-0${1 + (n % 3)}-01`,
      shop: { city: 'c', zip: n || undefined },
      reviews: [{ stars: n }],
    })
    client.bulk({
      index,
      refresh: true,
      operations: times(7, (n) => [{ index: {} }, bookFor(n)]).flat(),
    })
    const checks = [...CORE, ...(server.name === 'opensearch-3' ? FULL : [])].map((one, n) => {
      const search = { size: 1, aggs: { months: overMonths(), one } }
      const call = `blocking.search(${JSON.stringify({ index: 'books', ...search })})`
      return `const asked${n} = ${call}; const got${n}: typeof asked${n} = ${JSON.stringify(client.search({ index, ...search }))}`
    })
    expect(
      errorsIn(checks.join('\n')).map(({ at, message }) => `${at}: ${message.slice(0, 300)}`),
    ).toEqual([])
  })
})
