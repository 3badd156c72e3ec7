// The choice of host, the windows and the hedging, through the addon.
import { expect, test } from 'vitest'
import { connect, esf, lazy, require, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const { Client } = require('elasticsearch-futures/elastic')

const index = 'books'
const counts = (servers) => Promise.all(servers.map((server) => server.count()))
const sum = (numbers) => numbers.reduce((a, b) => a + b)
const quick = () => serve(({ id }) => ({ delay: 2, body: { _id: id } }))
const slow = () => serve(({ id }) => ({ delay: 3000, body: { _id: id } }))
const ids = (count) => times(count, String)

test.each([
  ['lazy', (client, id) => client.index({ index, id, body: {}, client: lazy })],
  ['promised', (client, id) => client.promises.index({ index, id, body: {} })],
])('%s calls that wait for a slot leave a host that falls behind, and go once', async (_, call) => {
  const servers = [await quick(), await slow(), await quick()]
  const client = connect(servers, { max_handles: 30 })
  const replies = await Promise.all(ids(600).map((id) => call(client, id)))
  expect(replies.map(({ _id }) => _id)).toEqual(ids(600))
  const made = await counts(servers)
  expect(sum(made)).toBe(600)
  expect(made[1]).toBeLessThan(60)
})

test.each([
  ['ours', (nodes) => connect(nodes, { selector: 'roundRobin', max_handles: 30 }).promises],
  ['the official', (nodes) => new Client({ nodes, nodeSelector: 'round-robin', max_handles: 30 })],
])('a selector that was given to %s shape holds', async (_, build) => {
  const servers = [await quick(), await serve(() => ({ delay: 100 }))]
  const client = build(servers.map(({ url }) => url))
  await Promise.all(ids(200).map((id) => client.get({ index, id })))
  expect(await counts(servers)).toEqual([100, 100])
})

test.each([
  ['promises', 1, 256, (nodes) => connect(nodes).promises],
  ['promises to two hosts', 2, 256, (nodes) => connect(nodes).promises],
  ['the official shape', 1, 256, (nodes) => new Client({ nodes })],
  ["an agent's connections", 2, 7, (nodes) => new Client({ nodes, agent: { connections: 7 } })],
  ['a given max_handles', 1, 100, (nodes) => connect(nodes, { max_handles: 100 }).promises],
])('the window of %s', async (_, hosts, each, build) => {
  const servers = await Promise.all(times(hosts, () => serve(() => 'hang')))
  const [client, controller] = [build(servers.map(({ url }) => url)), new AbortController()]
  const calls = ids(600).map((id) => client.get({ index, id }, { signal: controller.signal }))
  await expect.poll(async () => sum(await counts(servers))).toBe(hosts * each)
  controller.abort()
  await Promise.allSettled(calls)
  expect(sum(await counts(servers))).toBe(hosts * each)
})

test('a lazy batch keeps its own window beside promises that hang', async () => {
  const server = await serve(({ id }) => (id === 'hang' ? 'hang' : { together: 100, delay: 20 }))
  const [client, controller] = [connect(server), new AbortController()]
  const { signal } = controller
  const hanging = times(300, () => client.promises.get({ index, id: 'hang' }, { signal }))
  await expect.poll(server.count).toBe(256)
  ids(300)
    .map((id) => client.get({ index, id, client: lazy }))[0]
    .wait()
  expect((await server.log()).mostAtOnce).toBe(356)
  controller.abort()
  await Promise.allSettled(hanging)
})

test('a long loop of calls does not make the healthy hosts look silent', async () => {
  const servers = [await quick(), await serve(() => ({ delay: 3000 }))]
  const client = connect(servers).promises
  await Promise.all(ids(20).map((id) => client.get({ index, id })))
  const before = await servers[1].count()
  await Promise.all(
    ids(100).map((id) => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2)
      return client.get({ index, id })
    }),
  )
  expect((await servers[1].count()) - before).toBeLessThan(3)
})

/** The first request for anything with `stuck` in it hangs. */
function sticking({ url, body, state }) {
  if (url.includes('_mget')) {
    const docs = JSON.parse(body).docs.map(({ _id }) => ({ _id, found: true }))
    state.merged = (state.merged ?? 0) + Number(body.includes('stuck'))
    return body.includes('stuck') && state.merged === 1 ? 'hang' : { body: { docs } }
  }
  state[url] = (state[url] ?? 0) + 1
  return url.includes('stuck') && state[url] === 1 ? 'hang' : undefined
}

/** It has learned how long the call takes, and has earned some hedges. */
function warmed(server, call, config) {
  const client = connect(server, { hedge: true, ...config })
  for (let n = 0; n < 300; n++) call(client, 'warm')
  return client
}

const get = (client, id, options) => client.get({ index, id, client: options })

test('an overdue read is sent once more, however its caller waits, and that is no retry', async () => {
  const server = await serve(sticking)
  const client = warmed(server, get)
  expect(get(client, 'stuck-1', { verbose: true })).toMatchObject({ attempts: 1, status: 200 })
  expect(esf.isFuture(get(client, 'stuck-2', lazy).wait())).toBe(false)
  expect(await get(client.promises, 'stuck-3')).toEqual({ _id: 'stuck-3', found: true })
  // Only the requests that were cancelled could still be open.
  await expect
    .poll(async () => get(client, 'last') && (await server.requests()).at(-1).atOnce)
    .toBe(1)
})

test('a merged read is hedged as a whole', async () => {
  const both = (client, id) => [id, 'other'].map((each) => get(client, each, lazy)).map(esf.resolve)
  const client = warmed(await serve(sticking), both, { coalesce: true })
  expect(both(client, 'stuck').map(({ _id }) => _id)).toEqual(['stuck', 'other'])
})

test('a cold batch leaves a host that hangs', async () => {
  const client = connect([await quick(), await serve(() => 'hang'), await quick()], { hedge: true })
  const futures = ids(100).map((id) => get(client, id, lazy))
  expect(futures.map(({ _id }) => _id)).toEqual(ids(100))
})

test('a hedge that fails leaves the outcome to the first attempt', async () => {
  const server = await serve(({ id, nth }) => {
    if (id === 'late') return nth === 1 ? { delay: 2000, body: { nth } } : { status: 500 }
    return undefined
  })
  expect(get(warmed(server, get), 'late')).toEqual({ nth: 1 })
  expect((await server.requests()).filter(({ id }) => id === 'late').length).toBe(2)
})

test('an abort ends both attempts', async () => {
  const server = await serve(({ id }) => (id === 'never' ? 'hang' : undefined))
  const [client, controller] = [warmed(server, get), new AbortController()]
  const call = get(client.promises, 'never', { signal: controller.signal, requestTimeout: 0 })
  await expect
    .poll(async () => (await server.requests()).filter(({ id }) => id === 'never').length)
    .toBe(2)
  controller.abort()
  await expect(call).rejects.toMatchObject({ code: 'ESF_ABORTED' })
  await client.promises.close()
})

test.each([
  ['a write', (client, routing) => client.index({ index, id: 1, routing, body: {} })],
  [
    'a search that opens a scroll',
    (client, routing) => client.search({ index, routing, scroll: '1m' }),
  ],
  ['a scroll', (client, scroll_id) => client.scroll({ scroll_id })],
  [
    'a point in time',
    (client, routing) => client.openPointInTime({ index, routing, keep_alive: '1m' }),
  ],
  ['an async search', (client, routing) => client.asyncSearch.submit({ index, routing })],
  [
    'a raw scroll',
    (client, id) =>
      client.request({ method: 'GET', path: '/books/_search', query: { scroll: '1m', id } }),
  ],
])('%s is never hedged', async (_, call) => {
  const server = await serve(({ url, body }) => ({ delay: (url + body).includes('late') && 200 }))
  call(warmed(server, call), 'late')
  expect(await server.count()).toBe(301)
})

test.each([
  ['ours', (node) => connect(node, { sniffOnStart: true }).promises],
  ['the official', (node) => new Client({ node, sniffOnStart: true })],
])('a sniff of %s shape asks the server not to wait for a frozen node', async (_, build) => {
  const other = await serve()
  const nodes = { a: { http: { publish_address: `127.0.0.1:${other.port}` } } }
  const asked = await serve(
    ({ url, data }) =>
      url.includes('_nodes') && !url.includes('timeout=1s') ? 'hang' : { body: { nodes: data } },
    { data: nodes },
  )
  const client = build(asked.url)
  await expect.poll(async () => (await client.get({ index, id: '1' })).found).toBe(true)
})
