// What a service can see of its client: statistics, events and metrics.
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { expect, onTestFinished, test } from 'vitest'
import { ours, SHAPES } from '../support/official.mjs'
import { connect, esf, lazy, runScript, times } from '../support/product.mjs'
import { deadUrl, serve } from '../support/scripted.mjs'

const hangsOn = ({ id }) => (id === 'hang' ? 'hang' : undefined)
const get = (client, id, options) => client.get({ index: 'a', id }, options).catch((error) => error)

function eventsOf(...names) {
  return names.map((name) => {
    const events = []
    const listener = (event) => events.push({ ...event })
    subscribe(`elasticsearch-futures:${name}`, listener)
    onTestFinished(() => unsubscribe(`elasticsearch-futures:${name}`, listener))
    return events
  })
}

test('stats shows what is in flight and what waits, and how each host is', async () => {
  const [server, dead] = [await serve(hangsOn), await deadUrl()]
  const client = connect([dead, server], { max_handles: 3, name: 'shop' })
  await get(client.promises, 1)
  const calls = times(5, () => get(client.promises, 'hang'))
  client.get({ index: 'a', id: 1, client: lazy })
  await expect.poll(server.count).toBe(4)
  expect(client.promises.stats()).toEqual({
    name: 'shop',
    inFlight: 3,
    queued: 3,
    succeeded: 1,
    failed: 0,
    refused: 0,
    routed: 0,
    hosts: [
      { url: dead, inFlight: 0, state: 'down' },
      { url: server.url, inFlight: 3, state: 'healthy' },
    ],
  })
  await Promise.all([client.promises.close({ timeout: 0 }), ...calls])
  expect(client.stats()).toMatchObject({ inFlight: 0, queued: 0, failed: 6 })
})

test.each(SHAPES)('the %s shape has stats, and closes within its timeout', async (shape) => {
  const client = new (ours(shape).Client)({ node: (await serve(hangsOn)).url, name: 'shop' })
  const call = get(client, 'hang')
  expect(client.child({}).stats()).toMatchObject({ name: 'shop', inFlight: 1, queued: 0 })
  await client.close({ timeout: 20 })
  expect((await call).name).toBe('RequestAbortedError')
})

test('a request starts when it gets its slot, and one that never does says how long it waited', async () => {
  const [starts, ends] = eventsOf('request:start', 'request:end')
  const client = connect(await serve(hangsOn), { max_handles: 1, name: 'shop' }).promises
  const visitor = new AbortController()
  const calls = [get(client, 'hang', { signal: visitor.signal }), get(client, 'next')]
  await get(client, 'late', { deadline: 200 })
  expect(starts.map(({ path }) => path)).toEqual(['/a/_doc/hang', '/a/_doc/late'])
  visitor.abort()
  await Promise.all(calls)
  expect(ends).toMatchObject([
    { client: 'shop', error: 'the deadline has passed', sent: false },
    { error: 'cancelled', sent: true },
    { status: 200, calls: 1 },
  ])
  expect([ends[0].timings.queued > 100, starts.length]).toEqual([true, 3])
})

test('every call has its own events: merged ones, and one that a full queue refuses', async () => {
  const [starts, ends, requests] = eventsOf('call:start', 'call:end', 'request:end')
  const server = await serve(({ body }) => ({
    body: { docs: JSON.parse(body).docs.map(() => ({ found: true })) },
  }))
  const handler = esf.ClientBuilder.defaultHandler({
    coalesce: true,
    max_handles: 1,
    maxQueued: 19,
  })
  const parent = esf.ClientBuilder.fromConfig({ hosts: server.url, handler }).promises
  const client = parent.child({ name: 'tenant' })
  await Promise.all(times(21, (id) => get(client, id)))
  expect(requests).toMatchObject([{ client: 'tenant', endpoint: 'mget', calls: 20 }])
  expect(starts).toHaveLength(21)
  expect(ends).toMatchObject([
    { error: 'QueueFull' },
    ...times(20, () => ({
      client: 'tenant',
      endpoint: 'get',
      status: 200,
      duration: expect.any(Number),
    })),
  ])
  expect(parent.stats()).toMatchObject({ succeeded: 20, refused: 1 })
})

test('a health check passes a full queue, and full slots', async () => {
  const handler = esf.ClientBuilder.defaultHandler({ max_handles: 2, maxQueued: 1 })
  const client = esf.ClientBuilder.fromConfig({
    hosts: (await serve(hangsOn)).url,
    handler,
  }).promises
  const calls = times(4, () => get(client, 'hang'))
  expect((await calls[3]).code).toBe('ESF_QUEUE_FULL')
  expect(await Promise.all([client.ping(), client.cluster.health()])).toMatchObject([true, {}])
  await client.close({ timeout: 0 })
})

test('with a meter provider, the statistics and the durations of calls are metrics', async () => {
  const { stdout, stderr } = await runScript(
    async ({ ClientBuilder }, hosts) => {
      const { MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics')
      const client = ClientBuilder.fromConfig({ hosts, name: 'shop' }).promises
      const reader = new (class extends MetricReader {})()
      require('@opentelemetry/api').metrics.setGlobalMeterProvider(
        new MeterProvider({ readers: [reader] }),
      )
      await client.get({ index: 'a', id: 1 })
      client.get({ index: 'a', id: 'hang' }).catch(() => {})
      const [{ metrics }] = (await reader.collect()).resourceMetrics.scopeMetrics
      console.log(
        JSON.stringify(
          Object.fromEntries(
            metrics.map(({ descriptor, dataPoints }) => [descriptor.name, dataPoints[0]]),
          ),
        ),
      )
      await client.close({ timeout: 0 })
    },
    (await serve(hangsOn)).url,
  )
  expect(stderr).toBe('')
  expect(JSON.parse(stdout)).toMatchObject({
    'esf.requests.in_flight': {
      value: 1,
      attributes: { 'db.client.connection.pool.name': 'shop' },
    },
    'esf.calls.queued': { value: 0 },
    'esf.calls': { value: 1, attributes: { outcome: 'succeeded' } },
    'esf.host.healthy': { value: 1 },
    'db.client.operation.duration': {
      value: { count: 1 },
      attributes: { 'db.operation.name': 'get' },
    },
  })
})
