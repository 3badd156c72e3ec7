import { expect, test } from 'vitest'
import { runScript } from '../support/product.mjs'
import { deadUrl, serve } from '../support/scripted.mjs'

const onLinux = test.runIf(process.platform === 'linux')

test.each(['end', 'exit', 'throw', 'exit listener', 'dropped client'])(
  'lazy writes are sent at: %s',
  async (ending) => {
    const server = await serve(({ id, nth }) => ({ status: id < 5 && nth === 1 ? 429 : 201 }))
    const { status, stderr } = await runScript(
      ({ ClientBuilder }, { url, ending }) => {
        const kept = ClientBuilder.create().setHosts(url).build()
        const write = (client) => {
          for (let id = 0; id < 130; id++)
            client.index({ index: 'a', id, body: {}, client: { future: 'lazy' } })
        }
        if (ending === 'exit listener') process.on('exit', () => write(kept))
        else
          write(ending === 'dropped client' ? ClientBuilder.create().setHosts(url).build() : kept)
        if (ending === 'exit') process.exit(7)
        if (ending === 'throw') throw new Error('boom')
        setTimeout(gc, 300)
      },
      { url: server.url, ending },
      { flags: ['--expose-gc'] },
    )
    expect(status).toBe({ exit: 7, throw: 1 }[ending] ?? 0)
    expect(stderr).not.toContain('never read')
    expect(await server.count()).toBe(135)
  },
)

test('failed writes that nobody read get one warning, with their count', async () => {
  const server = await serve(({ id }) =>
    id === '_bulk'
      ? { body: { errors: true } }
      : { status: 400, body: { error: { type: 'bad', reason: 'no' } } },
  )
  const { status, stderr } = await runScript(({ ClientBuilder }, url) => {
    const client = ClientBuilder.create()
      .setHosts(url)
      .setConnectionParams({ client: { future: 'lazy' } })
      .build()
    const futures = [1, 2, 3, 4, 5].map((id) => client.index({ index: 'a', id, body: {} }))
    client.bulk({ body: [{ delete: { _id: 1 } }] })
    client.get({ index: 'a', id: 1 })
    futures[1].catch(() => {})
    try {
      futures[0].wait()
    } catch {}
  }, server.url)
  expect(status).toBe(0)
  expect(stderr).toMatch(/^elasticsearch-futures: 4 writes failed and were never read\..*\n$/)
})

test('process.exit() waits for no read, and for a write only until its timeout', async () => {
  const server = await serve(() => 'hang')
  const { status, stderr } = await runScript(({ ClientBuilder }, url) => {
    const client = ClientBuilder.create().setHosts(url).build()
    for (let id = 0; id < 150; id++) client.promises.get({ index: 'a', id }, { requestTimeout: 0 })
    client.index({ index: 'a', body: {}, client: { future: 'lazy', requestTimeout: 200 } })
    process.on('exit', () => client.close())
    setTimeout(() => process.exit(3), 200)
  }, server.url)
  expect(status).toBe(3)
  expect(stderr).toMatch(/1 write failed.*outcome is unknown/)
})

test('an exit listener can close a client whose reads hang', async () => {
  const { status } = await runScript(
    ({ ClientBuilder }, url) => {
      const client = ClientBuilder.create().setHosts(url).build()
      client.get({ index: 'a', id: 1, client: { future: true, requestTimeout: 0 } })
      process.on('exit', () => client.close())
      process.exit(3)
    },
    (await serve(() => 'hang')).url,
  )
  expect(status).toBe(3)
})

test('a request in flight keeps the process alive, and an idle client does not', async () => {
  const server = await serve(() => ({ body: { late: true }, delay: 300 }))
  const result = await runScript(
    ({ ClientBuilder }) => ClientBuilder.create().build().promises.info().then(console.log),
    null,
    { env: { ELASTICSEARCH_URL: server.url } },
  )
  expect(result).toMatchObject({ status: 0, stdout: '{ late: true }\n', stderr: '' })
})

test('worker threads each work, and can be terminated while blocked, awaiting or busy', async () => {
  const server = await serve(({ id }) => (id === 'stuck' ? 'hang' : undefined), { record: false })
  const result = await runScript(async ({ ClientBuilder }, url) => {
    const { Worker } = require('node:worker_threads')
    const inWorker = async () => {
      const { parentPort, workerData } = require('node:worker_threads')
      const client = require('elasticsearch-futures')
        .ClientBuilder.create()
        .setHosts(workerData.url)
        .build()
      parentPort.postMessage(client.get({ index: 'a', id: 'ready' })._id)
      const stuck = { index: 'a', id: 'stuck', client: { requestTimeout: 0 } }
      if (workerData.way === 0) client.get(stuck)
      if (workerData.way === 1) await client.promises.get(stuck)
      for (;;)
        await Promise.all(
          Array.from({ length: 50 }, (_, id) => client.promises.get({ index: 'a', id })),
        )
    }
    const seen = []
    for (let round = 0; round < 12; round++) {
      const worker = new Worker(`(${inWorker})()`, {
        eval: true,
        workerData: { url, way: round % 3 },
      })
      seen.push(await new Promise((resolve) => worker.once('message', resolve)))
      await new Promise((resolve) => setTimeout(resolve, round * 5))
      if (round < 9) await worker.terminate()
    }
    console.log(seen.length, ClientBuilder.create().setHosts(url).build().ping())
    process.exit(0)
  }, server.url)
  expect(result).toMatchObject({ status: 0, stdout: '12 true\n', stderr: '' })
})

onLinux('dropped clients give their threads and sockets back', async () => {
  const server = await serve()
  const { stdout } = await runScript(
    async ({ ClientBuilder }, url) => {
      const held = () =>
        ['task', 'fd'].map((name) => require('node:fs').readdirSync(`/proc/self/${name}`).length)
      const handler = ClientBuilder.defaultHandler()
      const kept = ClientBuilder.create().setHosts(url).setHandler(handler).build()
      await kept.promises.ping()
      const before = held()
      const use = (builder) => {
        const client = builder.setHosts(url).build()
        client.ping()
        return client
      }
      const clients = Array.from({ length: 14 }, (_, n) =>
        use(n % 2 ? ClientBuilder.create() : ClientBuilder.create().setHandler(handler)),
      )
      const during = held()
      clients.length = 0
      for (let round = 0; round < 5; round++) {
        gc()
        await new Promise((resolve) => setTimeout(resolve, 50))
      }
      console.log(JSON.stringify({ before, during, after: held(), alive: kept.ping() }))
    },
    server.url,
    { flags: ['--expose-gc'] },
  )
  const { before, during, after } = JSON.parse(stdout)
  expect(during[0]).toBe(before[0] + 7)
  expect(after).toEqual(before)
})

onLinux('memory and descriptors level off over successes, 404s and refusals', async () => {
  const server = await serve(
    ({ id }) => ({ status: id % 2 ? 404 : 200, body: { text: 'x'.repeat(2000) } }),
    { record: false },
  )
  const { stdout } = await runScript(
    ({ ClientBuilder }, urls) => {
      const clients = urls.map((url) => ClientBuilder.create().setHosts(url).setRetries(0).build())
      const sampleAfter = (rounds) => {
        for (let round = 0; round < rounds; round++) {
          const futures = clients.flatMap((client) =>
            Array.from({ length: 500 }, (_, id) =>
              client.get({ index: 'a', id, client: { future: 'lazy' } }),
            ),
          )
          for (const future of futures) {
            try {
              future.wait()
            } catch {}
          }
        }
        gc()
        const { rss, heapUsed } = process.memoryUsage()
        return {
          rss,
          heapUsed,
          descriptors: require('node:fs').readdirSync('/proc/self/fd').length,
        }
      }
      console.log(JSON.stringify([sampleAfter(30), sampleAfter(90)]))
    },
    [server.url, await deadUrl()],
    { flags: ['--expose-gc', '--max-semi-space-size=2'] },
  )
  const [early, late] = JSON.parse(stdout)
  expect(late.descriptors).toBeLessThan(150)
  expect(late.heapUsed - early.heapUsed).toBeLessThan(1_000_000)
  expect(late.rss - early.rss).toBeLessThan(30_000_000)
})
