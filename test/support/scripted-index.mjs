// One shard called `source` on a scripted server, and a `target` that takes documents. Each point in
// time and each scroll has the documents in an order of its own, as replicas do.
import { serve } from './scripted.mjs'

function answer({ method, path, url, body, data, state, bulk }) {
  const { count, faults = {}, hasPit = true, hasSeqNos = true } = data
  const _shards = { total: 1, successful: 1, failed: 0 }
  state.views ??= []
  state.stored ??= []
  const open = () => {
    const step = [1, 7, 11, 13][state.views.length % 4]
    const order = Array.from({ length: count }, (_, n) => n)
    return String(
      state.views.push({ order: order.sort((a, b) => ((a * step) % 97) - ((b * step) % 97)) }) - 1,
    )
  }
  if (path.endsWith('_bulk'))
    return bulk(({ meta }) => ({
      status: 201,
      _id: meta._id,
      _index: 'target',
      n: state.stored.push(meta._id),
    }))
  if (path === '/target/_search')
    return { body: { _shards, hits: { total: { value: new Set(state.stored).size } } } }
  if (path.endsWith('_mget')) return { status: 403 }
  if (method === 'GET') return { status: 403, body: { error: { type: 'refused' } } }
  if (method === 'DELETE' || path.startsWith('/target') || path.endsWith('_refresh'))
    return { body: { _shards } }
  if (/_pit|point_in_time/.test(path)) return hasPit ? { body: { id: open() } } : { status: 400 }

  if (/_shards(:|%3A)[1-9]/.test(url))
    return { body: { _shards: { total: 0 }, hits: { hits: [] } } }
  const search = JSON.parse(body)
  if (search.aggs?.indices)
    return {
      body: {
        _shards,
        ...faults.discovery,
        hits: { hits: [] },
        aggregations: { indices: { buckets: [{ key: 'source' }] } },
      },
    }
  const id = search.pit?.id ?? search.scroll_id ?? open()
  const view = state.views[id]
  view.search = search.scroll_id ? view.search : search
  const { gt = -1, lte = count } =
    view.search.query?.bool?.filter.find((one) => one.range)?.range._seq_no ?? {}
  const matching = view.order.map((n, at) => ({ n, at })).filter(({ n }) => n > gt && n <= lte)
  const total = { value: matching.length }
  if (search.size === 0) {
    const aggregations = {
      first: { value: 0 },
      last: { value: count - 1 },
      count: { value: hasSeqNos ? count : 0 },
    }
    return { body: { _shards, hits: { total, hits: [] }, aggregations } }
  }
  state.pages = (state.pages ?? 0) + 1
  const fault = faults[state.pages]
  view.isLost ||= fault === 'forget'
  if (view.isLost)
    return { status: 404, body: { error: { type: 'search_context_missing_exception' } } }
  const after = (search.pit ? search.search_after?.[0] : view.scrolled) ?? -1
  const page = matching.filter(({ at }) => at > after).slice(0, view.search.size)
  view.scrolled = page.at(-1)?.at ?? count
  if (fault === 'reset' || fault === 'hang') return fault
  const hits = page
    .slice(fault === 'drop' ? 1 : 0)
    .map(({ n, at }) => ({ _index: 'source', _id: `é"${n}`, _source: { n }, sort: [at] }))
  const _scroll_id = search.pit || !(search.scroll_id || url.includes('scroll=')) ? undefined : id
  return {
    body: {
      _scroll_id,
      _shards: fault === 'partial' ? { total: 1, successful: 0, failed: 1 } : _shards,
      hits: { total, hits },
    },
  }
}

/** `faults` has, by the number of a page, 'forget', 'reset', 'hang', 'partial' or 'drop'. */
export const serveIndex = (data) => serve(answer, { data })
