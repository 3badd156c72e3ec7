// A document that a program changes keeps the digits of its numbers.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { esf, runLoad, SEED, scratch } from '../support/product.mjs'

const SPELLINGS = [
  ...['1', '1.0', '1.00', '1e0', '0', '-0', '0.0', '0.1', '0.10000000000000000001', '1.5', '1.50'],
  ...['12345678901234.5678', '9007199254740993', '9007199254740992', '1E+21', '0.0000001'],
]

async function transformed(lines, change) {
  const { file } = scratch()
  const transform = file('change.mjs', `export default ${change}`)
  const input = file('data.ndjson', lines.join('\n'))
  const { status, stdout } = await runLoad([input, '--dry-run', '--transform', transform])
  expect(status).toBe(0)
  return stdout.trimEnd().split('\n')
}

function clientSendingTo(bodies) {
  const handler = esf.ClientBuilder.mockHandler(({ body }) => {
    bodies.push(body)
    return { body: { errors: false } }
  })
  return esf.ClientBuilder.fromConfig({ handler })
}

test('a transform that renames a field leaves every number as it was written', async () => {
  const number = fc.constantFrom(...SPELLINGS)
  const values = fc.sample(fc.tuple(number, fc.array(number), number, fc.array(number)), {
    seed: SEED,
    numRuns: 500,
  })
  const linesWith = (name) =>
    values.map(([a, b, c, d]) => `{"a":${a},"b":[${b}],"c":{"a":${c}},"${name}":[${d}]}`)
  const rename = '({ old, ...rest }) => ({ ...rest, new: old })'
  expect(await transformed(linesWith('old'), rename)).toEqual(linesWith('new'))
})

test('a number that a transform adds does not take the digits of another', async () => {
  const add = '(document) => ({ schema: 1, ...document })'
  expect(await transformed(['{"price":1.0}', '{"price":2.0}'], add)).toEqual([
    '{"schema":1,"price":1.0}',
    '{"schema":1,"price":2.0}',
  ])
})

test('a record of a file that onDocument changes keeps its digits', async () => {
  const bodies = []
  const numbers = '"price":1.0,"sum":12345678901234.5678'
  await clientSendingTo(bodies).helpers.bulk({
    datasource: esf.readRecords(scratch().file('data.ndjson', `{${numbers}}\n`)),
    onDocument(record) {
      record.schema = 1
      return { index: { _index: 'books' } }
    },
  })
  expect(bodies.at(-1)).toContain(`\n{${numbers},"schema":1}\n`)
})

test('a number too large for JavaScript rejects its record, unless the change removes it', async () => {
  const lines = ['{"n":1e400}', '{"list":[-1.5E+999]}', '{"gone":1e400}', '{"n":null}']
  const bodies = []
  const dropped = []
  const { file } = scratch()
  const input = file('data.ndjson', lines.join('\n'))
  const stats = await clientSendingTo(bodies).helpers.bulk({
    datasource: esf.readRecords(input),
    onDocument(record) {
      Object.assign(record, { gone: undefined, schema: 1 })
      return { index: { _index: 'books' } }
    },
    onDrop: ({ error }) => dropped.push(error.reason),
  })
  expect(stats).toMatchObject({ successful: 2, failed: 2 })
  expect(dropped).toEqual(Array(2).fill(expect.stringContaining('too large for JavaScript')))
  expect(bodies.join('').match(/null/g)).toHaveLength(1)

  const transform = file('change.mjs', 'export default ({ gone, ...rest }) => rest')
  const { status, stdout } = await runLoad([input, '--dry-run', '--transform', transform])
  expect([status, stdout]).toEqual([1, '{}\n{"n":null}\n'])
})
