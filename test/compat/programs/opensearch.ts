import { type API, Client, errors, type Types } from '@opensearch-project/opensearch'
import type { QueryContainer } from '@opensearch-project/opensearch/api/_types/_common.query_dsl.js'
import type { Search_Request } from '@opensearch-project/opensearch/api/index.js'
import { AwsSigv4Signer } from '@opensearch-project/opensearch/aws'
import type { ResponseError } from '@opensearch-project/opensearch/lib/errors.js'
import type { TransportRequestOptions } from '@opensearch-project/opensearch/lib/Transport.js'

const getCredentials = async () => ({ accessKeyId: 'a', secretAccessKey: 'b' })
export const client = new Client({
  ...AwsSigv4Signer({ region: 'r', getCredentials }),
  node: 'https://localhost',
  ssl: {},
})

export async function run() {
  const knn: Types.Common_QueryDsl.QueryContainer = { knn: { v: { vector: [1], k: 1 } } }
  const request: API.Search_Request = {
    index: 'a',
    search_pipeline: 'p',
    body: { query: { hybrid: { queries: [knn] } } },
  }
  const { body, statusCode } = await client.search(request)
  const pit = await client.createPit({ index: ['a'], keep_alive: '1m' })
  client
    .count({ index: 'a' }, (error, result) =>
      console.log(error instanceof errors.ResponseError, result.body.count),
    )
    .abort()
  return { hits: body.hits.hits, statusCode, pit, stats: await client.knn.stats() }
}

export function narrowly(
  query: QueryContainer,
  options: TransportRequestOptions,
  error: ResponseError,
) {
  const request: Search_Request = { body: { query }, size: error.statusCode }
  // @ts-expect-error the forms of version 2 do not let a wrong body through
  client.search({ body: { size: 'ten' } })
  return client.search(request, options)
}
