import {
  type ApiKeyAuth,
  Client,
  type ClientOptions,
  errors,
  type estypes,
  Transport,
  type TransportOptions,
  type TransportRequestOptions,
  type TransportRequestParams,
} from '@elastic/elasticsearch'
import type { SearchRequest } from '@elastic/elasticsearch/lib/api/types'
import type { BulkStats } from '@elastic/elasticsearch/lib/helpers'

interface Book {
  title: string
}
interface Totals {
  most: estypes.AggregationsMaxAggregate
}

const options: ClientOptions = {
  node: 'http://localhost:9200',
  auth: { apiKey: 'k' },
  tls: { rejectUnauthorized: false },
}
export const client = new Client(options)
export const indices = client.indices
client.diagnostic.on('response', (error, result) => console.log(error, result?.statusCode))

export async function run() {
  const query: estypes.QueryDslQueryContainer = { match: { title: 'sea' } }
  const found = await client.search<Book, Totals>({
    index: 'a',
    query,
    knn: { field: 'v', query_vector: [1] },
  })
  const title: string | undefined = found.hits.hits[0]?._source?.title
  const most: number | null | undefined = found.aggregations?.most.value
  const { statusCode, body } = await client.get<Book>({ index: 'a', id: '1' }, { meta: true })
  const names = (await client.cat.indices({ format: 'json' })).map(({ index }) => index)
  await client.helpers.bulk<Book>({
    datasource: [{ title: 'a' }],
    onDocument: () => ({ index: { _index: 'a' } }),
  })
  for await (const book of client.helpers.scrollDocuments<Book>({ index: 'a' }))
    console.log(book.title)
  await client
    .child({ name: 'child' })
    .ping()
    .catch((error) => {
      if (error instanceof errors.ResponseError) console.log(error.meta.statusCode, error.body)
    })
  return { found, title, most, statusCode, body, names }
}

export async function helpers() {
  for await (const page of client.helpers.scrollSearch<Book>({ index: 'a' })) {
    // @ts-expect-error the body has a type
    console.log(page.body.hits.hats)
  }
  const { body, documents } = await client.helpers.msearch().search<Book>({}, {})
  // @ts-expect-error so has this one
  console.log(body.hits.hats, documents[0]?.title)
}

export class Tenanted extends Transport {
  constructor(options: TransportOptions) {
    super({ ...options, headers: { tenant: 'a' } })
  }

  override async request(params: TransportRequestParams, options?: TransportRequestOptions) {
    return super.request<never>(params, { ...options, opaqueId: 'a' })
  }
}

export const auth: ApiKeyAuth = { apiKey: 'k' }
export const request: SearchRequest = { index: 'a' }
export const stats: Promise<BulkStats> = client.helpers.bulk({
  datasource: [],
  onDocument: () => ({ index: {} }),
})
export const tenanted = new Client({ node: 'http://localhost', Transport: Tenanted, auth })
