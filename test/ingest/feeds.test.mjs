// The bulk helper as the sink of a queue.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { connect, esf, require, scratch, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const accept = ({ path, bulk }) => (path.endsWith('_bulk') ? bulk() : { body: {} })
const numbersIn = async (server) =>
  (await server.requests()).flatMap(({ body }) =>
    [...body.matchAll(/"n":(\d+)/g)].map(([, n]) => Number(n)),
  )
const records = times(60, (n) => ({ n }))

test.each([
  ['an array', (url) => connect(url), () => records],
  [
    'a file',
    (url) => connect(url),
    () => esf.readRecords(scratch().file('in.json', JSON.stringify(records)), { onDecision() {} }),
  ],
  [
    'an official shape',
    (node) => new (require('elasticsearch-futures/elastic').Client)({ node }),
    () => records,
  ],
])('an async onDocument keeps the order of %s, and null skips', async (_, clientFor, sourceOf) => {
  const server = await serve(accept)
  const stats = await clientFor(server.url).helpers.bulk({
    datasource: sourceOf(),
    onDocument: ({ n }) =>
      n % 5 === 4
        ? null
        : sleep((60 - n) % 4, n % 5 === 0 ? null : { index: { _index: 'a', _id: 'same' } }),
    flushBytes: 200,
  })
  expect([stats.total, stats.successful, stats.skipped, stats.settled]).toEqual([60, 36, 24, 60])
  expect(await numbersIn(server)).toEqual(
    times(60, Number).filter((n) => n % 5 !== 0 && n % 5 !== 4),
  )
})

test('an onDocument that rejects ends the load, and one that hangs does not outlast abort()', async () => {
  const { helpers } = connect(await serve(accept))
  const loading = (choose) =>
    helpers.bulk({
      datasource: records,
      onDocument: async ({ n }) => (n < 3 ? { index: { _index: 'a' } } : choose()),
      onDrop() {},
    })
  await expect(loading(() => Promise.reject(new Error('no')))).rejects.toMatchObject({
    message: 'no',
    stats: { settled: 3 },
  })
  const hanging = loading(() => new Promise(() => hanging.abort()))
  expect(await hanging).toMatchObject({ aborted: true, settled: 3, failed: 1 })
})

test('calls of onFlush come one at a time, and settled never falls', async () => {
  const server = await serve(({ bulk, nth }) => ({
    ...bulk((_, at) => (at === 1 ? { status: 400, error: { type: 'bad' } } : { status: 201 })),
    delay: (nth * 7) % 20,
  }))
  const [seen, state] = [[], { open: 0, most: 0 }]
  await connect(server).helpers.bulk({
    datasource: records,
    index: 'a',
    flushBytes: 150,
    onDrop: () => sleep(15),
    async onFlush({ settled }) {
      state.most = Math.max(state.most, ++state.open)
      seen.push(settled)
      await sleep(5)
      state.open--
    },
  })
  expect([state.most, seen.at(-1), seen]).toEqual([1, 60, seen.toSorted((a, b) => a - b)])
})

test('retries: Infinity outlasts more attempts than any default', async () => {
  const server = await serve(({ nth, bulk, path }) =>
    !path.endsWith('_bulk') ? { body: {} } : nth <= 10 ? { status: 429 } : bulk(),
  )
  expect(
    await connect(server).helpers.bulk({
      datasource: records,
      index: 'a',
      retries: Number.POSITIVE_INFINITY,
      wait: 1,
    }),
  ).toMatchObject({ settled: 60 })
})

test.each(['abort', 'close'])(
  'in an endless outage the reading stands still, and %s() ends it',
  async (end) => {
    const server = await serve(() => ({ status: 429 }))
    const client = connect(server).promises
    let read = 0
    function* endless() {
      for (;;) yield { n: read++ }
    }
    const loading = client.helpers.bulk({
      datasource: endless(),
      index: 'a',
      retries: Number.POSITIVE_INFINITY,
      wait: 60_000,
      flushBytes: 1000,
      onDrop() {},
    })
    await expect.poll(server.count).toBeGreaterThan(1)
    await sleep(300)
    expect(read).toBeLessThan(500)
    await Promise.allSettled([loading, end === 'abort' ? loading.abort() : client.close()])
    expect(loading.stats.settled).toBe(0)
  },
)
