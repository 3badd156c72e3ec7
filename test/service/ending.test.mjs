// Children, closing, aborting, and what a program drops half way.
import { once } from 'node:events'
import { expect, test } from 'vitest'
import { connect, runScript, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const hangsOn = ({ id }) => (id === 'hang' ? 'hang' : undefined)
const get = (client, id) => client.get({ index: 'a', id }).catch((error) => error)

test('a child shares the connections, has its own defaults, and closes only itself', async () => {
  const server = await serve(hangsOn)
  const parent = connect(server, { apiKey: 'parent' }).promises
  const child = parent.child({ headers: { 'x-tenant': 'a' }, auth: { bearer: 'child' } })
  for (const client of [parent, child, child.child({ opaqueId: 'x' })]) await get(client, 1)
  const { requests, connections } = await server.log()
  expect(requests.map(({ headers }) => [headers.authorization, headers['x-tenant']])).toEqual([
    ['ApiKey parent', undefined],
    ['Bearer child', 'a'],
    ['Bearer child', 'a'],
  ])
  expect(connections).toBe(1)
  expect(() => parent.child({ auth: {} })).toThrow('needs a username')

  const [ofParent, other] = [get(parent, 'hang'), parent.child()]
  await child[Symbol.asyncDispose]()
  expect([(await get(child, 1)).code, (await get(parent, 1)).found]).toEqual(['ESF_CLOSED', true])
  await parent.close({ timeout: 0 })
  expect([(await ofParent).code, (await get(other, 1)).code]).toEqual(['ESF_ABORTED', 'ESF_CLOSED'])
})

test('close with a timeout aborts reads, writes and loads, and says which may have been applied', async () => {
  const server = await serve(({ path }) => (path.endsWith('_bulk') ? { status: 429 } : 'hang'))
  const client = connect(server).promises
  const left = [
    client.get({ index: 'a', id: 1 }),
    client.index({ index: 'a', document: {} }),
    client.helpers.bulk({ datasource: [{}], index: 'a', wait: 60_000 }),
  ].map((call) => call.catch((error) => error))
  await expect.poll(server.count).toBe(3)
  await client.close({ timeout: 10 })
  expect(await Promise.all(left)).toMatchObject([
    { code: 'ESF_ABORTED', outcomeUnknown: false },
    { code: 'ESF_ABORTED', outcomeUnknown: true },
    { code: 'ESF_ABORTED' },
  ])
})

test('abort() ends the retries, and reports the records that were waiting', async () => {
  const server = await serve(({ bulk }) => bulk(() => ({ status: 429, error: { type: 'busy' } })))
  const dropped = []
  const onDrop = ({ status }) => dropped.push(status)
  const run = connect(server).helpers.bulk({
    datasource: [{}, {}],
    index: 'a',
    wait: 60_000,
    onDrop,
  })
  await expect.poll(() => run.stats?.retry).toBe(2)
  expect(await run.abort()).toMatchObject({ aborted: true, failed: 2, settled: 0 })
  expect([dropped, await server.count()]).toEqual([[429, 429], 2])
})

test('settled counts the leading records of the source, and waits for a record that is retried', async () => {
  const server = await serve(({ bulk, state }) =>
    bulk(({ meta }) => {
      state.last ||= meta._id === 'last'
      const status = meta._id === '5b' && !state.last ? 503 : meta._id === '2a' ? 400 : 201
      return { status, error: status > 201 ? { type: 'refused' } : undefined }
    }),
  )
  const seen = []
  let release
  async function* datasource() {
    yield* times(40, (n) => ({ n }))
    await new Promise((resolve) => {
      release = resolve
    })
    yield { n: 'last' }
  }
  const run = connect(server).helpers.bulk({
    datasource: datasource(),
    onDocument: ({ n }) =>
      n === 'last'
        ? { index: { _id: n } }
        : [{ index: { _id: `${n}a` } }, {}, { index: { _id: `${n}b` } }, {}],
    index: 'a',
    flushBytes: 80,
    flushInterval: 5,
    concurrency: 4,
    retries: 1000,
    wait: 1,
    onFlush: ({ settled }) => seen.push(settled),
  })
  await expect.poll(() => run.stats?.total).toBe(76)
  expect([run.stats.settled, Math.max(...seen)]).toEqual([5, 5])
  release()
  expect(await run).toMatchObject({ settled: 41, total: 81 })
  expect(seen).toEqual(seen.toSorted((a, b) => a - b))
})

test('a scan or a stream that its program drops gives back what it holds', async () => {
  const server = await serve(({ path, method }) => {
    if (path === '/large') return { body: 'x'.repeat(30_000_000) }
    return method === 'DELETE' ? {} : { body: { _scroll_id: 's', hits: { hits: [{}, {}] } } }
  })
  const run = runScript(
    async ({ ClientBuilder }, hosts) => {
      const client = ClientBuilder.fromConfig({ hosts }).promises
      const { signal } = new AbortController()
      await client.helpers.scan({ index: 'a' }).next()
      await client.request({ path: '/large' }, { asStream: true, signal }).then(() => {})
      setInterval(() => {
        gc()
        if (require('node:events').getEventListeners(signal, 'abort').length === 0)
          console.log(client.stats().failed)
      }, 20)
    },
    server.url,
    { flags: ['--expose-gc'] },
  )
  await once(run.child.stdout, 'data')
  const state = async () => {
    const { requests, open, connections } = await server.log()
    return [requests.filter(({ method }) => method === 'DELETE').length, connections - open]
  }
  await expect.poll(state).toEqual([1, 1])
})

test('a stream that is piped is read to its end, though its program has no reference to it', async () => {
  const server = await serve(() => ({ body: 'x'.repeat(8_000_000) }))
  const { stdout } = await runScript(
    async ({ ClientBuilder }, hosts) => {
      let size = 0
      const sink = new (require('node:stream').Writable)({
        write(chunk, _, done) {
          size += chunk.length
          gc()
          setImmediate(done)
        },
      }).on('finish', () => console.log(size))
      const client = ClientBuilder.fromConfig({ hosts }).promises
      client.request({ path: '/' }, { asStream: true }).then((stream) => void stream.pipe(sink))
    },
    server.url,
    { flags: ['--expose-gc'] },
  )
  expect(stdout).toBe('8000000\n')
})

test('under --permission, the error names the flags', async () => {
  const flag = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission'
  const build = ({ ClientBuilder }) => console.log(typeof ClientBuilder.create().build())
  const run = (...more) => runScript(build, null, { flags: [flag, '--allow-fs-read=*', ...more] })
  const { stderr } = await run()
  expect([stderr.includes('--allow-addons'), stderr.includes('compiler')]).toEqual([true, false])
  expect((await run('--allow-addons')).stdout).toBe('object\n')
})
