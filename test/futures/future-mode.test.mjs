import { once } from 'node:events'
import { createServer } from 'node:http'
import { inspect } from 'node:util'
import { describe, expect, test } from 'vitest'
import { connect, esf, lazy, thrown, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const lazyGets = (client, count) =>
  times(count, (id) => client.get({ index: 'test', id, client: lazy }))

describe('when lazy requests leave', () => {
  test('nothing after 99 calls, and 100 after the next', async () => {
    const server = await serve()
    const client = connect(server)
    lazyGets(client, 99)
    expect(await server.finalCount(client)).toBe(0)
    lazyGets(client, 1)
    await expect.poll(server.count).toBe(100)
  })

  test('499 of 500 go on a read, and later reads send nothing more', async () => {
    const server = await serve()
    const client = connect(server, { max_handles: 500 })
    const futures = lazyGets(client, 499)
    expect(await server.finalCount(client)).toBe(0)
    expect(futures[0]._id).toBe('0')
    expect(await server.count()).toBe(499)
    lazyGets(client, 3)
    expect(futures.map(({ _id }) => _id)).toEqual(times(499, String))
    expect(await server.finalCount(client)).toBe(499)
  })

  test('wait() on the last of 1,000 has run them all', async () => {
    const server = await serve(({ id }) => ({ body: { id }, delay: id === '3' ? 300 : 0 }))
    const futures = lazyGets(connect(server), 1000)
    expect(futures[999].wait()).toEqual({ id: '999' })
    expect(futures.filter((future) => inspect(future).includes('pending'))).toHaveLength(0)
  })

  test('a read takes along the requests queued after its own batch left', async () => {
    const server = await serve()
    const futures = lazyGets(connect(server), 150)
    await expect.poll(server.count).toBe(100)
    expect(futures[0].found).toBe(true)
    expect(await server.count()).toBe(150)
  })

  test('a plain call leaves them waiting, and future: true is sent at once', async () => {
    const server = await serve()
    const client = connect(server)
    lazyGets(client, 5)
    expect(client.get({ index: 'test', id: 'plain' })._id).toBe('plain')
    const eager = client.get({ index: 'test', id: 'eager', client: { future: true } })
    expect(await server.finalCount(client)).toBe(2)
    expect(eager._id).toBe('eager')
    expect(await server.finalCount(client)).toBe(2)
  })

  test('a mixed batch is spread over all hosts', async () => {
    const servers = await Promise.all(times(3, () => serve()))
    const client = connect(servers)
    for (let id = 0; id < 10; id++) {
      client.get({ index: 'test', id, client: lazy })
      client.index({ index: 'test', id, body: {}, client: lazy })
      client.search({ index: 'test', client: lazy })
    }
    client.flush()
    expect(await Promise.all(servers.map((server) => server.count()))).toEqual([10, 10, 10])
  })
})

describe('the window', () => {
  const settled = (futures) =>
    futures.filter((future) => !inspect(future).includes('pending')).length

  test('50 requests overlap', async () => {
    const server = await serve(() => ({ together: 50 }))
    lazyGets(connect(server), 50)[0].wait()
    expect((await server.log()).mostAtOnce).toBe(50)
  })

  test('40 requests through 2 slots reuse their connections', async () => {
    const server = await serve(({ id }) => ({ body: { id }, together: 2 }))
    const client = connect(server, { max_handles: 2 })
    expect(lazyGets(client, 40).map(({ id }) => id)).toEqual(times(40, String))
    expect(await server.log()).toMatchObject({ mostAtOnce: 2, connections: 2 })
  })

  test('a request does not time out while it is queued', async () => {
    const server = await serve(({ id }) => (id === 'first' ? { delay: 500 } : 'hang'))
    const { promises } = connect(server, { max_handles: 1 })
    const first = promises.get({ index: 'test', id: 'first' })
    const queued = promises.get({ index: 'test', id: 'queued' }, { requestTimeout: 100 })
    await expect(queued).rejects.toMatchObject({ code: 'ESF_TIMEOUT' })
    await first
    await expect.poll(server.count).toBe(2)
  })

  test('it slides past a request that hangs', async () => {
    const server = await serve(({ id }) => (id === 'stuck' ? 'hang' : undefined))
    const client = connect(server, { max_handles: 2 })
    const stuck = client.get({ index: 'test', id: 'stuck', client: { future: true } })
    await expect.poll(server.count).toBe(1)
    for (let id = 0; id < 20; id++) expect(client.get({ index: 'test', id }).found).toBe(true)
    expect(inspect(stuck)).toContain('pending')
  })

  test('a full batch does not hold up the caller, but a loop far ahead of the server waits', async () => {
    const server = await serve(() => ({ delay: 300 }))
    const client = connect(server, { max_handles: 500 })
    const first = lazyGets(client, 500)
    expect(settled(first)).toBe(0)
    expect(settled([...first, ...lazyGets(client, 3000)])).toBeGreaterThanOrEqual(1500)
    client.close()
  })

  test('the wait is by bytes too, and client.promises never waits', async () => {
    const server = await serve(() => ({ delay: 200 }), { record: false })
    const client = connect(server)
    const body = `{"text":"${'x'.repeat(8_000_000)}"}`
    const futures = times(20, (id) => client.index({ index: 'test', id, body, client: lazy }))
    // Two batches of nine have left, and 64 MiB holds eight of them.
    expect(settled(futures)).toBeGreaterThanOrEqual(10)
    client.flush()

    const hanging = connect(await serve(() => 'hang'))
    const stop = new AbortController()
    const calls = times(5000, (id) =>
      hanging.promises.get({ index: 'test', id }, { signal: stop.signal }),
    )
    stop.abort()
    expect(new Set((await Promise.allSettled(calls)).map(({ reason }) => reason.code))).toEqual(
      new Set(['ESF_ABORTED']),
    )
  })
})

describe('retry layers', () => {
  const twiceBusy = ({ nth }) => (nth <= 2 ? { status: 503 } : undefined)

  test('two retries take three wait() calls', async () => {
    const [first] = lazyGets(connect(await serve(twiceBusy)), 1)
    const second = first.wait()
    const third = second.wait()
    const response = third.wait()
    expect([second, third, response].map(esf.isFuture)).toEqual([true, true, false])
    expect(response).toEqual({ _id: '0', found: true })
    expect(first.wait()).toBe(second)
  })

  test('but one key read, resolve() or await', async () => {
    const server = await serve(twiceBusy)
    const client = connect(server)
    expect(client.get({ index: 'a', id: 1, client: lazy }).found).toBe(true)
    expect(esf.resolve(client.get({ index: 'b', id: 1, client: lazy }))).toEqual({
      _id: '1',
      found: true,
    })
    expect(await client.get({ index: 'c', id: 1, client: lazy })).toEqual({ _id: '1', found: true })
    expect(await server.count()).toBe(9)
  })
})

describe('a future', () => {
  test('reads like its response', async () => {
    const body = { result: 'created', status: 'green', count: 3, nested: { a: 1 } }
    const client = connect(await serve(({ data }) => ({ body: data }), { data: body }))
    const future = () => lazyGets(client, 1)[0]
    expect('count' in future() && !('wait' in future())).toBe(true)
    expect(Object.keys(future())).toEqual(Object.keys(body))
    expect({ ...future() }).toEqual(body)
    expect(JSON.stringify([future()])).toBe(JSON.stringify([body]))
    const changed = future()
    changed.count = 4
    delete changed.nested
    expect(esf.resolve(changed)).toEqual({ result: 'created', status: 'green', count: 4 })
  })

  test('of an array or a text reads like one', async () => {
    const client = connect(
      await serve(({ url }) =>
        url.includes('json')
          ? { body: [1, 2] }
          : { body: 'a b\n', headers: { 'content-type': 'text/plain' } },
      ),
    )
    const rows = client.cat.indices({ format: 'json', client: lazy })
    expect([[...rows], rows.length, rows.map((row) => row * 2), Object.keys(rows)]).toEqual([
      [1, 2],
      2,
      [2, 4],
      ['0', '1'],
    ])
    const text = client.cat.indices({ client: lazy })
    expect([`${text}`, text.trim()]).toEqual(['a b\n', 'a b'])
  })

  test('can be logged, tested and passed around without being sent', async () => {
    const server = await serve()
    const client = connect(server)
    const [future] = lazyGets(client, 1)
    expect(inspect({ future })).toContain('<pending> GET /test/_doc/0')
    expect(inspect(future, { showProxy: true })).toContain('pending')
    expect([future, {}, null, 1, Promise.resolve()].map(esf.isFuture)).toEqual([
      true,
      false,
      false,
      false,
      false,
    ])
    expect(await server.finalCount(client)).toBe(0)
    future.wait()
    expect(inspect(future)).toContain('found: true')
  })

  test('when awaited, sends the batch and settles without waiting for the others', async () => {
    const server = await serve(({ id }) => (id === '0' ? 'hang' : undefined))
    const futures = lazyGets(connect(server), 3)
    expect(await futures[1].finally(() => {})).toEqual({ _id: '1', found: true })
    expect(futures[1]._id).toBe('1')
    await expect.poll(server.count).toBe(3)
    expect(inspect(futures[0])).toContain('pending')
  })

  test('keeps its failure to itself, and throws it on every read', async () => {
    const futures = lazyGets(
      connect(
        await serve(({ id }) => (id === '1' ? { status: 404, body: { found: false } } : undefined)),
      ),
      3,
    )
    expect([futures[0].found, futures[2].found]).toEqual([true, true])
    const error = thrown(() => futures[1].found)
    expect(error).toMatchObject({ status: 404, body: { found: false } })
    expect(thrown(() => futures[1].wait())).toBe(error)
    expect(await futures[1].catch((caught) => caught)).toBe(error)
  })

  test('of a HEAD endpoint is the raw response, where a plain call is a boolean', async () => {
    const client = connect(await serve(({ id }) => ({ status: id === 'no' ? 404 : 200 })))
    expect([
      client.ping(),
      client.exists({ index: 'a', id: 'no' }),
      await client.promises.indices.exists({ index: 'a' }),
    ]).toEqual([true, false, true])
    expect(client.indices().templateExists({ name: 'no', client: lazy }).wait()).toMatchObject({
      status: 404,
      body: '',
      headers: { 'content-type': 'application/json' },
    })
  })

  test('holds the parameters as they were at the call', async () => {
    const server = await serve()
    const client = connect(server)
    const params = { index: 'test', id: 0, body: { count: 1 }, client: lazy }
    const bytes = Buffer.from('{"count":1}')
    client.index(params)
    client.index({ ...params, body: bytes })
    params.body.count = 2
    bytes.fill(0)
    client.flush()
    expect((await server.requests()).map(({ url, body }) => url + body)).toEqual(
      times(2, () => '/test/_doc/0{"count":1}'),
    )
  })
})

describe('flush and close', () => {
  test('client.promises.close() sends what waits, and later calls are refused', async () => {
    const server = await serve(() => ({ delay: 50 }))
    const client = connect(server)
    const futures = lazyGets(client, 5)
    const closing = client.promises.close()
    expect(inspect(futures[0])).toContain('pending')
    await closing
    expect(esf.resolve(futures[4])).toEqual({})
    expect(thrown(() => client.ping()).code).toBe('ESF_CLOSED')
    await expect(client.promises.ping()).rejects.toBeInstanceOf(esf.ClientClosedError)
    await expect.poll(async () => (await server.log()).open).toBe(0)
  })

  test('a shared handler outlives one of its clients, and all of them', async () => {
    const server = await serve()
    const handler = esf.ClientBuilder.defaultHandler()
    const [first, second] = times(2, () => connect(server, { handler }))
    expect([first.ping(), second.ping()]).toEqual([true, true])
    first.close()
    expect(second.ping()).toBe(true)
    second.close()
    expect(connect(server, { handler }).ping()).toBe(true)
  })
})

test('blocking on a server in the same thread times out, pointing to client.promises', async () => {
  const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const client = connect(`127.0.0.1:${server.address().port}`)
  expect(() => client.ping({ client: { requestTimeout: 200 } })).toThrow(/use client\.promises/)
  expect(await client.promises.ping()).toBe(true)
  client.close()
  server.close()
})

test('a blocking call from a logger, in the middle of a batch, disturbs nothing', async () => {
  const server = await serve()
  let nested = 0
  const logger = { debug: (line) => line.includes('/test/') && client.ping() && nested++ }
  const client = connect(server, { logger })
  expect(lazyGets(client, 30).map(({ _id }) => _id)).toEqual(times(30, String))
  expect(nested).toBe(30)
})

test('a logger may queue lazy writes while a read waits', async () => {
  const server = await serve(({ id, nth }) =>
    id === '0' && nth === 1 ? { status: 429 } : undefined,
  )
  const logger = { info: (line) => client.index({ index: 'log', body: { line }, client: lazy }) }
  const client = connect(server, { logger })
  expect(lazyGets(client, 1)[0].found).toBe(true)
  expect(await server.count()).toBe(3)
})
