// A helper that hides a reply must not pass a partial one off as whole.
import { expect, test } from 'vitest'
import { connect, require } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const shape = (name) => (server) =>
  new (require(`elasticsearch-futures/${name}`).Client)({ node: server.url })
const CLIENTS = { ours: connect, elastic: shape('elastic'), opensearch: shape('opensearch') }
const GAPS = {
  'a lost shard': { _shards: { total: 2, successful: 1, failed: 1 } },
  'a timeout': { timed_out: true },
  'a skipped cluster': { _clusters: { total: 2, successful: 1 } },
}

/** The reply numbered `at` has the gap. Only the first has a hit. It obeys a filter's first steps. */
const gapped = (gap, at) =>
  serve(
    ({ url, method, body: sent, state, data: { gap, at } }) => {
      if (method === 'DELETE' || url.includes('_pit')) return { body: { id: 'pit' } }
      if (sent.includes('match_none')) return { body: { hits: { hits: [] } } }
      state.replies = (state.replies ?? 0) + 1
      const hits = state.replies === 1 ? [{ _id: '1', _source: { n: 1 }, sort: [1] }] : []
      const body = { _scroll_id: 's', hits: { hits }, ...(state.replies === at && gap) }
      const kept = Object.entries(body).filter(
        ([key]) => !/filter_path/.test(url) || url.includes(key),
      )
      return { body: Object.fromEntries(kept) }
    },
    { data: { gap, at } },
  )

async function all(results) {
  const list = []
  for await (const one of await results) list.push(one)
  return list
}

const HELPERS = [
  ['ours', 'scan', 1],
  ['ours', 'scan', 2],
  ['ours', 'pages', 1],
  ...['elastic', 'opensearch'].flatMap((name) => [
    [name, 'search', 1],
    [name, 'scrollDocuments', 1],
    [name, 'scrollDocuments', 2],
    [name, 'scrollSearch', 2],
  ]),
]

test.each(HELPERS)(
  '%s: %s refuses a gap in reply %i, unless that is allowed',
  async (name, helper, at) => {
    for (const gap of Object.values(GAPS)) {
      const read = async (more) =>
        all(CLIENTS[name](await gapped(gap, at)).helpers[helper]({ index: 'a', ...more }))
      await expect(read()).rejects.toThrow('hits are missing')
      expect(await read({ allow_partial_search_results: true })).toHaveLength(1)
    }
  },
)

test.each(['ours', 'elastic'])(
  '%s: partial rows of ES|QL are refused, unless allowed',
  async (name) => {
    const server = await serve(() => ({
      body: { is_partial: true, columns: [{ name: 'n' }], values: [[1]] },
    }))
    const rows = (more) =>
      CLIENTS[name](server)
        .helpers.esql({ query: 'FROM a', ...more })
        .toRecords()
    await expect(rows()).rejects.toThrow('rows are missing')
    expect(await rows({ allow_partial_results: true })).toMatchObject({
      records: [{ n: 1 }],
      is_partial: true,
    })
  },
)
