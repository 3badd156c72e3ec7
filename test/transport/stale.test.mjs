// Connections that a gateway has forgotten, a name that has moved, and a process that was frozen.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { connect, require, runNode, runScript, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

/** After `spoil`, requests on the connections that were open by then meet that fate. */
async function gateway() {
  const [sockets, held, fates] = [[], [], new Map()]
  const state = { together: 1 }
  const server = createServer({ keepAliveTimeout: 0 }, (request, response) => {
    request.resume()
    if (fates.has(request.socket)) return fates.get(request.socket)(response)
    if (held.push(response) < state.together) return
    for (const one of held.splice(0))
      one.writeHead(200, { 'content-type': 'application/json' }).end('{}')
  }).listen(0, '127.0.0.1')
  server.on('connection', (socket) => sockets.push(socket))
  onTestFinished(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    sockets,
    async fill(client, count = 20) {
      state.together = count
      await Promise.all(times(count, () => read(client)))
      state.together = 1
    },
    spoil(fate) {
      for (const socket of sockets) fates.set(socket, fate)
    },
  }
}

const read = (client) => client.get({ index: 'a', id: '1' }, { requestTimeout: 1000 })
const write = (client) => client.index({ index: 'a', body: {} })
const reset = ({ socket }) => socket.resetAndDestroy()

test.each([
  ['reads', 'are reset', read, reset, 0],
  ['writes', 'are reset', write, reset, 1],
  ['reads', 'are silent', read, () => {}, 1],
  ['reads', 'answer 503', read, (response) => response.writeHead(503).end(), 0],
  ['writes', 'answer 503', write, (response) => response.writeHead(503).end(), 1],
])('15 %s, where 20 pooled connections %s', async (_, __, call, fate, failures) => {
  const server = await gateway()
  const client = connect(server).promises
  await server.fill(client)
  server.spoil(fate)
  const errors = []
  for (let n = 0; n < 15; n++) await call(client).catch((error) => errors.push(error))
  expect(errors).toHaveLength(failures)
  await server.fill(client)
})

test('a healthy pool keeps its connections, and an idle one closes them', async () => {
  const server = await gateway()
  const [lasting, brief] = [
    connect(server).promises,
    connect(server, { idleTimeout: 1500 }).promises,
  ]
  await server.fill(lasting)
  await server.fill(brief, 5)
  // One connection stays in use while its siblings expire.
  while (server.sockets.filter(({ destroyed }) => destroyed).length < 4)
    await Promise.all([read(brief), sleep(100)])
  await server.fill(lasting)
  expect(server.sockets).toHaveLength(25)
  await expect.poll(() => server.sockets.filter(({ destroyed }) => !destroyed).length).toBe(20)
})

test.each([
  [{ keepAlive: false }, 3],
  [{ keepAliveTimeout: 50 }, 3],
  [{ keepAlive: true }, 1],
])(
  'an official shape with the agent %j opens %i connections for three calls',
  async (agent, count) => {
    const server = await gateway()
    const client = new (require('elasticsearch-futures/opensearch').Client)({
      node: server.url,
      agent,
    })
    for (let n = 0; n < 3; n++) await Promise.all([read(client), sleep(200)])
    expect(server.sockets).toHaveLength(count)
  },
)

test('an option of an agent that has no effect is warned of', async () => {
  const { stderr } = await runNode([
    '-e',
    "new (require('elasticsearch-futures/elastic').Client)({ node: 'http://127.0.0.1:1', agent: { maxFreeSockets: 2 } })",
  ])
  expect(stderr).toContain('no effect here: maxFreeSockets')
})

test.skipIf(process.platform === 'win32')(
  'a reply that came while the process was frozen is no timeout',
  async () => {
    const server = await serve(() => ({ delay: 400, body: { result: 'created' } }))
    const running = runScript(async ({ ClientBuilder }, hosts) => {
      const client = ClientBuilder.fromConfig({ hosts }).promises
      console.log((await client.index({ index: 'a', body: {} }, { requestTimeout: 1000 })).result)
    }, server.url)
    await expect.poll(server.count, { interval: 5 }).toBe(1)
    running.child.kill('SIGSTOP')
    await sleep(1500)
    running.child.kill('SIGCONT')
    expect(await running).toMatchObject({ status: 0, stdout: 'created\n' })
  },
)

const LARGE = ({ id, state }) => {
  state.body ??= JSON.stringify({
    hits: Array.from({ length: 40_000 }, (_, n) => ({
      n,
      tags: [{ a: n }, { b: `text ${n}` }],
      more: 'x'.repeat(50),
    })),
  })
  return id === 'small' ? undefined : { body: state.body }
}

test('50 large replies at once fit into a small heap', async () => {
  const server = await serve(LARGE)
  const program = async ({ ClientBuilder }, hosts) => {
    const client = ClientBuilder.fromConfig({ hosts }).promises
    const sizes = Array.from(
      { length: 50 },
      async () => (await client.get({ index: 'a', id: 1 })).hits.length,
    )
    // The replies pile up while the thread is busy.
    await new Promise(setImmediate)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000)
    console.log(new Set(await Promise.all(sizes)))
  }
  expect(
    await runScript(program, server.url, { flags: ['--max-old-space-size=80'] }),
  ).toMatchObject({ status: 0, stdout: 'Set(1) { 40000 }\n' })
})

test('large replies that wait for room do not time out, and hold up no small one', async () => {
  const client = connect(await serve(LARGE))
  client.get({ index: 'a', id: 1 })
  const futures = times(12, () =>
    client.get({ index: 'a', id: 1, client: { future: true, requestTimeout: 3000 } }),
  )
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3500)
  expect(client.get({ index: 'a', id: 'small' }).found).toBe(true)
  expect(futures.map(({ hits }) => hits.length)).toEqual(times(12, () => 40_000))
})

test("the memory breaker's error names the limit of the heap", async () => {
  const { Client } = require('elasticsearch-futures/opensearch')
  const client = new Client({
    node: (await serve()).url,
    memoryCircuitBreaker: { enabled: true, maxPercentage: 0.0001 },
  })
  await expect(read(client)).rejects.toThrow(/memoryCircuitBreaker.* below \d{4,} bytes/)
})
