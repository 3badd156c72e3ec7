// Transport and Connection classes of a program's own, on the official clients and on ours.
import { EventEmitter } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { alike, ours, outcomeOf, SHAPES } from '../support/official.mjs'
import { times } from '../support/product.mjs'
import { deadUrl, serve } from '../support/scripted.mjs'

const cluster = ({ path, bulk, headers, data }) => {
  if (path.endsWith('_bulk')) return bulk()
  if (path.includes('_nodes')) {
    const node = (address, roles) => ({ roles, http: { publish_address: address } })
    return { body: { nodes: { a: node(data ?? headers.host, ['data']) } } }
  }
  if (path.endsWith('_msearch')) return { body: { responses: [{ status: 200 }] } }
  if (path.endsWith('_search'))
    return { body: { _scroll_id: 's', hits: { hits: [{ _source: { n: 1 } }] } } }
  return { body: { hits: { hits: [] } } }
}
const once = (emitter, name) =>
  new Promise((resolve) => emitter.once(name, (...values) => resolve(values)))
const load = (client, count = 2) =>
  client.helpers.bulk({
    datasource: times(count, (n) => ({ n })),
    onDocument: () => ({ index: { _index: 'a' } }),
  })
const sent = async (server, header) =>
  (await server.requests()).map(({ path, headers }) => [path, headers[header]])

describe.each(SHAPES)('%s', (shape) => {
  test("a Transport subclass sees every method and helper, and its child's too", async () => {
    const { seen, requests } = await alike(
      shape,
      cluster,
      async ({ Transport, connect, server }) => {
        const seen = []
        class Signing extends Transport {
          constructor({ headers, ...rest }) {
            super(rest)
            this.tenant = headers?.['x-tenant']
          }

          request(params, options, ...rest) {
            seen.push(params.path)
            const headers = { ...options?.headers, 'x-signed': `for ${this.tenant}` }
            return super.request({ ...params }, { ...options, headers }, ...rest)
          }
        }
        const client = connect({ Transport: Signing, headers: { 'x-tenant': 'one' } })
        await client.indices.refresh({ index: 'a' })
        await load(client)
        for await (const _ of client.helpers.scrollDocuments({ index: 'a' }));
        const searches = client.helpers.msearch({ operations: 1 })
        await searches.search({}, {})
        searches.stop()
        await client.child({ headers: { 'x-tenant': 'two' } }).count()
        return { seen, requests: await sent(server, 'x-signed') }
      },
    )
    expect(requests.map(([path]) => path)).toEqual(seen)
    expect(requests.map(([, signed]) => signed)).toEqual([...Array(6).fill('for one'), 'for two'])
  })

  test('a spy on transport.request gets the parameters unwritten, and may answer for the server', () =>
    alike(shape, cluster, async ({ connect }) => {
      const client = connect()
      const spy = vi.spyOn(client.transport, 'request').mockImplementation(async () => 'spied')
      const result = await client.index({ index: 'a', id: '1', refresh: true, body: { n: 1 } })
      const { method, path, querystring, body, meta } = spy.mock.calls[0][0]
      return { result, method, path, querystring, body, name: meta?.name }
    }))

  test('behind a patched prototype, the retry rules and the bulk helper hold', async () => {
    const { Client, Transport } = ours(shape)
    const spy = vi.spyOn(Transport.prototype, 'request')
    onTestFinished(() => spy.mockRestore())
    const server = await serve(({ path, nth, bulk }) => {
      if (path.endsWith('_bulk')) return nth === 1 ? { status: 429 } : bulk()
      return nth === 1 ? 'reset' : {}
    })
    const client = new Client({ node: server.url })
    expect(await outcomeOf(client.search({ index: 'a', body: {} }))).toBe('ok')
    await expect(client.index({ index: 'a', body: {} })).rejects.toMatchObject({
      outcomeUnknown: true,
    })
    expect(await load(client)).toMatchObject({ successful: 2, failed: 0 })
    expect(spy).toHaveBeenCalledTimes(4)
  })

  test.each([
    [
      'nodeSelector',
      ({ Transport }) => ({
        Transport: class extends Transport {
          getConnection() {}
        },
      }),
    ],
    [
      'nodeSelector',
      ({ ClusterConnectionPool, ConnectionPool = ClusterConnectionPool }) => ({
        ConnectionPool: class Own extends ConnectionPool {
          markDead() {}
        },
      }),
    ],
    [
      'TLS and proxy options',
      ({ HttpConnection, Connection = HttpConnection }) => ({
        Connection: class extends Connection {
          agent = {}
        },
      }),
    ],
  ])(
    'a class that cannot work is refused when the client is built, naming %s',
    (cure, optionsFor) => {
      const { Client, errors } = ours(shape)
      const build = () => new Client({ node: 'http://localhost', ...optionsFor(ours(shape)) })
      expect(build).toThrow(errors.ConfigurationError)
      expect(build).toThrow(cure)
    },
  )

  test.each(['request', 'buildRequestObject'])(
    'a Connection subclass adds to requests in %s',
    async (method) => {
      const requests = await alike(
        shape,
        cluster,
        async ({ HttpConnection, Connection = HttpConnection, connect, server }) => {
          class Stamping extends Connection {
            [method](params, second) {
              const stamp = `${params.method} ${params.body?.length ?? 0}`
              return super[method](
                { ...params, headers: { ...params.headers, 'x-stamp': stamp } },
                second,
              )
            }
          }
          const client = connect({ Connection: Stamping, auth: { username: 'u', password: 'p' } })
          await client.get({ index: 'a', id: '1' })
          expect(await load(client)).toMatchObject({ successful: 2 })
          return [await sent(server, 'x-stamp'), await sent(server, 'authorization')]
        },
      )
      expect(requests[0][0]).toEqual(['/a/_doc/1', 'GET 0'])
    },
  )

  test('behind such a class, a write that was never sent moves on, and one in doubt does not', async () => {
    const { Client, HttpConnection, Connection = HttpConnection } = ours(shape)
    const server = await serve(
      ({ path }) => ({ '/lost/_doc': 'reset', '/slow/_doc': 'hang' })[path],
    )
    const client = new Client({
      nodes: [await deadUrl(), server.url],
      Connection: class extends Connection {},
    })
    expect(await outcomeOf(client.index({ index: 'a', body: {} }))).toBe('ok')
    await expect(client.index({ index: 'lost', body: {} })).rejects.toMatchObject({
      outcomeUnknown: true,
    })
    expect(
      await outcomeOf(client.index({ index: 'slow', body: {} }, { requestTimeout: 100 })),
    ).toBe('TimeoutError')
    await expect.poll(server.count).toBe(3)
  })

  test('sniffOnStart fires sniff, and requests then go to the nodes that were found', async () => {
    const found = await serve(cluster)
    const outcome = await alike(
      shape,
      cluster,
      async ({ connect, events }) => {
        const client = connect({ sniffOnStart: true })
        const [error, { meta }] = await once(events(client), 'sniff')
        await client.count()
        return [
          error,
          meta.sniff.reason,
          meta.sniff.hosts.map(({ id, url }) => [id, url.host]),
          client.connectionPool.size,
        ]
      },
      `127.0.0.1:${found.port}`,
    )
    expect([outcome[1], await found.count()]).toEqual(['sniff-on-start', 2])
  })

  test('sniffInterval and sniffOnConnectionFault sniff, each with its reason', async () => {
    const dead = await deadUrl()
    const reasons = await alike(shape, cluster, async ({ connect, events, server }) => {
      const reasons = []
      for (const options of [
        { sniffInterval: 20 },
        { sniffOnConnectionFault: true, node: [dead, server.url] },
      ]) {
        const client = connect(options)
        const sniffed = once(events(client), 'sniff')
        await sleep(40)
        await Promise.all([client.count(), client.count()])
        reasons.push((await sniffed)[1].meta.sniff.reason)
      }
      return reasons
    })
    expect(reasons).toEqual(['sniff-interval', 'sniff-on-connection-fault'])
  })

  test('a dedicated master takes no requests, and a node that comes back fires resurrect', async () => {
    const [master, flaky] = [
      await serve(),
      await serve(({ nth }) => (nth === 1 ? { status: 503 } : {})),
    ]
    const roles = { master: true, data: false, ingest: false, ml: false }
    const client = new (ours(shape).Client)({
      nodes: [
        { url: new URL(master.url), roles },
        { url: new URL(flaky.url), id: 'flaky' },
      ],
    })
    const resurrected = once(client.diagnostic ?? client, 'resurrect')
    await client.count()
    expect((await resurrected)[1]).toMatchObject({
      isAlive: true,
      connection: { id: 'flaky', status: 'alive' },
    })
    expect(await master.count()).toBe(0)
  })
})

test('a double may answer with a bare stream, and a bulk reply without statuses', async () => {
  const stats = await alike('opensearch', cluster, async ({ Connection, connect }) => {
    class Double extends Connection {
      request(_params, callback) {
        const headers = { 'content-type': 'application/json' }
        const response = Object.assign(new EventEmitter(), {
          statusCode: 200,
          headers,
          setEncoding() {},
        })
        setImmediate(() => {
          callback(null, response)
          response.emit('data', '{"errors":false,"items":[{},{}]}')
          response.emit('end')
        })
        return { abort() {} }
      }
    }
    const { successful, failed } = await load(connect({ Connection: Double }))
    return { successful, failed }
  })
  expect(stats).toEqual({ successful: 2, failed: 0 })
})

test('what a double throws reaches the caller', async () => {
  const outcome = await alike('elastic', cluster, ({ BaseConnection, connect }) => {
    class Double extends BaseConnection {
      request = () => Promise.reject(new RangeError('of the double'))
    }
    return outcomeOf(connect({ Connection: Double }).count())
  })
  expect(outcome).toBe('RangeError')
})

test.each(SHAPES)(
  'the %s helpers refresh and scroll as theirs do, and events have the same bodies',
  (shape) =>
    alike(shape, cluster, async ({ connect, events, server }) => {
      const client = connect()
      const [bodies, refresh] = [[], vi.spyOn(client.indices, 'refresh')]
      events(client).on('request', (_, { meta }) => bodies.push(meta.request.params.body))
      await client.helpers.bulk({
        datasource: [{}],
        onDocument: () => ({ index: {} }),
        refreshOnCompletion: true,
      })
      for await (const _ of client.helpers.scrollDocuments({ index: 'a' }));
      const [, ...requests] = await server.requests()
      const places = requests
        .slice(0, 3)
        .map(({ url, body }) => [url.replace(/[?&]filter_path=[^&]*/, '').replace('&', '?'), body])
      return { bodies: bodies.slice(0, 2), refreshed: refresh.mock.calls[0][0], places }
    }),
)
