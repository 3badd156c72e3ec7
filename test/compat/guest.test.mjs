// The client among other tools: test doubles, asynchronous context and tracing.
import { AsyncLocalStorage } from 'node:async_hooks'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { readFileSync } from 'node:fs'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { makeCertificates } from '../../scripts/lib/network.mjs'
import { connect, esf, lazy, runScript, scratch, thrown, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const mocked = (mock) =>
  esf.ClientBuilder.create().setHandler(esf.ClientBuilder.mockHandler(mock)).build()

describe('mockHandler', () => {
  test('gets plain requests, and futures, retries, errors and helpers work on it', async () => {
    const seen = []
    const client = mocked((request) => {
      seen.push(request)
      if (request.path.endsWith('_bulk')) return { body: { items: [{ index: { status: 201 } }] } }
      return { status: [429, 200][seen.length - 1] ?? 404, body: { n: seen.length } }
    })
    const future = client.index({
      index: 'a',
      id: 1,
      refresh: true,
      document: { é: 1 },
      client: lazy,
    })
    expect([seen.length, esf.isFuture(future.wait()), future.n]).toEqual([0, true, 2])
    expect(seen[0]).toMatchObject({
      method: 'PUT',
      path: '/a/_doc/1',
      query: { refresh: 'true' },
      body: '{"é":1}',
      headers: { accept: 'application/json' },
    })
    await expect(client.promises.get({ index: 'a', id: 1 })).rejects.toMatchObject({ status: 404 })
    expect((await client.helpers.bulk({ index: 'a', datasource: [{}] })).successful).toBe(1)
  })

  test('may answer with a promise, unless the call blocks', async () => {
    const client = mocked(async () => ({ body: { late: true } }))
    expect(await client.promises.info()).toEqual({ late: true })
    expect(thrown(() => client.info()).message).toContain('a blocking call cannot wait')
  })

  test('loads no addon, and writes vectors all the same', async () => {
    const { stdout } = await runScript(({ ClientBuilder }) => {
      const handler = ClientBuilder.mockHandler(({ body }) => ({ body: { body } }))
      const { body } = ClientBuilder.create()
        .setHandler(handler)
        .build()
        .index({ index: 'a', body: { v: Float32Array.of(0.1, 1 / 3) } })
      console.log(
        body,
        Object.keys(require.cache).some((path) => path.endsWith('.node')),
      )
    })
    expect(stdout).toBe('{"v":[0.1,0.33333334]} false\n')
  })
})

test('fake timers hold nothing up', async () => {
  const server = await serve(({ nth, path, bulk }) =>
    nth === 1 ? { status: 429 } : path.endsWith('_bulk') ? bulk() : undefined,
  )
  const client = connect(server, { coalesce: true })
  const { helpers } = client
  vi.useFakeTimers({
    toFake: ['setTimeout', 'setImmediate', 'performance', 'queueMicrotask', 'Date'],
  })
  const outcomes = await Promise.all([
    client.promises.get({ index: 'a', id: 1 }),
    helpers.bulk({ index: 'a', datasource: [{}] }),
  ]).finally(() => vi.useRealTimers())
  expect(outcomes).toMatchObject([{ found: true }, { successful: 1 }])
})

test('spies, automatic mocks, proxies and heirs all work', async () => {
  const client = mocked(() => ({ body: { real: true } }))
  for (const stand of [new Proxy(client, {}), Object.create(client)])
    expect([stand.info(), stand.indices.stats(), await stand.promises.info()]).toEqual(
      times(3, () => ({ real: true })),
    )
  expect(vi.isMockFunction(vi.mockObject(client).search)).toBe(true)
  for (const [owner, name] of [
    [client, 'search'],
    [client.promises, 'search'],
    [client.indices, 'stats'],
    [client.helpers, 'scan'],
  ]) {
    vi.spyOn(owner, name).mockReturnValue('spied')
    expect(owner[name]()).toBe('spied')
  }
})

test("logs and events run in their own caller's context, and an error's stack has its frame", async () => {
  const server = await serve(({ id, nth }) => ({
    status: nth === 1 ? 429 : id === '2' ? 404 : 200,
  }))
  const storage = new AsyncLocalStorage()
  const heard = []
  const hear = (text) => heard.push([storage.getStore(), Number(/_doc\/(\d)/.exec(text)[1])])
  const listener = ({ path }) => hear(path)
  subscribe('elasticsearch-futures:request:end', listener)
  onTestFinished(() => unsubscribe('elasticsearch-futures:request:end', listener))
  const { promises } = connect(server, { logger: { debug: hear, info: hear } })
  async function theVisitor(id) {
    await promises.get({ index: 'a', id })
  }
  const outcomes = await Promise.allSettled(times(3, (id) => storage.run(id, theVisitor, id)))
  expect([heard.length, heard.filter(([context, id]) => context !== id)]).toEqual([15, []])
  expect(outcomes[2].reason.stack).toContain('theVisitor')
})

test('with an OpenTelemetry provider, each call is a span under the active one', async () => {
  const server = await serve(({ id }) => ({ status: id === '2' ? 404 : 200 }))
  const { stdout } = await runScript(async ({ ClientBuilder }, url) => {
    const {
      InMemorySpanExporter,
      NodeTracerProvider,
      SimpleSpanProcessor,
    } = require('@opentelemetry/sdk-trace-node')
    const client = ClientBuilder.create().setHosts(url).build()
    client.ping()
    const exporter = new InMemorySpanExporter()
    const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] })
    provider.register()
    await provider.getTracer('test').startActiveSpan('page', async (page) => {
      client.indices.getMapping({ index: 'a' })
      await client.promises.get({ index: 'a', id: 2 }).catch(() => {})
      page.end()
    })
    await provider.forceFlush()
    const brief = (span) => ({
      name: span.name,
      id: span.spanContext().spanId,
      parent: span.parentSpanContext?.spanId,
      attributes: span.attributes,
    })
    console.log(JSON.stringify(exporter.getFinishedSpans().map(brief)))
  }, server.url)
  const [mapping, get, page] = JSON.parse(stdout)
  expect([mapping, get]).toMatchObject([
    {
      name: 'indices.get_mapping a',
      parent: page.id,
      attributes: { 'db.system.name': 'elasticsearch', 'server.port': server.port },
    },
    {
      parent: page.id,
      attributes: {
        'db.operation.name': 'get',
        'db.collection.name': 'a',
        'db.response.status_code': '404',
        'error.type': '404',
      },
    },
  ])
  expect(
    (await server.requests()).map(({ headers }) => headers.traceparent?.split('-')[2]),
  ).toEqual([undefined, mapping.id, get.id])
})

describe('values', () => {
  const echo = () =>
    mocked(({ path, query, body }) => ({ body: { path, query, body, hits: { hits: [] } } }))

  test('an id with its own text, sorts as strings, and query builders', async () => {
    const client = echo()
    expect(client.get({ index: 'a', id: { toString: () => '65a1' } }).path).toBe('/a/_doc/65a1')
    expect(() => client.get({ index: 'a', id: {} })).toThrow('must be a string')
    expect(client.search({ sort: ['n:desc', 'm'] }).query).toEqual({ sort: 'n:desc,m' })
    expect(client.search({ sort: ['n:desc', { m: 'asc' }] }).body).toBe(
      '{"sort":[{"n":"desc"},{"m":"asc"}]}',
    )
    const bodies = []
    const scanning = mocked(({ body }) => bodies.push(body) && { body: { hits: { hits: [] } } })
    await scanning.helpers.scan({ body: { inner: 1, toJSON: () => ({ query: {} }) } }).next()
    expect(bodies).toEqual(['{"query":{},"size":1000,"sort":["_doc"]}'])
  })

  test('only a near name is suggested', () => {
    expect(thrown(() => echo().search({ qeury: {} })).message).toContain('did you mean "query"')
    expect(thrown(() => echo().search({ banana: {} })).message).not.toContain('did you mean')
  })

  test('each of a list of CAs counts, and the wrong scheme gets a hint', async () => {
    const [other, own] = times(2, () => makeCertificates(scratch().folder))
    const secure = await serve(undefined, {
      tls: { cert: readFileSync(own.cert, 'utf8'), key: readFileSync(own.key, 'utf8') },
    })
    expect(connect(secure, { sslVerification: [other.ca, readFileSync(own.ca)] }).ping()).toBe(true)
    const failure = (url) => thrown(() => connect(url, { retries: 0 }).ping()).message
    expect(failure(secure.url.replace('https', 'http'))).toContain('use https://')
    expect(failure((await serve()).url.replace('http', 'https'))).toContain('use http://')
  })
})

test('a deadline includes the wait for a slot, and a full queue fails fast', async () => {
  const server = await serve(() => 'hang')
  const handler = esf.ClientBuilder.defaultHandler({ max_handles: 1, maxQueued: 2 })
  const client = connect(server, { handler })
  const write = (deadline) =>
    client.promises
      .index({ index: 'a', body: {} }, { deadline })
      .catch(({ code, outcomeUnknown }) => [code, outcomeUnknown])
  expect(await Promise.all([write(600), write(50), write(50), write(50)])).toEqual([
    ['ESF_TIMEOUT', true],
    ['ESF_TIMEOUT', false],
    ['ESF_TIMEOUT', false],
    ['ESF_QUEUE_FULL', false],
  ])
  expect(thrown(() => client.ping({}, { deadline: 50 })).message).toContain('deadline of 50 ms')
})
