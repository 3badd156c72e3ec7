import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { runLoad, scratch } from '../support/product.mjs'

async function dryRun(content, flags = [], name = 'data') {
  const result = await runLoad([scratch().file(name, content), '--dry-run', ...flags])
  return { ...result, lines: result.stdout.split('\n').slice(0, -1) }
}

const utf16 = (text) => Buffer.from(text, 'utf16le')

describe('JSON', () => {
  const lines = ['{"id":12345678901234567890,"t":"é €"}', '{"id":1.10,"t":"}\\"{"}']
  const ndjson = `${lines.join('\n')}\n`

  test.each([
    ['NDJSON', ndjson],
    ['no last line end', lines.join('\n')],
    ['CRLF, blank lines and spaces', `\r\n ${lines.join(' \r\n\r\n')}\r\n`],
    ['CR', lines.join('\r')],
    ['a byte-order mark', `\ufeff${ndjson}`],
    ['UTF-16', utf16(`\ufeff${ndjson}`)],
    ['UTF-16 BE', utf16(`\ufeff${ndjson}`).swap16()],
    ['gzip', gzipSync(ndjson)],
    ['an array', `[${lines}]`],
    ['concatenation', lines.join('')],
    [
      'pretty-printing',
      `[\n${lines.map((line) => line.replace('{', '{\n    ').replace(',', ',\n    ')).join(',\n')}\n]`,
    ],
    [
      'bulk format',
      `{"index":{"_id":"1"}}\n${lines[0]}\n{"delete":{"_id":"2"}}\n{"create":{}}\n${lines[1]}\n`,
    ],
  ])('with %s', async (_, content) => {
    expect(await dryRun(content)).toMatchObject({ status: 0, lines })
  })

  test.each([
    ['as it is', (text) => text],
    ['gzipped', (text) => gzipSync(text, { level: 0 })],
    ['in UTF-16', (text) => utf16(`\ufeff${text}`)],
  ])('a file of many chunks, %s', async (_, save) => {
    const text = Array.from({ length: 50_000 }, (_, n) => `{"n":${n},"t":"é😀"}\n`).join('')
    expect((await dryRun(save(text))).stdout === text).toBe(true)
  })

  test.each([
    ['NDJSON', '{"a":1}\n{"a":\n{"a":3}\n', 2],
    ['NDJSON with no object', '{"a":1}\n\n[2]\n{"a":3}\n', 3],

    ['an array with an open quote', '[\n{"a":1},\n{"a":"2},\n{"a":3}\n]', 3],
    ['an array with a number', '[{"a":1},\n2,{"a":3}]', 2],
    ['pretty JSON with a missing brace', '{\n "a":1\n}\n{\n "a":2\n{\n "a":3\n}\n', 4],
    ['too deep a record', `{"a":1}\n{"a":${'['.repeat(1001)}${']'.repeat(1001)}}\n{"a":3}`, 2],
    ['a table with an open quote', 'a,b\n1,\n"2,\n3,\n', 3],
    ['a table with an open quote before another', 'a,b\n1,\n2,"x\n3,""\n', 3],
    ['a table with a long row', 'a,b\r\n1,"x\r\ny"\r\n2,x,x\r\n3,\r\n', 4],
  ])(
    'a bad record in %s is reported with its line, and the rest is read',
    async (_, content, line) => {
      const { status, lines, stderr } = await dryRun(content)
      expect([status, lines.map((text) => JSON.parse(text).a)]).toEqual([1, [1, 3]])
      expect(stderr).toContain(`data:${line}: `)
    },
  )
})

describe('tables', () => {
  const lines = [
    '{"zip":"00501","name":"Åse, B","price":1234.5,"day":"2026-03-14","ok":true}',
    '{"zip":"10001","price":2.0,"day":"2026-04-03","ok":false}',
  ]
  const csv =
    'zip,name,price,day,ok\n00501,"Åse, B",1234.5,2026-03-14,true\n10001,,2,2026-04-03,false\n'

  test.each([
    ['commas', csv],
    [
      'tabs in UTF-16',
      utf16(
        '\ufeffzip\tname\tprice\tday\tok\r\n00501\tÅse, B\t1234.5\t3/14/2026\tTRUE\r\n10001\t\t2\t4/3/2026\tFALSE\r\n',
      ),
    ],
    [
      'semicolons and decimal commas',
      'zip;name;price;day;ok\n00501;Åse, B;1.234,5;14.03.2026;true\n10001;;2;03.04.2026;false',
    ],
    ['a sep line', `sep=|\n${csv.replace(/,(?! )/g, '|')}`],
    ['a preamble', `Sales, by region\nExported:,2026-01-01\n\n${csv}`],
    ['a padded title and empty rows', `Sales,,,,\n,,,,\n${csv},,,,\n\n`],
    ['stray spaces', csv.replace(/,(?! )/g, ' , ')],
    [
      'month names',
      csv.replace('2026-03-14', '"March 14, 2026"').replace('2026-04-03', '3-Apr-2026'),
    ],
    ['a rule below the header', csv.replace('\n', '\n--,----,:-:,-,===\n')],
    ['a row of units', csv.replace('\n', '\n,,(EUR),,\n')],
    ['a header in two rows', `Place,,Sale,,State\n${csv}`],
    ['a repeated header', csv.replace('10001', 'zip,name,price,day,ok\n10001')],
  ])('with %s', async (_, content) => {
    expect(await dryRun(content)).toMatchObject({ status: 0, lines })
  })

  test('nothing is lost to a type', async () => {
    const { lines } = await dryRun(
      'long,huge,phone,code,ip,size,at\n9223372036854775807,92233720368547758070,+4930,12E3,10.100.100.100,5" disk,2026-01-02 3:04 PM\n',
    )
    expect(lines).toEqual([
      '{"long":9223372036854775807,"huge":"92233720368547758070","phone":"+4930","code":"12E3","ip":"10.100.100.100","size":"5\\" disk","at":"2026-01-02T15:04:00"}',
    ])
  })

  test('a type that shows only at the end still holds for the whole file', async () => {
    const { lines } = await dryRun(`a,b\n${'1,plain text\n'.repeat(60_000)}007,é\n`)
    expect([lines[0], lines.at(-1)]).toEqual(['{"a":"1","b":"plain text"}', '{"a":"007","b":"é"}'])
  })

  test.each([
    ['a,b\n03/04/2026,x\n', ['--date-order', 'mdy'], '{"a":"2026-03-04","b":"x"}'],
    ['a,b\n"1,234",x\n', ['--decimal', 'point'], '{"a":1234,"b":"x"}'],
    ['a,a\nx,y\n', ['--columns', 'a,b'], '{"a":"x","b":"y"}'],
    ['1,2\n', ['--header-line', '0', '--columns', 'a,b'], '{"a":1,"b":2}'],
  ])('%j is refused, naming the flag that settles it', async (content, flags, line) => {
    expect(await dryRun(content)).toMatchObject({
      status: 2,
      lines: [],
      stderr: expect.stringContaining(flags[0]),
    })
    expect(await dryRun(content, flags)).toMatchObject({ status: 0, lines: [line] })
  })

  test('a row of words after a blank one is not taken for the header', async () => {
    expect((await dryRun('name,age\nAnn,3\n\nBob,unknown\nCy,5\n')).lines).toHaveLength(3)
    expect((await dryRun('name,city,age\n\nAnn,Oslo,\nBob,Rome,4\n')).lines).toHaveLength(2)
  })

  test('a last row of totals is reported, and spoils no type', async () => {
    const { lines, stderr } = await dryRun('id,n\n1,2\nTotal,2\n')
    expect([lines, stderr]).toEqual([['{"id":1,"n":2}'], expect.stringContaining('row of totals')])
    expect((await dryRun('firm,n\nTotal,1\nShell,2\n')).lines).toHaveLength(2)
  })

  test('the value that made a column text is named, and can be declared empty', async () => {
    const content = 'a,b\n1,x\nunknown,y\n'
    expect((await dryRun(content)).stderr).toContain('a (text, because of "unknown" on line 3)')
    expect((await dryRun(content, ['--empty', 'unknown'])).lines).toEqual([
      '{"a":1,"b":"x"}',
      '{"b":"y"}',
    ])
  })

  test('types can be set, and a value that does not fit is reported', async () => {
    const { status, lines, stderr } = await dryRun('a,b\n1,2\n3,x\n', [
      '--type',
      '*=text',
      '--type',
      'b=integer',
    ])
    expect([status, lines]).toEqual([1, ['{"a":"1","b":2}']])
    expect(stderr).toContain('"x" in column "b" is not of type integer')
  })
})

test.each([
  [
    'an endless line',
    `{"a":1}\n{"a":"${'x'.repeat(600_000)}`,
    'line 2: the record is larger than 102400 bytes',
  ],
  ['an open quote', `a,b\n1,"x\n${'2,y\n'.repeat(200_000)}`, 'line 2: the record is larger'],
  ['endless nesting', '['.repeat(5000), 'nests deeper than 1000'],
  ['an array that is cut short', '[{"a":1},', 'may be cut short'],
  [
    'gzip that is cut short',
    gzipSync('{"a":1}\n'.repeat(1000)).subarray(0, 40),
    'gzip data is damaged',
  ],
  ['another code page', Buffer.from('a\n\xcf\xf0\xe8\xe2\xe5\xf2\n', 'latin1'), '--encoding'],
  ['a spreadsheet', Buffer.from('PK\x03\x04....'), 'not a text file'],
])('%s is refused', async (_, content, words) => {
  expect(await dryRun(content, ['--max-record-size', '100kb'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(words),
  })
})

test("a file's text cannot drive the terminal", async () => {
  const { stdout, stderr } = await dryRun(
    '\x1b[2Ja,b\n\x9b,\x1b]0;x\n1,2,\x07\n',
    [],
    // Windows allows no escape in a name.
    process.platform === 'win32' ? 'x\x9b1m.csv' : 'x\x1b[1m.csv',
  )
  expect((stdout + stderr).replaceAll('\n', '')).not.toMatch(/\p{Cc}/u)
})

test('stdin is read, and an empty input is no error', async () => {
  expect(await runLoad(['--dry-run'], { input: gzipSync('a;b\n1;x\n') })).toMatchObject({
    status: 0,
    stdout: '{"a":1,"b":"x"}\n',
  })
  expect(await dryRun('')).toMatchObject({ status: 0, lines: [] })
})
