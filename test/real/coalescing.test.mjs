// Random mixes of operations, bad ones among them, must end the same merged as alone.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { esf, lazy, SEED } from '../support/product.mjs'
import { ALL, newIndex, onServers } from '../support/real.mjs'

const some = (...choices) => fc.constantFrom(...choices)
const good = [{ n: 1 }, { n: 2, text: 'é\n"' }, { n: 1 }, {}]
const version = [
  { if_seq_no: 99_999, if_primary_term: 1 },
  { version: 50, version_type: 'external' },
]
const operations = (withBad) => {
  const bad = (...choices) => (withBad ? choices : [])
  const body = some(...good, { n: 'text' }, '{"n":', ...bad('{\n"n":3}', Buffer.from('{"n":4}')))
  return fc.oneof(
    fc.record({
      name: some('get'),
      extra: some(
        {},
        {},
        { _source: false },
        { _source_includes: ['n'] },
        { routing: 'r' },
        { realtime: true },
        { client: { ignore: 404 } },
        ...bad({ index: 'absent' }, { version: 1 }),
      ),
    }),
    fc.record({
      name: some('index'),
      body,
      extra: some(
        {},
        {},
        { id: undefined },
        { op_type: 'create' },
        { routing: 'r' },
        { timeout: '9s' },
        ...version,
        ...bad(
          { id: 'x'.repeat(513) },
          { index: 'UPPER' },
          { pipeline: 'absent' },
          { version: 1 },
          { require_alias: true },
        ),
      ),
    }),
    fc.record({ name: some('create'), body, extra: some({}) }),
    fc.record({
      name: some('update'),
      body: some(
        { doc: { n: 1 } },
        { doc: { n: 5 }, doc_as_upsert: true },
        { doc: { n: 'text' } },
        { doc: { n: 6 }, _source: true },
        ...bad({ unknown: 1 }, {}, { script: 'x' }),
      ),
      extra: some({}, { retry_on_conflict: 2 }, version[0]),
    }),
    fc.record({
      name: some('delete'),
      extra: some({}, {}, ...version, ...bad({ index: 'absent' })),
    }),
    fc.record({
      name: some('search'),
      body: some(
        undefined,
        { query: { term: { n: 1 } } },
        { size: 0, aggs: { a: { max: { field: 'n' } } } },
        { query: { term: { n: 'text' } } },
        { size: 20_000 },
        ...bad({ query: { unknown: {} } }),
      ),
      extra: some(
        {},
        { typed_keys: true },
        { rest_total_hits_as_int: true },
        { index: 'absent' },
        { index: 'absent', ignore_unavailable: true },
        { request_cache: false },
        { q: 'n:1' },
      ),
    }),
  )
}

/** Leaves out what depends on order or on the clock. */
function outcomeOf(future, index) {
  let outcome
  try {
    outcome = esf.resolve(future)
  } catch (error) {
    outcome = {
      class: error.name,
      status: error.status,
      type: error.type,
      body: error.type ? Object.keys(error.body) : error.body,
    }
  }
  const generated = (key, value) => key === '_id' && value.length === 20
  return JSON.parse(
    JSON.stringify(outcome, (key, value) =>
      key === 'took' || key === '_seq_no' || generated(key, value) ? typeof value : value,
    ).replaceAll(index, 'INDEX'),
  )
}

onServers(ALL, (server) => {
  test('each outcome is what it would have been alone', () => {
    let requests = 0
    const clients = [
      server.client(),
      server.client({ coalesce: true, logger: { debug: () => requests++, warn() {} } }),
    ]
    const indices = clients.map(() =>
      newIndex(clients[0], {
        refresh_interval: -1,
        properties: { n: { type: 'long' }, text: { type: 'text' } },
      }),
    )
    for (const index of indices)
      clients[0].index({ index, id: 'seen', body: { n: 1 }, refresh: true })
    const searched = newIndex(clients[0])
    clients[0].index({ index: searched, id: 'seen', body: { n: 1 }, refresh: true })

    const rounds = fc.sample(
      fc
        .boolean()
        .chain((withBad) => fc.array(operations(withBad), { minLength: 60, maxLength: 60 })),
      { seed: SEED, numRuns: 16 },
    )
    for (const round of rounds) {
      requests = 0
      const [alone, merged] = clients.map((client, side) => {
        // A batch has no order, so each of its operations has a document of its own.
        const futures = round.map(({ name, body, extra }, n) => {
          const place =
            name === 'search' ? { index: searched } : { index: indices[side], id: `é/${n}` }
          return client[name]({ ...place, body, ...extra, client: { ...extra.client, ...lazy } })
        })
        return futures.map((future, n) => [round[n], outcomeOf(future, indices[side])])
      })
      expect(merged).toEqual(alone)
      round.requests = requests
    }
    expect(Math.min(...rounds.map((round) => round.requests))).toBeLessThan(40)
  })
})
