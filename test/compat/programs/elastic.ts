import { Client, type ClientOptions, errors, type estypes } from '@elastic/elasticsearch'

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
