// A cell means what it says, whatever its neighbours hold.
import { expect, test } from 'vitest'
import { runLoad, scratch, times } from '../support/product.mjs'

async function dryRun(content, flags = [], properties = undefined) {
  const { file } = scratch()
  const mapping = properties ? ['--mapping', file('m.json', JSON.stringify({ properties }))] : []
  const result = await runLoad([file('data.csv', content), '--dry-run', ...mapping, ...flags])
  return { ...result, lines: result.stdout.split('\n').slice(0, -1) }
}

const thisYear = new Date().getFullYear()
const short = (year) => String(year).slice(2)
const born = (...years) => `name,born\n${years.map((year) => `Ida,7/19/${year}\n`).join('')}`
const yearsIn = ({ lines }) => lines.map((line) => Number(JSON.parse(line).born.slice(0, 4)))

test.each([
  ['inferred', [], undefined],
  ['named', ['--type', 'born=date'], undefined],
  ['mapped', [], { born: { type: 'date' } }],
  ['mapped with a format', [], { born: { type: 'date', format: 'yyyy-MM-dd' } }],
])('a doubtful century stops the load of a column that is %s', async (_, flags, mapping) => {
  const content = born(66, 48, 90)
  const refused = await dryRun(content, flags, mapping)
  expect(refused).toMatchObject({ status: 2, stdout: '' })
  const [advice] = /--earliest-year \d+/.exec(refused.stderr)
  const settled = await dryRun(content, [...flags, ...advice.split(' ')], mapping)
  expect(yearsIn(settled)).toEqual([1966, 1948, 1990])
})

test('recent short years load, but next year is in doubt beside the last century', async () => {
  const next = short(thisYear + 1)
  expect(yearsIn(await dryRun(born(95, 24)))).toEqual([1995, 2024])
  expect(yearsIn(await dryRun(born(24, next)))).toEqual([2024, thisYear + 1])
  expect((await dryRun(born(95, next))).status).toBe(2)
})

test('a stream rejects a doubtful year that comes after its sample', async () => {
  const input = born(...times(30_000, () => 24), 66)
  expect(await runLoad(['--dry-run'], { input })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--earliest-year'),
  })
})

test.each([
  ['long', ['80331', '9007199254740993'], ['unknown', '2.5', '3/4/2026']],
  ['double', ['1,5', '1,234', '7'], ['unknown', '13/4/2026']],
  ['date', ['13/4/2026', '3/4/2026'], ['unknown', '1700000000000']],
  ['date', ['1700000000000'], ['unknown', '2026-03-04']],
])('no cell changes how another is written in a field of type %s', async (type, cells, others) => {
  const read = async (...more) => {
    const content = `k;v\n${[...more, ...cells].map((cell) => `x;${cell}\n`).join('')}`
    const { lines } = await dryRun(content, ['--all-rows'], { v: { type } })
    return lines.slice(more.length)
  }
  const alone = await read()
  expect(alone).toHaveLength(cells.length)
  for (const other of others) expect(await read(other)).toEqual(alone)
})

test('cells that contradict each other do not settle an ambiguous one', async () => {
  const result = await dryRun('k;v\na;1,5\nb;1,234\nc;2.5\n', [], { v: { type: 'double' } })
  expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining('--decimal') })
})

test.each([3, 40_000])('under %i rows, only their sum is taken for totals', async (count) => {
  const rows = `ticket;hours;closed\n${times(count, (n) => `T-${n + 100_000};2,5;2025-06-02\n`).join('')}`
  const sum = String(2.5 * count).replace('.', ',')
  for (const [last, isData] of [
    [`OPEN;${sum};`, false],
    ['OPEN;6;', true],
    [`Total;${3 * count};`, true],
  ]) {
    const { status, lines } = await dryRun(`${rows}${last}\n`)
    expect([status, lines.length]).toEqual(isData ? [0, count + 1] : [1, count])
  }
})
