// helpers.pages: the pages of a sorted search, by search_after, with no hit skipped or repeated.
import type { Params } from '../../api/endpoint'
import { topLevelEndpoint } from '../../api/methods'
import { stringify } from '../../api/stringify'
import { checks } from '../../api/values'
import { IndexApi } from '../../cluster/index-api'
import { eachOf } from '../../common/each-of'
import { parseJson } from '../../common/json'
import type { SearchResponse } from '../../generated/types'
import { Pager } from '../../read/pager'
import { closeAtExit } from '../../read/parallel-pages'
import { type PointInTime, PointInTimeApi } from '../../read/point-in-time'
import type { Requester } from '../../transport/request'

const PAGE_SIZE = 1000
const KEEP_ALIVE = '5m'
/** A search in a point in time may not have these parameters. */
const CHOOSES_SHARDS = /^(routing|preference|ignore_unavailable|expand_wildcards|allow_no_indices)$/
/**
 * The sort keys that break ties. Elasticsearch adds its own. OpenSearch has `_shard_doc` only from
 * 3.3 on, and not across indices.
 */
const TIEBREAKERS = { elasticsearch: [], opensearch: ['_index', '_id'] }

/** Splits a search into its body and the rest, with `size` and `sort` in the body. */
function partsOf(given: Params) {
  const request = topLevelEndpoint('search').request(given)
  const body = parseJson(Buffer.from(request.body ?? '{}').toString()) as Params
  const query = new URLSearchParams(request.query)
  for (const key of ['scroll', 'from', 'filter_path'])
    if (query.has(key) || key in body)
      checks.fail(`pages: "${key}" cannot be used with search_after`)
  const inQuery = query
    .get('sort')
    ?.split(',')
    .map((one) => one.split(/:(?=(?:asc|desc)$)/))
  const sort = [
    body.sort ?? inQuery?.map(([field = '', order]) => (order ? { [field]: order } : field)) ?? [],
  ].flat()
  const size = checks.integer('pages: size', Number(query.get('size') ?? body.size ?? PAGE_SIZE), 1)
  for (const key of ['sort', 'size']) query.delete(key)
  return { request, query, body, size, sort: sort.length > 0 ? sort : ['_score'] }
}

async function* pagesOf<Document>(
  requester: Requester,
  given: Params,
): AsyncGenerator<[SearchResponse<Document>], void, undefined> {
  const { request, query, body, size, sort } = partsOf(given)
  const index = new IndexApi(requester, String(given.index ?? '_all'))
  const api = new PointInTimeApi(index, { keepAlive: KEEP_ALIVE, prefersPrimary: false, warn() {} })
  // A caller's own position lacks the tiebreaker's value, so it would not fit a point in time.
  const isOwn =
    'pit' in body ||
    'search_after' in body ||
    [...query.keys()].some((key) => CHOOSES_SHARDS.test(key))
  const pit: Partial<PointInTime> = isOwn ? {} : await api.open(index.name)
  const forget = closeAtExit(() => api.close(pit))
  const path = pit.id || body.pit ? '/_search' : request.path
  const order = pit.api && pit.id ? [...sort, ...TIEBREAKERS[pit.api]] : sort
  const pager = new Pager(requester, {
    request: { ...request, method: 'POST', path, query: String(query) },
    pit,
    keepAlive: KEEP_ALIVE,
  })
  // Without a tiebreaker, one more hit shows whether the next page would skip any.
  const asked = pit.id || body.pit ? size : size + 1
  try {
    for (let more: Params = { size: asked }; ; ) {
      const page = (await pager.next({ ...body, sort: order, ...more }))
        .reply as SearchResponse<Document>
      const { hits } = page.hits
      const [last, next] = [hits[size - 1]?.sort ?? [], hits[size]?.sort]
      const isLast = hits.length < asked
      if (hits.splice(size).length > 0 && stringify(last) === stringify(next ?? []))
        checks.fail(
          'pages: two hits have the same sort values, so one would be skipped. End "sort" with a unique field',
        )
      if (hits.length > 0) yield [page]
      if (isLast) return
      more = {
        size: asked,
        search_after: last,
        aggs: undefined,
        aggregations: undefined,
      }
    }
  } finally {
    forget()
    await api.close(pit)
  }
}

/** `translate` gives errors the shape of the caller's client. */
export function pages<Document>(
  requester: Requester,
  params: object,
  translate = (error: unknown) => error,
) {
  async function* translated() {
    try {
      yield* pagesOf<Document>(requester, params as Params)
    } catch (error) {
      throw translate(error)
    }
  }
  return eachOf<SearchResponse<Document>>(translated())
}
