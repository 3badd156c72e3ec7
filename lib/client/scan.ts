import type { Params } from '../api/endpoint'
import { topLevelEndpoint } from '../api/methods'
import { checks, isSerialised, plainBody } from '../api/values'
import { isRecord } from '../common/checks'
import { ConfigurationError, InvalidResponseError, ResponseError } from '../common/errors'
import { objectIn } from '../common/json'
import { nextTick } from '../common/timers'
import type { SearchHit, SearchResponse } from '../generated/types'
import type { Requester } from '../transport/request'
import { describeServerError } from '../transport/response'

const PAGE_SIZE = 1000
const KEEP_ALIVE = '5m'
const VECTORS = '_source_exclude_vectors'
const CHOOSES_SOURCE = /^(_source|stored_fields$|script_fields$)/

function withDefaults(given: Params): Params {
  const params: Params = { ...given, body: plainBody(given.body) }
  const body = isSerialised(params.body) ? undefined : (params.body ?? {})
  if (params.filter_path !== undefined)
    checks.fail('scan: "filter_path" would hide failures, so it cannot be used')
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

/** From 9.2 on, Elasticsearch leaves vectors out of `_source` unless it is asked for them. */
function withVectors(params: Params): Params | undefined {
  const { body } = params
  const inBody = isSerialised(body) ? objectIn(Buffer.from(body).toString()) : body
  const keys = [params, params.querystring, inBody].flatMap((given) =>
    Object.entries(given ?? {}).flatMap(([key, value]) => (value === undefined ? [] : key)),
  )
  if (keys.some((key) => CHOOSES_SOURCE.test(key))) return undefined
  return { ...params, querystring: { ...(params.querystring as object), [VECTORS]: false } }
}

function incomplete(what: string, cause?: unknown): InvalidResponseError {
  const why = cause ? `: ${describeServerError(cause)}` : ''
  return new InvalidResponseError(`scan: ${what}, so hits are missing${why}`)
}

function checkComplete(page: SearchResponse): void {
  const { _shards: shards, _clusters: clusters, timed_out, hits } = page
  if (!Array.isArray(hits?.hits)) throw new InvalidResponseError('scan: the reply has no hits')
  if (timed_out) throw incomplete('the search timed out on some shards')
  // Skipped shards, which had nothing to match, are counted among the successful ones.
  const lost = shards && (shards.failed || shards.total - shards.successful)
  if (lost > 0)
    throw incomplete(`${lost} of ${shards.total} shards failed`, shards.failures?.[0]?.reason)
  // A skipped cluster is one that could not be reached.
  if (clusters && clusters.successful < clusters.total) {
    const [failure] = Object.values(clusters.details ?? {}).flatMap(
      ({ failures }) => failures ?? [],
    )
    const count = `${clusters.total - clusters.successful} of ${clusters.total}`
    throw incomplete(`${count} clusters did not answer in full`, failure?.reason)
  }
}

/** Uses a scroll, which every supported server has; their point-in-time APIs differ. */
export async function* scan<Document>(
  requester: Requester,
  params: Params,
): AsyncGenerator<SearchHit<Document>, void, undefined> {
  const { send, settings } = requester
  if (requester.isServerless)
    throw new ConfigurationError(
      'scan: OpenSearch Serverless has no scroll. Page with search_after and a sort on a unique field',
    )
  const first = withDefaults(params)
  let scrollId: string | undefined

  const fetchPage = async (name: 'search' | 'scroll', pageParams: Params) => {
    const page = (await send(
      topLevelEndpoint(name).request(pageParams),
      settings,
    )) as SearchResponse<Document>
    scrollId = page._scroll_id ?? scrollId
    checkComplete(page)
    return page.hits.hits
  }

  // A server that does not know the parameter gives vectors anyway.
  let next = fetchPage('search', withVectors(first) ?? first).catch((error) => {
    if (!(error instanceof ResponseError && error.message.includes(`[${VECTORS}]`))) throw error
    return fetchPage('search', first)
  })
  try {
    for (let hits = await next; hits.length > 0; hits = await next) {
      next = fetchPage('scroll', { scroll_id: scrollId, scroll: first.scroll })
      // Its failure is met at the next await, and is not unhandled until then.
      next.catch(() => {})
      // Lets the request leave before a reader that never yields to the event loop takes over.
      await new Promise<void>(nextTick)
      yield* hits
    }
  } finally {
    // The page in flight may bring a newer id.
    await next.catch(() => {})
    if (scrollId !== undefined) {
      const request = topLevelEndpoint('clearScroll').request({ scroll_id: scrollId })
      // The context expires by itself, so failing to free it must not hide the scan's own outcome.
      await send(request, { ...settings, signal: undefined }).catch(() => {})
    }
  }
}
