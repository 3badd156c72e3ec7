import { expect, test } from 'vitest'
import { esf } from '../support/product.mjs'
import { errorsIn } from '../support/typed.mjs'

test('typed() is the same client', () => {
  const client = esf.ClientBuilder.create().build()
  expect([client.typed() === client, client.promises.typed() === client.promises]).toEqual([
    true,
    true,
  ])
})

test('the index selects the document, and results follow the request', () => {
  const program = `
type Same<A, B> = [A] extends [B] ? ([B] extends [A] ? (0 extends 1 & A ? false : true) : false) : false
const is = <Wanted,>() => <Got,>(_: Got, ...__: Same<Wanted, Got> extends true ? [] : [never]) => {}
declare const plain: string, query: estypes.QueryDslQueryContainer, request: estypes.SearchRequest
const reply = await db.search({ index: 'books', aggs: { by: { terms: { field: 'author' }, aggs: { mean: { avg: { field: 'price' } } } }, area: { geo_bounds: { field: 'shop' } } } })
is<Book>()(reply.hits.hits[0]._source)
is<number | null>()(reply.aggregations.by.buckets[0].mean.value)
is<string>()(reply.aggregations.by.buckets[0].key)
is<'by' | 'area'>()('by' as keyof typeof reply.aggregations)
is<estypes.AggregationsAggregate>()(reply.aggregations.area)
is<{ title: string; shop: { city: string } }>()((await db.search({ index: 'books', _source: ['title', 'shop.city'] })).hits.hits[0]._source)
is<undefined>()((await db.search({ index: 'books', _source: false })).hits.hits[0]._source)
is<unknown>()((await db.search({ index: 'logs-*', sort: 'any' })).hits.hits[0]._source)
is<number>()((await db.search({ index: 'books', body: { aggregations: { n: { cardinality: { field: 'author' } } } } })).aggregations.n.value)
is<Book>()((await db.get({ index: 'books', id: 1 }))._source)
is<Book | undefined>()((await db.get({ index: 'books', id: 1, client: { ignore: 404 } }))._source)
is<estypes.MgetResponse<Book>>()(await db.mget({ index: 'books', ids: ['1'] }))
is<Book>()(blocking.get({ index: 'books', id: 1 })._source)
is<Book>()((await blocking.search({ index: 'books', client: { future: 'lazy' } })).hits.hits[0]._source)
is<number>()((await blocking.promises.child().search({ index: 'books' }, { verbose: true })).status)
for await (const hit of db.helpers.scan({ index: 'books', _source: ['price'] })) is<{ price: number }>()(hit._source)
for await (const page of db.helpers.pages({ index: 'books', sort: ['price'] })) is<Book>()(page.hits.hits[0]._source)
await db.update({ index: 'books', id: 1, doc: { price: 1 } })
await db.search({ index: 'books', query, sort: [plain, '_score', 'price:desc', { 'title.keyword': { order: 'asc' } }], aggs: { a: { max: { field: plain } } } })
await db.search({ index: 'books', query: { bool: { filter: [{ term: { [plain]: 1 } }, { terms: { 'shop.zip': [1], boost: 2 } }], must: { match: { any: 'x' } } } } })
await db.search({ index: 'books', runtime_mappings: { tax: { type: 'double' } }, sort: 'tax' })
await db.search(request)
await db.indices.refresh()`
  expect(errorsIn(program)).toEqual([])
})

test('an error points at the misspelt word', () => {
  const searches = [
    ["sort: ['price', 'titel']", "'titel'"],
    ["sort: [{ prise: 'asc' }]", 'prise'],
    [
      "query: { bool: { filter: [{ term: { sold: true } }, { range: { 'shop.zap': { gt: 1 } } }] } }",
      "'shop.zap'",
    ],
    ["query: { exists: { field: 'autor' } }", 'field'],
    [
      "aggs: { by: { terms: { field: 'author' }, aggs: { m: { avg: { field: 'cost' } } } } }",
      'field',
    ],
    ["aggs: { c: { composite: { sources: [{ a: { terms: { field: 'autor' } } }] } } }", 'field'],
    ['aggs: { f: { filters: { filters: { a: { term: { slod: true } } } } } }', 'slod'],
    ['qurey: {}', 'qurey'],
  ]
  const program = `${searches.map(([keys]) => `db.search({ index: 'books', ${keys} })`).join('\n')}
db.update({ index: 'books', id: 1, doc: { titel: 'a' } })
db.index({ index: 'books', document: { title: 'a' } })
void (await db.search({ index: 'books', aggs: { a: { min: { field: 'price' } } } })).aggregations.b`
  expect(errorsIn(program).map(({ at }) => at)).toEqual([
    ...searches.map(([, word]) => word),
    'titel',
    'document',
    'b',
  ])
})
