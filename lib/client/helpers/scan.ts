// helpers.scan: chooses how a search is paged, and hands its hits out one by one.

import type { Params } from '../../api/endpoint'
import { topLevelEndpoint } from '../../api/methods'
import { checks, isSerialised, plainBody } from '../../api/values'
import { shows } from '../../cluster/server-errors'
import { isRecord } from '../../common/checks'
import { eachOf } from '../../common/each-of'
import { ConfigurationError } from '../../common/errors'
import { objectIn, parseJson } from '../../common/json'
import type { SearchHit } from '../../generated/types'
import { Pager } from '../../read/pager'
import { type Cursor, parallelPages } from '../../read/parallel-pages'
import { asObjects } from '../../read/search-page'
import type { Requester } from '../../transport/request'

type Pages<Document> = AsyncGenerator<SearchHit<Document>[], void, undefined>

const PAGE_SIZE = 1000
const KEEP_ALIVE = '5m'
const MAX_SLICES = 1024
const CHOOSES_SOURCE = /^(_source|stored_fields$|script_fields$)/
/** The keys with which a search can still be read shard by shard: none orders, scores or routes. */
const FITS_SHARDS =
  /^(query|size|_source|fields|(docvalue|stored|script)_fields|version|seq_no_primary_term)$/

function withDefaults(given: Params): Params {
  const params: Params = { ...given, body: plainBody(given.body) }
  const body = isSerialised(params.body) ? undefined : (params.body ?? {})
  const lacks = (key: string) =>
    params[key] === undefined && isRecord(body) && body[key] === undefined
  const defaults: Params = {}
  if (lacks('size')) defaults.size = PAGE_SIZE
  // Index order is the cheapest to page through.
  if (lacks('sort')) defaults.sort = ['_doc']
  const placed =
    isRecord(params.body) && isRecord(body) ? { body: { ...body, ...defaults } } : defaults
  return { ...params, ...placed, scroll: params.scroll ?? KEEP_ALIVE }
}

function choosesSource(params: Params): boolean {
  const { body } = params
  const inBody = isSerialised(body) ? objectIn(Buffer.from(body).toString()) : plainBody(body)
  return [params, params.querystring, inBody].some((given) =>
    Object.entries(given ?? {}).some(
      ([key, value]) => value !== undefined && CHOOSES_SOURCE.test(key),
    ),
  )
}

function scrollOf<Document>(requester: Requester, params: Params): Cursor<SearchHit<Document>[]> {
  const request = topLevelEndpoint('search').request(withDefaults(params))
  const pagerFor = (query: string) =>
    new Pager<SearchHit<Document>[]>(requester, { request: { ...request, query } })
  // From 9.2 on, Elasticsearch leaves vectors out of _source unless it is asked for them.
  let pager = pagerFor(
    request.query + (choosesSource(params) ? '' : '&_source_exclude_vectors=false'),
  )
  return {
    close: () => pager.close(),
    async next() {
      const { hits } = await pager.next().catch((error) => {
        if (!shows('vectorsUnknown', error)) throw error
        pager = pagerFor(request.query)
        return pager.next()
      })
      return hits.length > 0 ? hits : undefined
    },
  }
}

function scrolledPages<Document>(requester: Requester, searches: Params[]): Pages<Document> {
  if (requester.isServerless)
    throw new ConfigurationError(
      'scan: OpenSearch Serverless has no scroll. Page with search_after and a sort on a unique field',
    )
  return parallelPages(
    searches.map((params) => scrollOf<Document>(requester, params)),
    searches.length,
  )
}

async function* slicedPages<Document>(
  requester: Requester,
  params: Params,
  slices: number,
): Pages<Document> {
  const { scroll, ...search } = params
  const request = topLevelEndpoint('search').request(search)
  const body = parseJson(Buffer.from(request.body ?? '{}').toString()) as Params
  if (request.query !== '' || !Object.keys(body).every((key) => FITS_SHARDS.test(key))) {
    const { body: _, ...outside } = params
    const inQuery = new URLSearchParams(request.query)
    const rest = Object.entries(outside).filter(([key]) => !(key in body) || inQuery.has(key))
    const searches = Array.from({ length: slices }, (_, id) => ({
      ...Object.fromEntries(rest),
      body: slices > 1 ? { ...body, slice: { id, max: slices } } : body,
    }))
    return yield* scrolledPages<Document>(requester, searches)
  }
  const { IndexReader } =
    require('../../read/index-reader') as typeof import('../../read/index-reader')
  const { query, size, ...fields } = body
  const reader = new IndexReader(requester, {
    index: String(params.index ?? '_all'),
    query,
    format: asObjects<Document>(),
    body: fields,
    choosesSource: choosesSource(params),
    onChange: 'fail',
    parallel: slices,
    maxHits: size === undefined ? PAGE_SIZE : checks.integer('scan: size', size, 1),
    keepAlive: scroll === undefined ? undefined : String(scroll),
  })
  for await (const { hits } of reader.readAll()) yield hits
}

export function scan<Document>(
  requester: Requester,
  { slices, ...params }: Params,
): AsyncGenerator<SearchHit<Document>, void, undefined> {
  async function* pages(): Pages<Document> {
    if (params.filter_path !== undefined)
      checks.fail('scan: "filter_path" would hide failures, so it cannot be used')
    if (slices === undefined) yield* scrolledPages<Document>(requester, [params])
    else
      yield* slicedPages<Document>(
        requester,
        params,
        checks.integer('scan: slices', slices, 1, MAX_SLICES),
      )
  }
  return eachOf(pages())
}
