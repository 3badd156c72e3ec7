// Replies that are cut short, and connections that the server closes or resets.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { expect, onTestFinished, test, vi } from 'vitest'
import { connect, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const JSON_BODY = '{"result":"created","note":"a } and a \\" inside"}'
const zipped = gzipSync(JSON_BODY).toString('latin1')
const head = (...lines) =>
  `HTTP/1.1 201 Created\r\n${['content-type: application/json', 'connection: close', ...lines].join('\r\n')}\r\n\r\n`
const chunked = (body) => `${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`

test.each([
  ['with a length', head(`content-length: ${JSON_BODY.length}`) + JSON_BODY],
  ['in chunks', head('transfer-encoding: chunked') + chunked(JSON_BODY)],
  ['that ends by the close', head() + JSON_BODY],
  ['gzipped, that ends by the close', head('content-encoding: gzip') + zipped],
  [
    'gzipped, in chunks',
    head('content-encoding: gzip', 'transfer-encoding: chunked') + chunked(zipped),
  ],
  ['after an interim one', `HTTP/1.1 100 Continue\r\n\r\n${head()}${JSON_BODY}`],
])('a reply %s, cut at any byte, leaves a write in doubt', async (_, data) => {
  const server = await serve(({ id, data }) => ({ raw: data.slice(0, Number(id)) }), { data })
  const client = connect(server)
  const write = (length) =>
    client.promises.request({ method: 'POST', path: `/a/_update/${length}`, body: {} })
  for (let length = 0; length < data.length; length++)
    await expect(write(length), `cut after ${length} bytes`).rejects.toMatchObject({
      code: 'ESF_CONNECTION',
      outcomeUnknown: true,
    })
  expect(await write(data.length)).toEqual(JSON.parse(JSON_BODY))
  expect(await server.count()).toBe(data.length + 1)
})

/** A server in this thread, with its sockets at hand. It answers once `together` requests are in. */
async function listening({ together = 1, headers } = {}) {
  const state = { sockets: [], together }
  const held = []
  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    request.resume()
    if (held.push(response) < state.together) return
    for (const one of held.splice(0))
      one.writeHead(200, { 'content-type': 'application/json', ...headers }).end('{}')
  }).listen(0, '127.0.0.1')
  server.on('connection', (socket) => state.sockets.push(socket))
  onTestFinished(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return Object.assign(state, { url: `http://127.0.0.1:${server.address().port}` })
}

const write = (client) => client.promises.index({ index: 'a', body: {} })

test.each(['', 'HTTP/1.1 408 Timeout\r\ncontent-length: 0\r\n\r\n'])(
  'idle connections that the server has closed with %j cost no write, and rest no host',
  async (goodbye) => {
    const server = await listening({ together: 10 })
    const warnings = []
    const client = connect(server, { retries: 0, logger: { warn: (line) => warnings.push(line) } })
    await Promise.all(times(10, () => write(client)))
    server.together = 1
    await Promise.all(
      server.sockets.map((socket) =>
        once(
          socket.end(goodbye, () => socket.destroy()),
          'close',
        ),
      ),
    )
    expect(await write(client)).toEqual({})
    expect(warnings).toEqual([])
  },
)

test("a connection is not used again near the end of the server's Keep-Alive", async () => {
  const server = await listening({ headers: { 'keep-alive': 'timeout=2' } })
  const client = connect(server)
  await write(client)
  await write(client)
  expect(server.sockets.length).toBe(1)
  await sleep(1200)
  await write(client)
  expect(server.sockets.length).toBe(2)
})

test('an idle client closes the sockets that the server is done with', async () => {
  const server = await listening({ together: 90 })
  const client = connect(server)
  await Promise.all(times(90, () => write(client)))
  // Only a half is closed, so each socket lasts until the client closes the other.
  for (const socket of server.sockets) socket.end()
  await vi.waitFor(
    () => expect(server.sockets.filter(({ destroyed }) => !destroyed)).toEqual([]),
    10_000,
  )
  client.close()
})

test('a get whose reused connection is reset goes to the other host', async () => {
  const failing = await serve(({ id, nth }) =>
    id !== '2' ? undefined : nth > 1 ? 'hang' : 'reset',
  )
  const healthy = await serve()
  const client = connect([failing, healthy], { selector: 'sticky' })
  client.get({ index: 'a', id: 1 })
  expect(client.get({ index: 'a', id: 2, client: { verbose: true } })).toMatchObject({
    host: healthy.url,
    attempts: 2,
  })
  expect(await failing.count()).toBe(2)
})

test('a reply is taken while large bodies wait to be gzipped', async () => {
  const server = await serve(({ id }) => ({ delay: id === 'small' ? 50 : 0 }), { record: false })
  const { promises } = connect(server, { compression: true })
  const body = JSON.stringify({ noise: randomBytes(3_000_000).toString('base64') })
  const order = []
  const send = (id, document) =>
    promises.index({ index: 'a', id, body: document }).then(() => order.push(id))
  await Promise.all([send('small', {}), ...times(12, (id) => send(id, body))])
  expect(order.indexOf('small')).toBeLessThan(6)
})

test("Amazon's 403 for too many requests is a 429", async () => {
  const server = await serve(({ nth, path, bulk }) => {
    if (nth === 1)
      return { status: 403, body: '403 Request throttled due to too many requests /_bulk' }
    return path.endsWith('_bulk') ? bulk() : undefined
  })
  const client = connect(server)
  expect(client.index({ index: 'a', body: {}, client: { verbose: true } }).attempts).toBe(2)
  expect(await client.helpers.bulk({ datasource: [{}], index: 'a', wait: 1 })).toMatchObject({
    successful: 1,
    retry: 1,
  })
})
