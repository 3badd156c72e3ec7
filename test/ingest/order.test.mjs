// The cluster must end as if each id's operations had been applied in the order of the source.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { apply, modelCluster } from '../support/model-cluster.mjs'
import { connect, runLoad, SEED, scratch, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const KINDS = {
  index: (n) => ['index', { n }],
  bad: () => ['index', { bad: true }],
  delete: () => ['delete'],
  create: (n) => ['create', { n }],
  update: (n) => ['update', { doc: { [`f${n % 3}`]: n } }],
  upsert: (n) => ['update', { doc: { [`f${n % 3}`]: n }, doc_as_upsert: true }],
  script: (n) => ['update', { script: `${n},`, upsert: {} }],
}
const REPEATABLE = Object.keys(KINDS).filter((kind) => kind !== 'script')

function operationFor([kind, id, index], n) {
  const [name, body] = KINDS[kind](n)
  // An id is the same as a number and as text, and the default index is the same when it is named.
  return {
    name,
    meta: { _id: n % 2 ? id : String(id), _index: index },
    document: JSON.stringify(body),
  }
}

const logsOf = (allowed, length) =>
  fc
    .tuple(fc.subarray(allowed, { minLength: 1 }), fc.constantFrom(3, 20, 200))
    .chain(([kinds, ids]) =>
      fc.array(
        fc.tuple(fc.constantFrom(...kinds), fc.nat(ids), fc.constantFrom(undefined, 'a', 'b')),
        {
          minLength: length,
          maxLength: length,
        },
      ),
    )
    .map((entries) => entries.map(operationFor))

function inSourceOrder(operations) {
  const documents = {}
  for (const operation of operations) apply(documents, operation)
  return documents
}

const throughHelper = (server, operations, options) =>
  connect(server).helpers.bulk({
    index: 'a',
    datasource: operations,
    onDocument: ({ name, meta, document }) => [{ [name]: meta }, document && JSON.parse(document)],
    ...options,
  })

test.each([
  ['refusals', Object.keys(KINDS), { refusals: 0.15 }],
  ['refusals and resets', REPEATABLE, { refusals: 0.1, resets: 0.15 }],
])('the helper, under delays, %s', async (_, kinds, faults) => {
  const property = fc.asyncProperty(logsOf(kinds, 300), fc.nat(), async (operations, seed) => {
    const server = await serve(modelCluster, { data: { seed, delay: 4, ...faults }, record: false })
    const stats = await throughHelper(server, operations, {
      flushBytes: 1500,
      retries: 50,
      wait: 0,
    })
    expect((await server.log()).state.documents).toEqual(inSourceOrder(operations))
    expect(stats.successful + stats.failed).toBe(300)
    await server.stop()
  })
  await fc.assert(property, { seed: SEED, numRuns: 14, endOnFailure: true })
})

test('the command, killed again and again and resumed', async () => {
  const entries = fc.sample(fc.tuple(fc.constantFrom(...REPEATABLE), fc.nat(150)), {
    seed: SEED,
    numRuns: 2500,
  })
  const operations = entries.map(operationFor)
  const server = await serve(modelCluster, { data: { seed: SEED, delay: 10, refusals: 0.002 } })
  const lines = operations.flatMap(({ name, meta, document }) =>
    [JSON.stringify({ [name]: meta }), document ?? []].flat(),
  )
  const args = [scratch().file('log', lines.join('\n')), '--index', 'a', '--url', server.url]
  const start = () => runLoad([...args, '--batch-size', '6kb', '--resume', '--json'])
  for (const signal of ['SIGKILL', 'SIGTERM', 'SIGKILL', 'SIGKILL']) {
    const [before, run] = [await server.count(), start()]
    await expect.poll(server.count, { interval: 5 }).toBeGreaterThan(before + 6)
    run.child.kill(signal)
    await run
    await expect.poll(async () => (await server.log()).open).toBe(0)
  }
  const summary = JSON.parse((await start()).stdout)
  expect(summary).toMatchObject({ total: 2500, complete: true })
  expect(summary.resumed).toBeGreaterThan(0)
  expect((await server.log()).state.documents).toEqual(inSourceOrder(operations))
})

test.each(['index', 'upsert', 'create'])('few ids need few requests: %s', async (kind) => {
  const server = await serve(modelCluster, { data: {} })
  const operations = times(5000, (n) => operationFor([kind, n % 3], n))
  await throughHelper(server, operations)
  expect((await server.log()).state.documents).toEqual(inSourceOrder(operations))
  expect(await server.count()).toBeLessThanOrEqual(2)
})

const step = (kind, meta) => {
  const operation = operationFor([kind, 1], 1)
  return { ...operation, meta: { ...operation.meta, ...meta } }
}

test.each([
  ['an upsert and an update', [step('upsert'), step('update')], 1],
  ['an update and an upsert', [step('update'), step('upsert')], 2],
  ['two routings', [step('index', { routing: 'a' }), step('index', { routing: 'b' })], 2],
  ['a write and a versioned one', [step('index'), step('index', { version: 7 })], 2],
  ['a write and a conditional one', [step('index'), step('index', { if_seq_no: 0 })], 2],
])(
  'operations share a request only if a refusal can be put right: %s',
  async (_, pair, requests) => {
    const server = await serve(({ bulk }) => bulk())
    await throughHelper(server, pair)
    expect(await server.count()).toBe(requests)
  },
)

/** `data` has the items of each reply in turn, and the rest are stored. */
const replying = ({ bulk, data, nth }) =>
  bulk(({ meta }, at) => ({ _index: 'a', _id: meta._id, status: 200, ...data[nth - 1]?.[at] }))
const busy = { status: 429, error: { type: 'busy' } }

test('a write that a pipeline drops does not stand in for a refused one before it', async () => {
  const server = await serve(replying, { data: [[busy, { result: 'noop' }]] })
  await throughHelper(server, [operationFor(['index', 1], 1), operationFor(['index', 1], 3)])
  expect((await server.requests()).filter(({ body }) => body.includes('{"n":1}'))).toHaveLength(2)
})

test('an operation that must follow a refused one spends no retry on that', async () => {
  const server = await serve(replying, {
    data: [
      [busy, {}, busy],
      [{}, {}, busy],
    ],
  })
  const operations = times(3, () => step('upsert'))
  expect(await throughHelper(server, operations, { retries: 1 })).toMatchObject({ successful: 3 })
})

test('one repeated id does not hold back the rest of its batch', async () => {
  const server = await serve(({ nth, bulk }) => ({
    ...bulk(),
    together: nth <= 5 ? 5 : 0,
    delay: 100,
  }))
  const operations = times(500, (n) => operationFor(['index', n % 20 === 0 ? 0 : n], n))
  await throughHelper(server, operations, { flushBytes: 3000 })
  expect((await server.log()).mostAtOnce).toBe(5)
})
