import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { writeWithDuckDb } from '../support/duckdb.mjs'
import { connect, ESF, esf, runLoad, runNode, scratch, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const written = (query, options) => writeWithDuckDb(join(scratch().folder, 'data'), query, options)
const dryRun = (path) => runLoad([path, '--dry-run'])
const NUMBERED = "SELECT range AS n, 'row ' || range AS t FROM range(20000)"
const numbered = times(20_000, (n) => `{"n":${n},"t":"row ${n}"}\n`).join('')

describe('Parquet', () => {
  const VALUES = [
    ['9007199254740993::BIGINT', '9007199254740993'],
    ['18446744073709551615::UBIGINT', '18446744073709551615'],
    ['4294967295::UINTEGER', '4294967295'],
    ['(-128)::TINYINT', '-128'],
    ['(-0.05)::DECIMAL(4,2)', '-0.05'],
    ['123456789012345.678::DECIMAL(18,3)', '123456789012345.678'],
    [
      "'-1234567890123456789012345.0000000001'::DECIMAL(38,10)",
      '-1234567890123456789012345.0000000001',
    ],
    ['0.1::FLOAT', '0.1'],
    ['3::DOUBLE', '3.0'],
    ['true', 'true'],
    ['\'é "x"\' || chr(10)', '"é \\"x\\"\\n"'],
    ["'\\xFF\\x00'::BLOB", '"/wA="'],
    ["DATE '1969-07-20'", '"1969-07-20"'],
    ["TIMESTAMP '1969-12-31 23:59:59.999999'", '"1969-12-31T23:59:59.999999"'],
    ["TIMESTAMP_NS '2025-01-02 03:04:05.123456789'", '"2025-01-02T03:04:05.123456789"'],
    ["TIMESTAMPTZ '2025-01-02 03:04:05+01'", '"2025-01-02T02:04:05Z"'],
    ["TIME '03:04:05.5'", '"03:04:05.500"'],
    ["UUID '00112233-4455-6677-8899-aabbccddeeff'", '"00112233-4455-6677-8899-aabbccddeeff"'],
    ['[1, NULL, 3]', '[1,null,3]'],
    ['[]::INT[]', '[]'],
    ['[[1.5::DECIMAL(3,1)], []]', '[[1.5],[]]'],
    ["{a: 1, b: {c: ['x']}, d: NULL::INT}", '{"a":1,"b":{"c":["x"]}}'],
    ["[{day: DATE '2025-01-02'}]", '[{"day":"2025-01-02"}]'],
    ["MAP {'k': 9007199254740993}", '{"k":9007199254740993}'],
    ['[(x / 10)::FLOAT FOR x IN range(20)]', `[${times(20, (n) => (n / 10).toFixed(1))}]`],
    ["MAP {DATE '2025-01-02': 1}", '{"2025-01-02":1}'],
    ["INTERVAL '14 months 3 days 90 seconds'", '"P14M3DT90S"'],
    ['42::VARIANT', '42'],
    ['NULL::INT'],
    ["'NaN'::DOUBLE"],
  ]

  test('values keep their digits, times are ISO dates, and nulls are left out', async () => {
    const path = await written(`SELECT ${VALUES.map(([sql], n) => `${sql} AS c${n}`)}`)
    const members = VALUES.flatMap(([, json], n) => (json ? `"c${n}":${json}` : []))
    expect(await dryRun(path)).toMatchObject({ status: 0, stdout: `{${members}}\n` })
  })

  test.each(['uncompressed', 'snappy', 'gzip', 'zstd', 'brotli', 'lz4'])(
    'row groups compressed with %s are read in order',
    async (codec) => {
      const path = await written(
        NUMBERED,
        `FORMAT parquet, COMPRESSION ${codec}, ROW_GROUP_SIZE 4096, PARQUET_VERSION ${codec < 'm' ? 'v2' : 'v1'}`,
      )
      expect((await dryRun(path)).stdout === numbered).toBe(true)
    },
  )

  test('a column of bytes is base64 throughout, also where a value could be text', async () => {
    const path = await written("FROM (VALUES ('abc'::BLOB), ('\\xFF'::BLOB)) t(b)")
    expect((await dryRun(path)).stdout).toBe('{"b":"YWJj"}\n{"b":"/w=="}\n')
  })

  test.each([
    [
      'a named index is a column',
      'key',
      '{"month":"1971-02","key":7}\n{"month":"1971-03","key":9}\n',
    ],
    ['an unnamed index is left out', null, '{"month":"1971-02"}\n{"month":"1971-03"}\n'],
  ])('of what pandas keeps in the footer, %s', async (_, name, stdout) => {
    const footer = JSON.stringify({
      index_columns: [{ kind: 'range', name, start: 7, stop: 11, step: 2 }],
      columns: [{ field_name: 'month', numpy_type: 'period[M]' }],
    })
    const path = await written(
      'SELECT range AS month FROM range(13, 15)',
      `FORMAT parquet, KV_METADATA {pandas: '${footer}'}`,
    )
    expect((await dryRun(path)).stdout.split('\n', 2).map(JSON.parse)).toEqual(
      stdout.split('\n', 2).map(JSON.parse),
    )
  })

  test('bare blocks under the old name of LZ4 are read', async () => {
    const bytes = readFileSync(await written(NUMBERED, 'FORMAT parquet, COMPRESSION lz4'))
    // In the footer, a column's name is followed by its codec: 0x0e for LZ4_RAW, and 0x0a for LZ4.
    const renamed = bytes.toString('latin1').replace(/(?<=\cA[nt]\cU)\cN/g, '\n')
    expect(renamed).not.toBe(bytes.toString('latin1'))
    const path = scratch().file('data', Buffer.from(renamed, 'latin1'))
    expect((await dryRun(path)).stdout === numbered).toBe(true)
  })

  test('a partitioned folder, or one file of it, gives the columns in the names of the folders', async () => {
    const folder = await written(
      "FROM (VALUES (1, 2024, 'a/b'), (2, 2025, '07')) t(n, year, site)",
      'FORMAT parquet, PARTITION_BY (year, site)',
    )
    writeFileSync(join(folder, '_SUCCESS'), '')
    writeFileSync(join(folder, '.data.crc'), 'crc')
    const documentsOf = async (path) =>
      (await dryRun(path)).stdout.trim().split('\n').map(JSON.parse)
    const documents = [
      { n: 1, year: 2024, site: 'a/b' },
      { n: 2, year: 2025, site: '07' },
    ]
    expect(await documentsOf(folder)).toEqual(documents)
    expect(await documentsOf(join(folder, 'year=2025/site=07/data_0.parquet'))).toEqual([
      documents[1],
    ])
    const read = []
    for await (const document of esf.readRecords(folder)) read.push(document)
    expect(read).toEqual(documents)
  })

  test('a huge row group on a small heap is read or refused, and never aborts the process', async () => {
    const path = await written(
      "SELECT 'same' AS t FROM range(8000000)",
      'FORMAT parquet, ROW_GROUP_SIZE 8000000, COMPRESSION zstd',
    )
    const running = runNode(['--max-old-space-size=128', ESF, 'load', path, '--dry-run'])
    running.child.stdout.once('data', () => running.child.kill('SIGKILL'))
    const { stdout, stderr } = await running
    if (stdout === '') expect(stderr).toContain('--max-old-space-size')
    else expect(stdout).toMatch(/^{"t":"same"}\n/)
  })

  test('a file without rows has no records', async () => {
    expect((await dryRun(await written(`${NUMBERED} LIMIT 0`))).stdout).toBe('')
  })

  test.each([
    ['cut off', (bytes) => bytes.subarray(0, -100)],
    [
      'without its middle',
      (bytes) => Buffer.concat([bytes.subarray(0, 9000), bytes.subarray(20_000)]),
    ],
    ['with a stretch of zeros', (bytes) => bytes.fill(0, 30_000, 90_000)],
  ])('a file that is %s ends with status 2 and the cause', async (_, damage) => {
    const bytes = readFileSync(await written(NUMBERED, 'FORMAT parquet, ROW_GROUP_SIZE 4096'))
    const { status, stderr } = await dryRun(scratch().file('damaged', damage(bytes)))
    expect([status, stderr]).toEqual([2, expect.stringContaining('damaged or cut short')])
  })

  test('on stdin it is refused, with the cure', async () => {
    const input = readFileSync(await written(NUMBERED))
    const { status, stderr } = await runLoad(['-', '--dry-run'], { input })
    expect([status, stderr]).toEqual([2, expect.stringContaining('Save it as a plain file')])
  })

  test('readRecords feeds it to the helper', async () => {
    const server = await serve(({ path, bulk }) =>
      path.endsWith('_bulk') ? bulk() : { status: 404 },
    )
    const datasource = esf.readRecords(await written(NUMBERED))
    expect(
      await connect(server, { logger: { warn() {} } }).helpers.bulk({ datasource, index: 'a' }),
    ).toMatchObject({ successful: 20_000 })
  })
})

describe('zstd', () => {
  const packed = async (format) =>
    readFileSync(await written(NUMBERED, `FORMAT ${format}, COMPRESSION zstd`))

  test.each(['csv', 'json'])('around %s, from a file and from stdin', async (format) => {
    const input = await packed(format)
    expect((await dryRun(scratch().file('data', input))).stdout === numbered).toBe(true)
    expect((await runLoad(['-', '--dry-run'], { input })).stdout === numbered).toBe(true)
  })

  test('frames are read one after the other, past those that are to be skipped', async () => {
    const [frame, skipped] = [await packed('json'), Buffer.from('502a4d1802000000abcd', 'hex')]
    const path = scratch().file('data', Buffer.concat([skipped, frame, skipped, frame]))
    expect((await dryRun(path)).stdout === numbered + numbered).toBe(true)
  })

  test('a file that is several times as long as its window is read whole', async () => {
    const query = 'SELECT range AS n, md5((range % 9000)::TEXT) AS t FROM range(150000)'
    const plain = readFileSync(await written(query, 'FORMAT json'), 'utf8')
    const { stdout } = await dryRun(await written(query, 'FORMAT json, COMPRESSION zstd'))
    expect(stdout === plain).toBe(true)
  })

  test('a cut-off file, or one whose checksum fails, ends with status 2', async () => {
    // `{"n":1}` as zstd writes it: one raw block and its checksum.
    const whole = Buffer.from('28b52ffd04583900007b226e223a317dd4acbc73', 'hex')
    expect((await dryRun(scratch().file('data', whole))).stdout).toBe('{"n":1}\n')
    const changed = Buffer.from(whole.toString('latin1').replace(':1', ':2'), 'latin1')
    for (const bytes of [changed, (await packed('json')).subarray(0, -9)]) {
      const { status, stderr } = await dryRun(scratch().file('data', bytes))
      expect([status, stderr]).toEqual([2, expect.stringContaining('damaged or cut short')])
    }
  })
})
