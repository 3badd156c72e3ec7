// What the bulk helper does with records that are refused through no fault of their own.
import { expect, test } from 'vitest'
import { connect, runScript, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const item = (status, type, reason) => ({ item: { status, error: { type, reason } } })
const OUTAGES = [
  ['a closed index', item(400, 'index_closed_exception')],
  ['a missing index', item(404, 'index_not_found_exception', 'no such index [a]')],
  ['a write block', item(403, 'cluster_block_exception', '[FORBIDDEN/8/]')],
  ['a full disk', item(429, 'cluster_block_exception', 'disk usage')],
  ['a full queue', item(429, 'es_rejected_execution_exception')],
  ['a lost shard', item(503, 'unavailable_shards_exception')],
  ['lost rights', item(403, 'security_exception')],
  ...[401, 403, 429, 503].map((status) => [`a ${status}`, { whole: { status } }]),
]

/** Refuses the bulk requests numbered `from` to `to`. */
const failing = (outage, from, to) =>
  serve(
    ({ path, nth, bulk, data: { outage, from, to } }) => {
      if (!path.endsWith('_bulk')) return { body: {} }
      if (nth < from || nth > to) return bulk(({ meta }) => ({ status: 201, _index: meta._index }))
      return outage.whole ?? bulk(() => outage.item)
    },
    { data: { outage, from, to } },
  )

/** Three requests of two records each. */
function feed(server, more) {
  const dropped = []
  const run = connect(server).helpers.bulk({
    datasource: times(6, (n) => ({ n })),
    onDocument: ({ n }) => ({ index: { _index: 'a', _id: n } }),
    onDrop: ({ retryable }) => dropped.push(retryable),
    flushBytes: 60,
    concurrency: 1,
    retries: 3,
    wait: 1,
    ...more,
  })
  return { run, dropped }
}

test.each(OUTAGES)('%s is waited out', async (_, outage) => {
  for (const from of [1, 2]) {
    const { run, dropped } = feed(await failing(outage, from, from + 2))
    expect([await run, dropped]).toMatchObject([{ successful: 6, settled: 6 }, []])
  }
})

test.each(OUTAGES)('%s that lasts ends the load, and is not settled', async (_, outage) => {
  for (const from of [1, 2]) {
    const { run, dropped } = feed(await failing(outage, from, 99))
    await expect(run).rejects.toMatchObject({ stats: { settled: 2 * (from - 1) } })
    expect(new Set(dropped)).toEqual(new Set([true]))
  }
})

test.each(OUTAGES.slice(0, -1))(
  'an abort during %s settles none of its records',
  async (_, outage) => {
    const server = await failing(outage, 2, 99)
    const { run, dropped } = feed(server, { wait: 60_000 })
    await expect.poll(() => run.stats.retry).toBeGreaterThan(0)
    expect(await run.abort()).toMatchObject({ aborted: true, settled: 2 })
    expect(new Set(dropped)).toEqual(new Set([true]))
  },
)

test.each([
  [item(400, 'document_parsing_exception'), false, 6],
  [item(409, 'version_conflict_engine_exception'), false, 6],
  [item(500, 'fail_processor_exception'), false, 6],
  [item(500, 'i_o_exception'), true, 2],
])('after %j, retryable is %s and %i are settled', async (outage, retryable, settled) => {
  const { run, dropped } = feed(await failing(outage, 2, 2))
  expect([await run, dropped]).toMatchObject([{ successful: 4, settled }, [retryable, retryable]])
})

test('without onDrop, dropped records get one warning with their count', async () => {
  const server = await failing(item(400, 'document_parsing_exception', 'not a number'), 1, 99)
  const run = (hears) =>
    runScript(
      ({ ClientBuilder }, { url, hears }) =>
        ClientBuilder.fromConfig({ hosts: url }).helpers.bulk({
          datasource: [{}, {}, 'no object'],
          index: 'a',
          onDrop: hears ? () => {} : undefined,
        }),
      { url: server.url, hears },
    )
  expect((await run(false)).stderr).toMatch(
    /^[^\n]*3 writes failed and were never read.*onDrop.*\n$/,
  )
  expect((await run(true)).stderr).toBe('')
})

test("an id's operations stay in order when they name its index in two ways", async () => {
  const server = await serve(({ nth, state, bulk }) =>
    bulk(({ document }, position) => {
      if (nth === 1 && position === 0) return { status: 429, error: { type: 'busy' } }
      state.document = document
      return { status: 201 }
    }),
  )
  await connect(server).helpers.bulk({
    datasource: [{ to: 'alias' }, { to: 'index' }],
    onDocument: ({ to }) => ({ index: { _index: to, _id: 1 } }),
    wait: 1,
  })
  expect((await server.log()).state.document).toBe('{"to":"index"}')
})
