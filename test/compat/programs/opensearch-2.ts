import { type ApiResponse, Client, type opensearchtypes, type RequestParams } from 'opensearch-2'

interface Book {
  title: string
}
type Found = opensearchtypes.SearchResponse<Book>

const client = new Client({ node: 'http://localhost' })

export async function run() {
  const params: RequestParams.Search = { index: 'a', body: { anything: 1 } }
  const loose: ApiResponse = await client.search(params)
  const { body } = await client.search<Found>({ index: 'a', body: { query: { match_all: {} } } })
  const title: string | undefined = body.hits.hits[0]?._source?.title
  const exists: boolean = (await client.indices.exists<boolean>({ index: 'a' })).body
  client.get<{ _source: Book }>({ index: 'a', id: '1' }, (_, result) => result.body._source.title)
  // @ts-expect-error the body has the type that was asked for
  return { loose, title, exists, other: body.hats }
}
