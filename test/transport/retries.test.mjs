import { getEventListeners, once } from 'node:events'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test } from 'vitest'
import { connect, esf, lazy, thrown, times } from '../support/product.mjs'
import { deadUrl, serve } from '../support/scripted.mjs'

const doc = { index: 'a', id: 1 }
const REPEATABLE = {
  get: (client) => client.get(doc),
  search: (client) => client.search({ query: {} }),
  'raw search': (client) => client.request({ method: 'POST', path: '/a/_search', body: {} }),
  'index by id': (client) => client.index({ ...doc, body: {} }),
  'delete by id': (client) => client.delete(doc),
}
const UNREPEATABLE = {
  'index without id': (client) => client.index({ index: 'a', body: {} }),
  'conditional index': (client) =>
    client.index({ ...doc, if_seq_no: 1, if_primary_term: 1, body: {} }),
  'index as create': (client) => client.index({ ...doc, op_type: 'create', body: {} }),
  create: (client) => client.create({ ...doc, body: {} }),
  update: (client) => client.update({ ...doc, doc: {} }),
  bulk: (client) => client.bulk({ body: [{ index: {} }, {}] }),
  scroll: (client) => client.scroll({ scroll_id: 'x' }),
  'raw write': (client) => client.request({ method: 'POST', path: '/a/_doc/_search/x', body: {} }),
}
const firstFails = ({ nth, data, method }) => (nth === 1 && method !== 'HEAD' ? data : undefined)

describe.each(['reset', { status: 502 }, { status: 503 }, { status: 504 }])(
  'after %j on a reused connection',
  (fault) => {
    test('what is harmless is repeated, and the rest is sent exactly once', async () => {
      for (const [name, call] of Object.entries({ ...REPEATABLE, ...UNREPEATABLE })) {
        const server = await serve(firstFails, { data: fault })
        const client = connect(server)
        client.ping()
        if (name in REPEATABLE) expect(call(client).found, name).toBe(true)
        else
          expect(
            thrown(() => call(client)),
            name,
          ).toMatchObject({
            outcomeUnknown: true,
            message: expect.stringContaining('outcome is unknown'),
          })
        const sent = (await server.requests()).filter(
          ({ path }) => !path.includes('/_settings/index.mode'),
        )
        expect(sent.length - 1, name).toBe(name in REPEATABLE ? 2 : 1)
      }
    })
  },
)

test('a write is in doubt even if the host is gone by the time libcurl reconnects', async () => {
  const server = createServer((socket) => {
    socket.on('data', (bytes) => {
      if (bytes.includes('HEAD')) return socket.write('HTTP/1.1 200 OK\r\n\r\n')
      server.close()
      socket.destroy()
    })
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const spare = await serve()
  const { promises } = connect([`127.0.0.1:${server.address().port}`, spare], {
    selector: 'sticky',
  })
  await promises.ping()
  await expect(promises.index({ index: 'a', body: {} })).rejects.toMatchObject({
    code: 'ESF_CONNECTION',
    outcomeUnknown: true,
  })
  expect(await spare.count()).toBe(0)
})

test('a connection that the server has just closed leaves no write in doubt', async () => {
  const [leaving, staying] = [await serve(), await serve()]
  const client = connect([leaving, staying], { selector: 'sticky' })
  client.ping()
  await leaving.stop()
  expect(client.index({ index: 'a', body: {}, client: { verbose: true } }).host).toBe(staying.url)

  const closing = await serve(() => ({ raw: 'HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\n{}' }))
  const strict = connect(closing, { retries: 0 })
  for (const call of [UNREPEATABLE.update, UNREPEATABLE.update, REPEATABLE.get]) {
    expect(call(strict)).toEqual({})
    await sleep(100)
  }
  expect(await closing.count()).toBe(3)
})

test('a write that was never sent goes to another host', async () => {
  const server = await serve()
  const response = connect([await deadUrl(), server]).index({
    index: 'a',
    body: {},
    client: { verbose: true },
  })
  expect(response).toMatchObject({ status: 200, attempts: 2, host: server.url })
})

test('a 429 is retried for writes too, after Retry-After', async () => {
  const server = await serve(firstFails, { data: { status: 429, headers: { 'retry-after': '1' } } })
  connect(server).index({ index: 'a', body: {} })
  const [first, second] = await server.requests()
  expect(second.at - first.at).toBeGreaterThanOrEqual(990)
})

test('retries back off and end at the limit', async () => {
  const server = await serve(() => ({ status: 429 }))
  expect(thrown(() => connect(server).get(doc))).toMatchObject({
    status: 429,
    outcomeUnknown: false,
  })
  const moments = (await server.requests()).map(({ at }) => at)
  expect(moments).toHaveLength(4)
  expect(moments[3] - moments[2]).toBeGreaterThanOrEqual(395)
})

test.each([400, 401, 409, 500, 302])('status %i is final', async (status) => {
  const server = await serve(
    ({ data }) => ({ status: data, headers: { location: '/elsewhere' } }),
    { data: status },
  )
  const client = connect(server)
  expect(thrown(() => client.get(doc)).status).toBe(status)
  expect(client.get({ ...doc, client: { ignore: status } })).toEqual({})
  expect(await server.count()).toBe(2)
})

test.each([409, 500])('status %i leaves a write without an id in doubt', async (data) => {
  const client = connect(await serve(({ data }) => ({ status: data }), { data }))
  expect(thrown(() => client.index({ index: 'a', body: {} })).outcomeUnknown).toBe(true)
  expect(thrown(() => client.create({ ...doc, body: {} })).outcomeUnknown).toBe(data === 500)
})

test.each([
  ['before the request is read', '[parent] Data too large, data for [<http_request>]', 2],
  ['after the shards have moved on', '[parent] Data too large, data for [fetch]', 1],
])("a scroll's page that a circuit breaker refuses %s", async (_, reason, requests) => {
  const data = { status: 429, body: { error: { type: 'circuit_breaking_exception', reason } } }
  const server = await serve(firstFails, { data })
  const [outcome] = await Promise.allSettled([UNREPEATABLE.scroll(connect(server).promises)])
  expect([outcome.status, await server.count()]).toEqual([
    requests === 2 ? 'fulfilled' : 'rejected',
    requests,
  ])
})

test('a request timeout is final, and names the host', async () => {
  const server = await serve(() => 'hang')
  const error = thrown(() => connect(server).get({ ...doc, client: { requestTimeout: 100 } }))
  expect(error).toBeInstanceOf(esf.TimeoutError)
  expect(error.message).toContain(server.url)
  await expect.poll(server.count).toBe(1)
})

test('a connect timeout is retried, even for a write', async () => {
  let connections = 0
  const mute = createServer(
    (socket) => socket.on('error', () => {}).resume() && connections++,
  ).listen(0, '127.0.0.1')
  onTestFinished(() => mute.close())
  await once(mute, 'listening')
  const client = connect(`https://127.0.0.1:${mute.address().port}`, {
    connectTimeout: 150,
    retries: 1,
  })
  await expect(client.promises.index({ index: 'a', body: {} })).rejects.toMatchObject({
    code: 'ESF_TIMEOUT',
    outcomeUnknown: false,
  })
  expect(connections).toBe(2)
})

describe('AbortSignal', () => {
  test('ends queued, running and backing-off requests, with one listener for thousands', async () => {
    const server = await serve(({ id }) =>
      id === 'busy' ? { status: 429, headers: { 'retry-after': '50' } } : 'hang',
    )
    const client = connect(server, { max_handles: 5 })
    const stop = new AbortController()
    const { signal } = stop
    const calls = ['busy', ...times(3000, String)].map((id) =>
      client.promises.get({ index: 'a', id }, { signal }),
    )
    const waiting = client.index({ ...doc, body: {}, client: { ...lazy, signal } })
    await expect.poll(server.count).toBe(6)
    expect(getEventListeners(signal, 'abort')).toHaveLength(1)
    stop.abort('enough')
    const causes = (await Promise.allSettled(calls)).map(
      ({ reason }) => `${reason.name} ${reason.cause}`,
    )
    expect(new Set(causes)).toEqual(new Set(['AbortError enough']))
    expect(thrown(() => waiting.result)).toMatchObject({
      code: 'ESF_ABORTED',
      outcomeUnknown: false,
    })
    expect(await server.finalCount(client)).toBe(6)
    expect(getEventListeners(signal, 'abort')).toHaveLength(0)
  })

  test('that is already aborted sends nothing; one that cuts a write short leaves it in doubt', async () => {
    const server = await serve(() => 'hang')
    const client = connect(server)
    expect(
      thrown(() => client.get({ ...doc, client: { signal: AbortSignal.abort() } })),
    ).toBeInstanceOf(esf.AbortError)
    expect(await server.finalCount(client)).toBe(0)
    const stop = new AbortController()
    const write = client.promises.index({ ...doc, body: {} }, { signal: stop.signal })
    await expect.poll(server.count).toBe(1)
    stop.abort()
    await expect(write).rejects.toMatchObject({ outcomeUnknown: true })
  })
})

test.each([
  ['alone', false, 200],
  ['merged', true, 200],
  ['by a user who may not see settings', false, 403],
])(
  'a document in doubt is not repeated in an index that replaces ids: %s',
  async (_, coalesce, status) => {
    const server = await serve(
      ({ path, body, data, state }) => {
        const replaces = path.startsWith('/logs')
        if (path.includes('_settings')) {
          const settings = { 'index.logsdb.route_on_sort_fields': String(replaces) }
          return data === 200
            ? { body: { [path.split('/')[1]]: { settings } } }
            : { status: 403, body: { error: { type: 'security_exception' } } }
        }
        if (body.includes('"probe"')) {
          const type = replaces ? 'illegal_argument_exception' : 'document_parsing_exception'
          return { body: { items: [{ create: { _index: path.split('/')[1], error: { type } } }] } }
        }
        const isRepeat = path.includes('plain') && state.lost
        state.lost ||= path.includes('plain') || path === '/_bulk'
        return isRepeat ? { body: { result: 'updated' } } : 'reset'
      },
      { data: status },
    )
    const client = connect(server, { coalesce })
    const [logs, plain] = ['logs', 'plain'].map((index) =>
      client.index({ index, id: 1, body: { index }, client: lazy }),
    )
    expect(plain.result).toBe('updated')
    expect(thrown(() => logs.result)).toMatchObject({
      code: 'ESF_CONNECTION',
      outcomeUnknown: true,
    })
    expect(
      (await server.requests()).filter(({ body }) => body.includes('{"index":"logs"}')).length,
    ).toBe(1)
  },
)
