// Replies that are read as they come.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { connect, runScript, thrown, times } from '../support/product.mjs'

const asStream = { asStream: true }
const MEGABYTE = Buffer.alloc(2 ** 20, 'x')

/** In this thread, so that a test decides when each part is written. `/endless` writes as fast as it may. */
async function start(handle) {
  const facts = { written: 0, closed: [] }
  const server = createServer(async (request, response) => {
    facts.closed.push(once(response, 'close'))
    if (request.url === '/plain') return response.end('plain')
    if (request.url !== '/endless') return handle(response, request)
    const pour = () => {
      do facts.written++
      while (response.write(MEGABYTE))
    }
    response.on('drain', pour)
    pour()
  }).listen(0, '127.0.0.1')
  onTestFinished(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return Object.assign(facts, { url: `http://127.0.0.1:${server.address().port}` })
}

const open = (client, path, options) =>
  client.promises.request({ path }, { ...asStream, ...options })

test('it resolves at the headers, and each part comes as it is written, past the timeout and close()', async () => {
  let response
  const client = connect(
    await start((given) => {
      response = given
      response.writeHead(201, { 'x-kind': 'events' }).flushHeaders()
    }),
  )
  const stream = await open(client, '/', { requestTimeout: 3000, deadline: 3000 })
  expect([stream.statusCode, stream.headers['x-kind']]).toEqual([201, 'events'])
  await client.promises.close()
  const parts = stream[Symbol.asyncIterator]()
  for (const part of ['one', 'two']) {
    await sleep(1600)
    response.write(part)
    expect(String((await parts.next()).value)).toBe(part)
  }
  response.end()
  expect((await parts.next()).done).toBe(true)
})

test('streams that nobody reads pause their transfers, and hold up no other', async () => {
  const server = await start()
  const client = connect(server, { max_handles: 1 })
  const streams = await Promise.all(times(3, () => open(client, '/endless')))
  // In each round trip the server can write more, so it would get far if nothing held it back.
  for (let trip = 0; trip < 500; trip++)
    expect(String(await client.promises.request({ path: '/plain' }))).toBe('plain')
  const paused = server.written
  expect(paused).toBeLessThan(150)

  let read = 0
  for await (const chunk of streams[0]) {
    read += chunk.length
    if (read > 2 * paused * MEGABYTE.length) break
  }
  for (const stream of streams) stream.destroy()
  await Promise.all(server.closed)
})

test('every byte comes once and in order, to a slow reader too', async () => {
  const body = times(400_000, String).join()
  const client = connect(await start((response) => response.end(body)), { maxResponseSize: 100 })
  const chunks = []
  for await (const chunk of await open(client, '/')) {
    chunks.push(chunk)
    await sleep(2)
  }
  expect(Buffer.concat(chunks).toString() === body).toBe(true)
})

test('before its headers it is retried, times out and fails like any call', async () => {
  const statuses = [429, 200, 400]
  const client = connect(
    await start(
      (response, { url }) => url === '/' && response.writeHead(statuses.shift()).end('{}'),
    ),
  )
  expect(await text(await open(client, '/'))).toBe('{}')
  await expect(open(client, '/')).rejects.toMatchObject({ status: 400, body: {} })
  await expect(open(client, '/silent', { requestTimeout: 50 })).rejects.toMatchObject({
    code: 'ESF_TIMEOUT',
  })
  expect(thrown(() => client.request({ path: '/' }, asStream)).message).toContain('client.promises')
})

test('a reply that breaks off, or is aborted, ends its stream with an error', async () => {
  const server = await start((response) => response.write('start', () => response.destroy()))
  const client = connect(server)
  await expect(open(client, '/').then(text)).rejects.toMatchObject({ code: 'ESF_CONNECTION' })
  const controller = new AbortController()
  const reading = text(await open(client, '/endless', { signal: controller.signal }))
  controller.abort()
  await expect(reading).rejects.toMatchObject({ code: 'ESF_ABORTED' })
  await Promise.all(server.closed)
})

test('a stream that is never read does not keep the process alive', async () => {
  const program = async ({ ClientBuilder }, hosts) => {
    const stream = await ClientBuilder.fromConfig({ hosts }).promises.request(
      { path: '/endless' },
      { asStream: true },
    )
    console.log(stream.statusCode)
  }
  expect(await runScript(program, (await start()).url)).toMatchObject({
    status: 0,
    stdout: '200\n',
  })
})

test("a call's maxResponseSize cuts the transfer", async () => {
  const server = await start()
  const call = connect(server).promises.request({ path: '/endless' }, { maxResponseSize: 1000 })
  await expect(call).rejects.toMatchObject({ code: 'ESF_RESPONSE_TOO_LARGE' })
  await Promise.all(server.closed)
  expect(server.written).toBeLessThan(30)
})
