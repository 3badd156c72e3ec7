import { expect, test } from 'vitest'
import { connect, esf, lazy, thrown, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

function batched({ path, body, bulk }) {
  if (path === '/_mget')
    return { body: { docs: JSON.parse(body).docs.map(({ _id }) => ({ _id, found: true })) } }
  if (path === '/_bulk') return bulk(({ meta }) => ({ _id: meta._id, status: 201 }))
  if (path === '/_msearch')
    return {
      body: { responses: body.match(/.*\n.*\n/g).map((search) => ({ search, status: 200 })) },
    }
}

const urls = async (server) => (await server.requests()).map(({ url }) => url).sort()

test('it is off by default', async () => {
  const server = await serve(batched)
  const client = esf.ClientBuilder.create().setHosts(server.url).build()
  await Promise.all([1, 2].map((id) => client.promises.get({ index: 'a', id })))
  expect(await urls(server)).toEqual(['/a/_doc/1', '/a/_doc/2'])
})

test('a lazy batch becomes one request of each kind', async () => {
  const server = await serve(batched)
  const client = connect(server, { coalesce: true })
  const futures = times(10, (id) => [
    client.get({ index: 'a', id: `"${id}\n`, client: lazy }),
    client.index({ index: 'a', id, body: {}, client: lazy }),
    client.search({ index: 'a', size: id, client: lazy }),
  ])
  expect(futures[7].map(esf.resolve)).toEqual([
    { _id: '"7\n', found: true },
    { _id: '7' },
    { search: '{"index":"a"}\n{"size":7}\n' },
  ])
  expect(await urls(server)).toEqual(['/_bulk', '/_mget', '/_msearch'])
})

test('promises of one tick are merged, and those of another client, headers or parameters are not', async () => {
  const server = await serve(batched)
  const handler = esf.ClientBuilder.defaultHandler({ coalesce: true })
  const [one, other] = ['one', 'other'].map(
    (apiKey) => connect(server, { handler, apiKey }).promises,
  )
  await Promise.all([
    one.get({ index: 'a', id: 1 }),
    one.get({ index: 'a', id: 2 }),
    other.get({ index: 'a', id: 3 }),
    one.get({ index: 'a', id: 4 }, { headers: { tenant: 'x' } }),
    one.get({ index: 'a', id: 5, version: 1 }),
    one.get({ index: 'a', id: 6, client: { verbose: true } }),
    one.get({ index: 'a', id: 7 }, { requestTimeout: 999 }),
  ])
  expect(await urls(server)).toEqual([
    '/_mget',
    '/a/_doc/3',
    '/a/_doc/4',
    '/a/_doc/5?version=1',
    '/a/_doc/6',
    '/a/_doc/7',
  ])
})

test("updates go alone, as only then do they run the index's pipelines", async () => {
  const server = await serve(batched)
  const { promises } = connect(server, { coalesce: true })
  await Promise.all([1, 2].map((id) => promises.update({ index: 'a', id, doc: {} })))
  expect(await urls(server)).toEqual(['/a/_update/1', '/a/_update/2'])
})

test('merged requests are capped in bytes, and several are in flight', async () => {
  const server = await serve(({ bulk }) => ({ ...bulk(), together: 4 }))
  const client = connect(server, { coalesce: true })
  await Promise.all(
    times(40, (id) =>
      client.promises.index({ index: 'a', id, body: { text: 'é'.repeat(50_000) } }),
    ),
  )
  const { requests, mostAtOnce } = await server.log()
  expect(Math.max(...requests.map(({ body }) => Buffer.byteLength(body)))).toBeLessThanOrEqual(
    1024 * 1024,
  )
  expect([requests.length, mostAtOnce]).toEqual([4, 4])
})

test('a 429 on an item retries that item alone, as a layer', async () => {
  const server = await serve(({ path, bulk }) =>
    path === '/_bulk'
      ? bulk(({ meta }) =>
          meta._id === '1'
            ? { status: 429, error: { type: 'busy' } }
            : { status: 201, result: 'created' },
        )
      : undefined,
  )
  const client = connect(server, { coalesce: true })
  const futures = times(3, (id) => client.index({ index: 'a', id, body: {}, client: lazy }))
  expect(futures[0].wait()).toEqual({ result: 'created' })
  expect(esf.isFuture(futures[1].wait())).toBe(true)
  expect(futures[1].wait().wait()._id).toBe('1')
  expect(await urls(server)).toEqual(['/_bulk', '/a/_doc/1'])
})

test.each(['reset', { status: 504 }, { status: 400 }, { body: { items: [] } }])(
  'after %j, only the writes that are safe are sent again',
  async (fault) => {
    const server = await serve(({ path, data }) => (path === '/_bulk' ? data : undefined), {
      data: fault,
    })
    const client = connect(server, { coalesce: true })
    const byId = client.index({ index: 'a', id: 1, body: {}, client: lazy })
    const unsafe = [
      client.index({ index: 'a', body: {}, client: lazy }),
      client.create({ index: 'a', id: 2, body: {}, client: lazy }),
    ]
    expect(byId._id).toBe('1')
    expect(unsafe.map((future) => thrown(() => future._id).outcomeUnknown)).toEqual([true, true])
    expect(await urls(server)).toEqual([
      '/_bulk',
      '/a/_doc/1',
      expect.stringContaining('/a/_settings/'),
    ])
  },
)

test('aborting one future harms no other', async () => {
  const server = await serve(({ bulk }) => ({ ...bulk(), delay: 200 }))
  const client = connect(server, { coalesce: true })
  const stop = new AbortController()
  const calls = times(3, (id) =>
    client.promises.index(
      { index: 'a', id, body: {} },
      { signal: id === 0 ? stop.signal : undefined },
    ),
  )
  await expect.poll(server.count, { interval: 5 }).toBe(1)
  stop.abort()
  const [aborted, ...others] = await Promise.allSettled(calls)
  expect(aborted.reason).toMatchObject({ code: 'ESF_ABORTED', outcomeUnknown: true })
  expect(others.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled'])
})

test('aborting them all ends the merged request', async () => {
  const server = await serve(() => 'hang')
  const client = connect(server, { coalesce: true })
  const signal = AbortSignal.timeout(200)
  await Promise.allSettled(times(3, (id) => client.promises.get({ index: 'a', id }, { signal })))
  await expect.poll(server.log).toMatchObject({ connections: 1, open: 0 })
})
