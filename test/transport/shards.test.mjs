import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { connect, esf, require, SEED, times } from '../support/product.mjs'
import { SHARDS, shardedCluster, shardFor, untilRouted } from '../support/sharded-cluster.mjs'

const isQuestion = ({ path }) => /_search_shards|_settings|_nodes/.test(path)
const holds = (node, routing) => [0, 1].some((copy) => (shardFor(routing) + copy) % 3 === node)
const idsIn = ({ body }) => [...body.matchAll(/"_id":"?([^",}]+)/g)].map(([, id]) => id)
const getAll = (client, index, count, more) =>
  Promise.all(times(count, (id) => client.promises.get({ index, id, ...more })))
const load = (client, count, options) =>
  client.helpers.bulk({
    datasource: times(count, (n) => ({ n })),
    onDocument: ({ n }) => ({ index: { _index: 'books', _id: n } }),
    flushBytes: 20_000,
    ...options,
  })

test('ten calls ask nothing, nor do many calls to many indices, nor any with shardAware off', async () => {
  const { nodes, requests } = await shardedCluster()
  const [client, unaware] = [connect(nodes), connect(nodes, { shardAware: false })]
  await getAll(client, 'books', 10)
  await Promise.all(times(3000, (n) => client.promises.get({ index: `tenant-${n}`, id: 1 })))
  await getAll(unaware, 'books', 200)
  await load(unaware, 10_000)
  expect((await requests()).filter(isQuestion)).toEqual([])
  expect(unaware.stats()).toMatchObject({ routed: 0, whyNotRouted: 'shardAware is false' })
})

test('a get goes to a holder and stays there, and a write goes to the primary', async () => {
  const { nodes, requests } = await shardedCluster()
  const client = connect(nodes)
  await untilRouted(client, 'books')
  const ids = fc.sample(fc.string({ unit: 'grapheme', minLength: 1 }), { seed: SEED, numRuns: 100 })
  const headers = { 'x-test': '1' }
  for (const id of ids) {
    await client.promises.get({ index: 'books', id, client: { headers } })
    client.index({ index: 'books', id: 'any', routing: id, document: {}, client: { headers } })
  }
  const seen = (await requests()).filter((request) => request.headers['x-test'])
  expect(seen).toHaveLength(200)
  for (const { method, url, id, node } of seen) {
    const query = new URL(url, 'http://x').searchParams
    if (method === 'GET')
      expect([holds(node, id), query.get('preference')]).toEqual([true, '_local'])
    else expect(node).toBe(shardFor(query.get('routing')) % 3)
  }
})

test('a search is routed if it touches one shard, and a preference of the program holds', async () => {
  const { nodes, requests } = await shardedCluster()
  const client = connect(nodes)
  for (const index of ['books', 'single']) await untilRouted(client, index)
  for (const params of [
    { index: 'single' },
    { index: 'single', preference: 'mine' },
    { index: 'books' },
    { index: 'books', routing: 'a' },
    { index: 'books', routing: 'a,b' },
  ])
    await client.promises.search(params)
  const searches = (await requests()).filter(({ path }) => path.endsWith('_search'))
  expect(searches.map(({ url }) => decodeURIComponent(url)).sort()).toEqual([
    '/books/_search',
    '/books/_search?routing=a&preference=_local',
    '/books/_search?routing=a,b',
    '/single/_search?preference=_local',
    '/single/_search?preference=mine',
  ])
})

test('a retry goes to the other copy', async () => {
  const { nodes, requests } = await shardedCluster()
  const client = connect(nodes, { retries: 1 })
  await untilRouted(client, 'books')
  await getAll(client, 'books', 30, { routing: 'busy' })
  const seen = (await requests()).filter(({ url }) => url.includes('busy'))
  expect(seen.length).toBeGreaterThan(30)
  expect(seen.filter(({ node }) => !holds(node, 'busy'))).toEqual([])
})

test('merged gets are grouped by their holders', async () => {
  const { nodes, requests } = await shardedCluster()
  const client = connect(nodes, { coalesce: true })
  await untilRouted(client, 'books')
  expect((await getAll(client, 'books', 300)).map(({ _id }) => _id)).toEqual(times(300, String))
  const merged = (await requests()).filter(({ path }) => path.endsWith('_mget'))
  expect(merged.flatMap(idsIn).length).toBeGreaterThan(250)
  for (const request of merged) {
    expect(request.url).toContain('preference=_local')
    expect(idsIn(request).filter((id) => !holds(request.node, id))).toEqual([])
  }
})

test.each([3, 1])('with %i hosts, a bulk request is for one shard', async (hosts) => {
  const { nodes, requests } = await shardedCluster()
  const client = connect(nodes.slice(0, hosts))
  const isGrouped = async () => {
    await load(client, 2100)
    return new Set(idsIn((await nodes[0].requests()).at(-1)).map(shardFor)).size === 1
  }
  if (hosts === 1) await expect.poll(isGrouped).toBe(true)
  else await untilRouted(client, 'books')
  const started = Date.now() + 1
  expect(await load(client, 30_000)).toMatchObject({ successful: 30_000, settled: 30_000 })
  const bulks = (await requests()).filter(({ path, at }) => path.endsWith('_bulk') && at > started)
  expect(bulks.length).toBeGreaterThan(SHARDS)
  for (const request of bulks) {
    const [shard, ...others] = new Set(idsIn(request).map(shardFor))
    expect([request.node, others]).toEqual([shard % hosts, []])
  }
})

test('a shard that does not answer stalls no other, and is not counted as settled', async () => {
  const { nodes, requests } = await shardedCluster({ stuck: 2 })
  const client = connect(nodes)
  await untilRouted(client, 'books')
  const loading = load(client, 20_000, { concurrency: 5 })
  const isFree = (id) => shardFor(id) !== 2
  const sent = async () => (await requests()).flatMap(idsIn).filter(isFree).length
  await expect.poll(sent).toBe(times(20_000, String).filter(isFree).length)
  expect(loading.stats.settled).toBe(times(100, String).findIndex((id) => !isFree(id)))
  await Promise.allSettled([loading, client.promises.close({ timeout: 0 })])
})

test('without the privilege it says why, and does not keep asking', async () => {
  const { nodes, requests } = await shardedCluster({ refuses: true })
  const lines = []
  const client = connect(nodes, { logger: { info: (line) => lines.push(line), warn() {} } })
  for (let index = 0; index < 20; index++)
    for (let round = 0; round < 3; round++) await getAll(client, `tenant-${index}`, 60)
  expect((await requests()).filter(isQuestion)).toHaveLength(3)
  expect(client.stats().whyNotRouted).toContain('view_index_metadata')
  expect(lines.join()).toContain('view_index_metadata')
})

test('a mock is asked nothing of its own', async () => {
  const paths = new Set()
  const handler = esf.ClientBuilder.mockHandler(({ path }) => ({
    body: { n: paths.add(path).size },
  }))
  const client = esf.ClientBuilder.fromConfig({ hosts: ['a:1', 'b:1'], handler })
  for (let round = 0; round < 3; round++) await getAll(client, 'books', 60)
  expect(paths.size).toBe(60)
  expect(client.stats().whyNotRouted).toBe('a mock answers')
})

test("the official shape gains too, and its events show only the program's requests", async () => {
  const { nodes } = await shardedCluster()
  const { Client } = require('elasticsearch-futures/elastic')
  const client = new Client({ nodes: nodes.map(({ url }) => url) })
  const paths = []
  const note = ({ path }) => paths.push(path)
  client.diagnostic.on('request', (_, { meta }) => note(meta.request.params))
  subscribe('elasticsearch-futures:request:start', note)
  onTestFinished(() => unsubscribe('elasticsearch-futures:request:start', note))
  for (let id = 0; client.stats().routed < 20; id++)
    await client.get({ index: 'books', id: `${id}` })
  expect(paths.length).toBeGreaterThan(50)
  expect(paths.filter((path) => isQuestion({ path }))).toEqual([])
})
