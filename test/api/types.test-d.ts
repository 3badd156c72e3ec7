import {
  ClientBuilder,
  type estypes,
  type FutureArray,
  isFuture,
  type RawResponse,
  resolve,
} from 'elasticsearch-futures'
import { expectTypeOf, test } from 'vitest'

interface Book {
  title: string
}
type Got = estypes.GetResponse<Book>

const client = ClientBuilder.create().build()
const doc = { index: 'books', id: 1 }

test('the return type follows the call', async () => {
  expectTypeOf(client.get<Book>(doc)).toEqualTypeOf<Got>()
  expectTypeOf(
    client.get<Book>({ ...doc, client: { future: false, ignore: 404 } }),
  ).toEqualTypeOf<Got>()
  expectTypeOf(client.get<Book>({ ...doc, client: { future: 'lazy' } })).toEqualTypeOf<
    FutureArray<Got>
  >()
  expectTypeOf(client.get<Book>({ ...doc, client: { future: true } })).toEqualTypeOf<
    FutureArray<Got>
  >()
  expectTypeOf(client.get<Book>({ ...doc, client: { verbose: true } })).toEqualTypeOf<
    RawResponse<Got>
  >()
  expectTypeOf(client.promises.get<Book>(doc)).toEqualTypeOf<Promise<Got>>()
  expectTypeOf(client.request<Book>({ path: '/', client: { future: 'lazy' } }).title).toBeString()
})

test('also when the parameters were built in a variable', () => {
  const lazily = { ...doc, client: { future: 'lazy' } }
  const eagerly = { ...doc, client: { future: true } }
  expectTypeOf(client.get<Book>(lazily)).toEqualTypeOf<FutureArray<Got>>()
  expectTypeOf(client.get(lazily)).toEqualTypeOf<FutureArray<estypes.GetResponse>>()
  expectTypeOf(client.get<Book>(eagerly)).toEqualTypeOf<FutureArray<Got>>()
})

test('a future reads, awaits and resolves as its response', async () => {
  const future = client.get<Book>({ ...doc, client: { future: 'lazy' } })
  expectTypeOf(future._source).toEqualTypeOf<Book | undefined>()
  expectTypeOf(await future).toEqualTypeOf<Got>()
  expectTypeOf(resolve(future)).toEqualTypeOf<Got>()
  const layer = future.wait()
  if (isFuture(layer)) expectTypeOf(layer.wait).toBeFunction()
  else expectTypeOf(layer).toEqualTypeOf<Got>()
})

test('HEAD and text endpoints', () => {
  expectTypeOf(client.exists(doc)).toEqualTypeOf<boolean>()
  expectTypeOf(client.promises.ping()).toEqualTypeOf<Promise<boolean>>()
  expectTypeOf(
    client.indices().exists({ index: 'a', client: { future: 'lazy' } }).status,
  ).toBeNumber()
  expectTypeOf(client.cat.indices()).toBeString()
  expectTypeOf(client.cat.indices({ format: 'json' })).toBeArray()
})

test('both forms of parameters, generic over the document', async () => {
  const query = { match: { title: 'sea' } }
  expectTypeOf(client.search<Book>({ query }).hits.hits[0]._source).toEqualTypeOf<
    Book | undefined
  >()
  expectTypeOf(client.search<Book>({ size: 1, body: { query } })).toEqualTypeOf<
    estypes.SearchResponse<Book>
  >()
  expectTypeOf(client.bulk({ operations: [{ index: {} }, { title: 'a' }] }).errors).toBeBoolean()
  for await (const hit of client.helpers.scan<Book>({ query }))
    expectTypeOf(hit._source).toEqualTypeOf<Book | undefined>()
  await client.helpers.bulk({
    datasource: [{ id: 1 }],
    onDocument: ({ id }) => ({ index: { _index: 'a', _id: id } }),
  })
})

test('wrong calls do not compile', () => {
  // @ts-expect-error the id is missing
  client.get({ index: 'books' })
  // @ts-expect-error there is no such parameter
  client.search({ qeury: {} })
  // @ts-expect-error there is no such parameter, with the future flag either
  client.search({ qeury: {}, client: { future: 'lazy' } })
  // @ts-expect-error there is no such query
  client.search({ query: { mach: {} } })
  // @ts-expect-error the flag is misspelled
  client.get({ ...doc, client: { future: 'lazzy' } })
  // @ts-expect-error it is not a Book
  client.index<Book>({ index: 'books', document: { title: 1 } })
  // @ts-expect-error a plain response is no future
  client.get(doc).wait()
  // @ts-expect-error promises are not lazy
  client.promises.get({ ...doc, client: { future: 'lazy' } })
})
