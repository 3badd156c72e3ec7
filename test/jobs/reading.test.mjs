// The reader, dumps and copies, under faults that a real node cannot be made to show.
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { connect, esf, runEsf, SEED, scratch, times } from '../support/product.mjs'
import { serveIndex } from '../support/scripted-index.mjs'

const COUNT = 3500
const ALL = times(COUNT, Number)
const sorted = (numbers) => numbers.sort((a, b) => a - b)

const kinds = [
  ['a point in time', {}],
  ['no sequence numbers', { hasSeqNos: false }],
  ['a scroll', { hasPit: false }],
]

test.each(kinds)('with %s, any run of faults skips and repeats nothing', async (_, kind) => {
  const faults = fc.dictionary(
    fc.integer({ min: 1, max: 9 }).map(String),
    fc.constantFrom('forget', 'forget', 'reset', 'partial'),
    { maxKeys: 3, minKeys: 1 },
  )
  for (const chosen of fc.sample(faults, { seed: SEED, numRuns: 6 })) {
    const server = await serveIndex({ count: COUNT, faults: chosen, ...kind })
    const numbers = []
    for await (const { n } of esf.readIndex(connect(server), { index: 'source', onWarning() {} }))
      numbers.push(n)
    expect(sorted(numbers), JSON.stringify(chosen)).toEqual(ALL)
  }
})

function job(server, ...args) {
  const { folder: cwd } = scratch()
  const run = (...more) => runEsf([...args, ...more, '--url', server.url, '--json'], { cwd })
  return { run, cwd }
}

test.each(
  kinds.flatMap(([name, kind]) => ['out.ndjson', 'out.csv.gz'].map((file) => [file, name, kind])),
)(
  '%s, read with %s, is resumed in the middle of a range and in another order',
  async (name, _, kind) => {
    const server = await serveIndex({
      count: COUNT,
      faults: { 3: 'partial', 4: 'forget' },
      ...kind,
    })
    const { run, cwd } = job(server, 'dump', name, '--index', 'source', '--fields', 'n')
    expect((await run('--retries', '0')).status).toBe(2)
    const { status, stdout } = await run('--resume')
    expect([status, JSON.parse(stdout).resumed > 0]).toEqual([0, true])
    const bytes = readFileSync(join(cwd, name))
    const text = String(name.endsWith('.gz') ? gunzipSync(bytes) : bytes)
    expect(sorted([...text.matchAll(/(\d+)}*\n/g)].map(([, n]) => Number(n)))).toEqual(ALL)
  },
)

test.each([
  ['a page that lacks a hit', { 2: 'drop' }, 'hits are missing'],
  [
    'a remote cluster that was skipped',
    { discovery: { _clusters: { total: 2, successful: 1, skipped: 1 } } },
    '1 of 2 clusters',
  ],
])('%s gives no file', async (_, faults, words) => {
  const { run, cwd } = job(
    await serveIndex({ count: COUNT, faults }),
    'dump',
    'out',
    '--index',
    'source',
    '--retries',
    '0',
  )
  expect(await run()).toMatchObject({ status: 2, stderr: expect.stringContaining(words) })
  expect(existsSync(join(cwd, 'out'))).toBe(false)
})

test('a copy that is resumed in another order stores every document', async () => {
  const server = await serveIndex({ count: COUNT, faults: { 5: 'partial', 6: 'forget' } })
  const { run, cwd } = job(server, 'copy', '--from-index', 'source', '--index', 'target')
  expect((await run('--retries', '0')).status).toBe(2)
  expect(JSON.parse((await run('--resume')).stdout)).toMatchObject({
    complete: true,
    successful: COUNT,
    resumed: 3000,
  })
  expect([new Set((await server.log()).state.stored).size, readdirSync(cwd)]).toEqual([COUNT, []])
})

test.each(['x.parquet', 'x.xlsx', 'x.ndjson.zst', 'x.tar.gz'])(
  'a dump to %s is refused',
  async (name) => {
    const server = await serveIndex({ count: 1 })
    const { status, stderr } = await job(server, 'dump', name, '--index', 'source').run()
    expect([status, stderr, await server.count()]).toEqual([
      2,
      expect.stringContaining('cannot be a .'),
      0,
    ])
  },
)

test('copies of names that are not Latin have a checkpoint each', async () => {
  const checkpoints = []
  for (const name of ['книги', 'статьи']) {
    const server = await serveIndex({ count: 10, faults: { 1: 'partial' } })
    const { run } = job(server, 'copy', '--from-index', name, '--index', 'target', '--retries', '0')
    checkpoints.push(
      JSON.parse((await run()).stdout)
        .checkpoint.split(/[/\\]/)
        .at(-1),
    )
  }
  expect(new Set(checkpoints).size).toBe(2)
})
