import { PassThrough, Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { connect, SEED, times } from '../support/product.mjs'
import { deadUrl, serve } from '../support/scripted.mjs'

const accept = ({ bulk }) => bulk()
const numbered = (count) => times(count, (n) => ({ n }))
const bodies = async (server) => (await server.requests()).map(({ body }) => body)

function load(server, options, config) {
  const dropped = []
  const run = connect(server, config).helpers.bulk({
    index: 'a',
    wait: 1,
    onDrop: (drop) => dropped.push(drop),
    ...options,
  })
  return Object.assign(run, { dropped })
}

async function* stalling(count) {
  yield* numbered(count)
  await new Promise(() => {})
}

test.each([
  ['an array', () => numbered(2)],
  ['a Set of JSON texts', () => new Set(['{"n":0}\n', '{\n  "n":1\n}'])],
  [
    'an async generator',
    () =>
      (async function* () {
        yield* numbered(2)
      })(),
  ],
  ['an object stream', () => Readable.from(numbered(2))],
  ['a byte stream', () => Readable.from(['{"n":0}\r\n\n{"n"', ':1}'], { objectMode: false })],
  ['a Buffer', () => Buffer.from('{"n":0}\n{"n":1}\n')],
])('it takes %s', async (_, source) => {
  const server = await serve(accept)
  const stats = await load(server, { datasource: source(), serverIds: true })
  const [body] = await bodies(server)
  expect(body).toBe('{"index":{}}\n{"n":0}\n{"index":{}}\n{"n":1}\n')
  expect(stats).toMatchObject({ total: 2, successful: 2, failed: 0, retry: 0, bytes: body.length })
})

test('results are paired by operation, whatever mix of one- and two-line operations', async () => {
  const server = await serve(({ bulk }) =>
    bulk(({ meta }) =>
      meta._id === 3 ? { status: 400, error: { type: 'bad' } } : { status: 200, _id: meta._id },
    ),
  )
  const actions = [
    { delete: { _id: 0 } },
    [{ update: { _id: 1 } }, { doc_as_upsert: true }],
    { delete: { _id: 2 } },
    [{ create: { _id: 3 } }, { other: true }],
    [{ update: { _id: 4 } }, { script: 'x' }],
  ]
  const stored = []
  const run = load(server, {
    datasource: numbered(5),
    pipeline: 'p',
    onDocument: ({ n }) => actions[n],
    onSuccess: ({ document, result }) => stored.push([document.n, Object.values(result)[0]._id]),
  })
  expect(await run).toMatchObject({ total: 5, successful: 4, failed: 1 })
  expect(stored).toEqual([0, 1, 2, 4].map((n) => [n, n]))
  expect(run.dropped).toEqual([
    {
      document: { n: 3 },
      operation: { create: { _id: 3 } },
      status: 400,
      error: { type: 'bad' },
      retried: false,
      outcomeUnknown: false,
      retryable: false,
    },
  ])
  const [{ url, body }] = await server.requests()
  expect(url).toBe('/a/_bulk?pipeline=p')
  expect(body.split('\n').filter((line) => !line.includes('_id'))).toEqual([
    '{"doc":{"n":1},"doc_as_upsert":true}',
    '{"other":true}',
    '{"script":"x"}',
    '',
  ])
})

test('records that cannot be written are reported, and the rest go on', async () => {
  const circular = {}
  circular.self = circular
  const run = load(await serve(accept), {
    datasource: [circular, '', null, '{}\n{"delete":{}}', { ok: true }],
  })
  expect(await run).toMatchObject({ total: 5, successful: 1, failed: 4 })
  expect(run.dropped[0].error.reason).toContain('circular')
})

describe('faults', () => {
  test('when the outcome is unknown, server ids and scripts are reported and not repeated', async () => {
    const server = await serve(({ method, nth, bulk }) =>
      method === 'POST' && nth === 1 ? { status: 504 } : bulk(),
    )
    const actions = [
      { index: {} },
      [{ update: { _id: 1 } }, { script: 'x' }],
      { index: { _id: 2 } },
    ]
    const run = load(server, {
      datasource: numbered(3),
      serverIds: true,
      onDocument: ({ n }) => actions[n],
    })
    expect(await run).toMatchObject({ successful: 1, failed: 2, retry: 1 })
    expect(run.dropped.map(({ outcomeUnknown, status }) => [outcomeUnknown, status])).toEqual(
      times(2, () => [true, 504]),
    )
    expect((await bodies(server)).at(-1)).toBe('{"index":{"_id":2}}\n{"n":2}\n')
  })

  test.each([413, 400])('a %i for the whole request fails only the guilty record', async (data) => {
    const server = await serve(
      ({ body, bulk, data }) =>
        body.includes('"n":37}') ? { status: data, body: { error: { type: 'guilty' } } } : bulk(),
      { data },
    )
    const run = load(server, { datasource: numbered(100) })
    expect(await run).toMatchObject({ successful: 99, failed: 1 })
    expect(run.dropped).toMatchObject([
      { document: { n: 37 }, status: data, error: { type: 'guilty' } },
    ])
  })

  test('after a 413, later batches are smaller', async () => {
    const server = await serve(({ body, bulk }) =>
      body.length > 3000 ? { status: 413, body: '' } : bulk(),
    )
    expect(
      (await load(server, { datasource: numbered(3000), flushBytes: 10_000, concurrency: 1 }))
        .successful,
    ).toBe(3000)
    expect((await bodies(server)).filter((body) => body.length > 3000).length).toBeLessThan(10)
  })

  test('an item that is always throttled is reported after its retries', async () => {
    const server = await serve(({ bulk }) =>
      bulk(({ document }) =>
        document === '{"n":1}' ? { status: 429, error: { type: 'busy' } } : { status: 201 },
      ),
    )
    const run = load(server, { datasource: numbered(3), retries: 2 })
    expect(await run).toMatchObject({ successful: 2, failed: 1, retry: 2 })
    expect([run.dropped[0].retried, await server.count()]).toEqual([true, 3])
  })

  test('a 429 lowers the concurrency, which then recovers', async () => {
    const server = await serve(({ nth, bulk }) => ({
      ...(nth > 8 && nth <= 24 ? { status: 429 } : bulk()),
      together: nth <= 8 || (nth > 140 && nth <= 148) ? 8 : 0,
      delay: 30,
    }))
    expect(
      (await load(server, { datasource: numbered(150), flushBytes: 1, concurrency: 8 })).successful,
    ).toBe(150)
    const atOnce = (await server.requests()).map((request) => request.atOnce)
    expect(Math.max(...atOnce.slice(0, 8))).toBe(8)
    expect(Math.max(...atOnce.slice(23, 27))).toBeLessThanOrEqual(2)
    expect(Math.max(...atOnce.slice(-40))).toBe(8)
  })

  test('under random faults, each record is stored once or reported', async () => {
    function flaky({ nth, data, state, bulk }) {
      state.stored ??= {}
      const fate = data[nth - 1]
      if (fate === 429 || fate === 413) return { status: fate }
      const reply = bulk(({ name, meta, document }, position) => {
        if (JSON.parse(document).n % 17 === 0) return { status: 400, error: { type: 'bad' } }
        if (fate === 'items' && position % 2) return { status: 429, error: { type: 'busy' } }
        if (name === 'create' && state.stored[meta._id])
          return { status: 409, error: { type: 'conflict' } }
        state.stored[meta._id ?? Math.random()] = document
        return { status: 201 }
      })
      return (
        {
          reset: 'reset',
          late: { ...reply, delay: 400 },
          short: { body: { items: [] } },
          504: { status: 504 },
        }[fate] ?? reply
      )
    }
    const fates = fc.array(
      fc.constantFrom('ok', 'items', 'reset', 'late', 'short', 504, 429, 413),
      { minLength: 4, maxLength: 12 },
    )
    const property = fc.asyncProperty(
      fates,
      fc.constantFrom('index', 'create'),
      async (data, operation) => {
        const server = await serve(flaky, { data })
        const run = load(server, {
          datasource: numbered(200),
          onDocument: () => ({ [operation]: {} }),
          flushBytes: 2000,
          retries: 12,
          wait: 0,
          client: { requestTimeout: 200 },
        })
        const stats = await run
        const stored = Object.values((await server.log()).state.stored).map(
          (text) => JSON.parse(text).n,
        )
        expect(
          [...stored, ...run.dropped.map(({ document }) => document.n)].sort((a, b) => a - b),
        ).toEqual(times(200, Number))
        expect(stats).toMatchObject({ total: 200, successful: stored.length, failed: 12 })
        await server.stop()
      },
    )
    await fc.assert(property, { seed: SEED, numRuns: 15, endOnFailure: true })
  })
})

describe('it never hangs', () => {
  test('on an endless source, which it stops reading while the cluster is behind', async () => {
    const server = await serve(({ bulk }) => ({ ...bulk(), delay: 50 }))
    let [read, stored, mostAhead] = [0, 0, 0]
    const endless = (function* () {
      for (;;) {
        mostAhead = Math.max(mostAhead, read - stored)
        yield { n: read++ }
      }
    })()
    const onSuccess = () => stored++
    const run = load(server, { datasource: endless, flushBytes: 1000, concurrency: 2, onSuccess })
    await expect.poll(() => stored).toBeGreaterThan(300)
    expect(mostAhead).toBeLessThan(100)
    expect(await run.abort()).toMatchObject({ total: read, successful: read, aborted: true })
  })

  test('when the flush timer fires during a slow request', async () => {
    const server = await serve(({ bulk }) => ({ ...bulk(), delay: 150 }))
    const source = new PassThrough({ objectMode: true })
    const run = load(server, { datasource: source, flushInterval: 10, concurrency: 1 })
    for (const record of numbered(6)) {
      source.write(record)
      await sleep(40)
    }
    await expect.poll(() => run.stats.successful).toBe(6)
    source.end()
    expect((await run).total).toBe(6)
  })

  test.each(['onDocument', 'onSuccess', 'onDrop', 'onFlush'])('when %s throws', async (name) => {
    const server = await serve(({ bulk }) =>
      bulk((_, position) => (position ? { status: 201 } : { status: 400, error: { type: 'bad' } })),
    )
    const fail = () => JSON.parse('broken')
    const error = await load(server, {
      datasource: stalling(5),
      flushInterval: 10,
      [name]: name === 'onFlush' ? async () => fail() : fail,
    }).catch((caught) => caught)
    expect(error).toBeInstanceOf(SyntaxError)
    expect(error.stats.successful + error.stats.failed).toBe(name === 'onDocument' ? 1 : 5)
  })

  test('when the source throws, after storing what it gave', async () => {
    const source = (function* () {
      yield* numbered(3)
      throw new Error('disk')
    })()
    await expect(load(await serve(accept), { datasource: source })).rejects.toMatchObject({
      message: 'disk',
      stats: { successful: 3 },
    })
  })

  test('when the cluster is dead or refuses us, and the source is still open', async () => {
    for (const [server, code] of [
      [await deadUrl(), 'ESF_CONNECTION'],
      [await serve(() => ({ status: 401 })), 'ESF_RESPONSE'],
    ]) {
      const run = load(server, { datasource: stalling(5), flushInterval: 10 })
      await expect(run).rejects.toMatchObject({ code, stats: { total: 5, failed: 5 } })
      expect(run.dropped).toHaveLength(5)
    }
  })

  test('when its signal is aborted', async () => {
    const run = load(await serve(() => 'hang'), {
      datasource: stalling(5),
      flushInterval: 10,
      client: { signal: AbortSignal.timeout(200) },
    })
    await expect(run).rejects.toMatchObject({ code: 'ESF_ABORTED' })
    expect(run.dropped.map(({ outcomeUnknown }) => outcomeUnknown)).toEqual(times(5, () => true))
  })
})

test.each([
  [{ datasource: 'text' }, 'datasource must be'],
  [{ datasource: [], flushbyte: 1 }, 'did you mean "flushBytes"'],
  [{ datasource: [], concurrency: 0 }, 'concurrency must be'],
  [{ datasource: [{}], onDocument: () => ({ insert: {} }) }, 'onDocument returns'],
])('the options %j are refused', async (options, words) => {
  await expect(load('localhost', options)).rejects.toThrow(words)
})

test.each(['close', 'promises.close'])(
  '%s() lets a running load finish, and refuses a new one',
  async (way) => {
    const server = await serve(({ bulk }) => ({ ...bulk(), delay: 20 }))
    const client = connect(server)
    const start = () =>
      client.helpers.bulk({ index: 'a', datasource: numbered(500), flushBytes: 1000 })
    const run = start()
    if (way === 'close') client.close()
    else await client.promises.close().then(() => expect(run.stats.successful).toBe(500))
    await expect(start()).rejects.toMatchObject({ code: 'ESF_CLOSED' })
    expect((await run).successful).toBe(500)
    await expect.poll(server.log).toMatchObject({ open: 0 })
  },
)
