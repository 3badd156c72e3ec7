// What is data in a table, and what is a title, a header, units or totals.
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { connect, esf, runLoad, SEED, scratch, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

async function dryRun(content, flags = []) {
  const result = await runLoad([scratch().file('data.csv', content), '--dry-run', ...flags])
  const documents = result.stdout.split('\n').slice(0, -1).map(JSON.parse)
  return { ...result, documents, rows: documents.map(Object.values) }
}

const SALES = 'store,sold,back\nNorth,40,2\nSouth,31,1\nEast,9,4\n'
const SALES_ROWS = [
  ['North', 40, 2],
  ['South', 31, 1],
  ['East', 9, 4],
]
const belowHeader = (rows) => SALES.replace('\n', `\n${rows}\n`)

test.each([
  ['units', belowHeader(',Stk.,kpl'), 1],
  ['units in brackets', belowHeader('(name),(pcs),(pcs)'), 0],
  ['units below every name', belowHeader('name,pcs,pcs/day'), 1],
  ['units and types', belowHeader('text,int,int\n,items,items'), 1],
  ['a label over and over', belowHeader(',Response,Response'), 1],
  ['a dozen settings', `${times(12, (n) => `option_${n},on\n`).join('')}${SALES}`, 0],
  [
    'a title, settings and a gap',
    `Run\n${times(12, (n) => `Speed ${n}: 3\n`).join('')}\n${SALES}`,
    0,
  ],
  ['blank lines between all rows', SALES.replaceAll('\n', '\r\r\n'), 0],
  ['totals in any language', `${SALES}Yhteensä,80,\n`, 1],
  ['totals without a label', `${SALES},80,7\n`, 1],
  ['totals and a note', `${SALES},80,7\n\nSource: the tills,,\n`, 1],
])('%s cost no row and no type', async (_, content, status) => {
  expect(await dryRun(content)).toMatchObject({ status, rows: SALES_ROWS })
})

test.each([
  ['a film called Total Recall', 'film,year,score\nUp,2009,8\nJaws,1975,7\nTotal Recall,1990,6\n'],
  ['a last row that happens to be a sum', 'town,a,b\nAlder,1,5\nBirch,3,2\nCedar,4,7\n'],
  ['a last row with a gap', 'id,name,size\n1,Alder,5\n2,Birch,2\n3,,9\n'],
  ['one word among numbers, last', 'town,a,b\nAlder,1,5\nBirch,3,2\nCedar,pending,8\n'],
  ['one word among numbers, first', 'town,a,b\nCedar,pending,8\nAlder,1,5\nBirch,3,2\n'],
  ['a gap between rows', 'town,a,b\nAlder,1,5\nBirch,3,2\n\nCedar,9,8\n'],
  ['years as names', 'town,2023,2024\nAlder,1,5\nBirch,3,2\nCedar,9,8\n'],
  ['nothing but words', 'first,last\nAda,Byron\nAlan,Turing\nGrace,Hopper\n'],
  ['limits of detection, first', 'well,a,b\nAsh,<2,<3\nBeech,4.5,3.5\nFir,7.5,9.5\n'],
  ['values yet to come, first', 'well,a,b\nAsh,TBD,Pending\nBeech,4,3\nFir,7,9\n'],
  ['a currency without a rate, first', 'code,buy,sell\nEUR,-,-\nUSD,1.1,1.2\nGBP,0.8,0.9\n'],
  ['a label in brackets, first', 'page,views,time\n(not set),-,-\nhome,4,3\nshop,7,9\n'],
  ['a unit as a label, first', 'unit,factor\nkg,(base)\ng,0.001\nt,1000\n'],
  ['words for numbers, last', 'tier,a,b\nSmall,2,8\nLarge,20,80\nCustom,any,unlimited\n'],
  [
    'zeros that add up, last',
    'day,a,b,crew\n2025-01-06,4,0,x\n2025-01-07,6,0,y\n2025-01-08,3,0,\n',
  ],
  ['names with colons', 'Inn:,Road:,Beds:\nSwan,High,many\nBell,Low,4\nStar,Mill,6\n'],
  [
    'names that end in digits',
    'who,line1,line2\nAda,Mill Road,flat2\nAlan,High St,unit5\nKim,Low Rd,flat9\n',
  ],
  ['a header behind a hash', '# u,v\n1.5,2\n3.5,4\n5.5,6\n'],
])('an ordinary table keeps every row: %s', async (name, content) => {
  const { status, rows } = await dryRun(
    content,
    name.startsWith('years') ? ['--header-line', '1'] : [],
  )
  expect([status, rows.length]).toEqual([0, 3])
})

test.each([
  ['units', belowHeader(',Stk.,kpl'), 4],
  ['totals', `${SALES},80,7\n`, 4],
])('%s are counted and named, and --all-rows keeps them', async (_, content, count) => {
  const guessed = await dryRun(content)
  expect(guessed.stderr).toContain('--all-rows keeps it')
  const { status, rows } = await dryRun(content, ['--all-rows'])
  expect([status, rows.length]).toEqual([0, count])
})

test('a list is not taken for a number with a comma, where the decimals have points', async () => {
  const { documents } = await dryRun('price,sizes\n1.5,"2,8"\n2.25,"3,9"\n')
  expect(documents[0]).toEqual({ price: 1.5, sizes: '2,8' })
})

describe('where the evidence is weak, the load stops, and its advice loses no row', () => {
  test.each([
    [
      'types',
      '71,Lamp is broken,1700000000,\\N\n72,No sound,1700000060,17\n73,Slow,1700000120,19\n',
    ],
    [
      'repeated cells',
      '01.02.2025;Rent;01.02.2025\n13.02.2025;Gas;13.02.2025\n14.02.2025;Tea;14.02.2025\n',
    ],
    ['codes', 'KX-1001,up,first gate\nKX-1002,up,second gate\nKX-1003,up,third gate\n'],
    ['URLs', 'https://a.example/1,one\nhttps://a.example/2,two\nhttps://a.example/3,three\n'],
  ])('no header, shown by %s', async (_, content) => {
    const stopped = await dryRun(content)
    expect([stopped.status, stopped.rows]).toEqual([2, []])
    expect(stopped.stderr).toContain('--header-line 0')
    const columns = content
      .split('\n')[0]
      .split(/[,;]/)
      .map((_, n) => `c${n}`)
    const { rows } = await dryRun(content, ['--header-line', '0', '--columns', columns.join()])
    expect(rows).toHaveLength(3)
  })

  test('a header that is one name short, as R writes it', async () => {
    const content = 'mass\tspan\nwren\t9\t15\nowl\t400\t95\nswan\t9000\t220\n'
    const stopped = await dryRun(content)
    expect([stopped.status, stopped.stderr]).toEqual([2, expect.stringContaining('--columns')])
    const { rows } = await dryRun(content, ['--columns', 'bird,mass,span'])
    expect(rows.map(([bird]) => bird)).toEqual(['wren', 'owl', 'swan'])
  })

  test('a header of two rows', async () => {
    const content = 'answer,all,Age,\n,,young,old\nYes,1,2,3\nNo,5,6,7\nMaybe,9,1,2\n'
    expect((await dryRun(content)).stderr).toMatch(/--header-line 2.*--columns/)
    const { rows } = await dryRun(content, ['--columns', 'a,b,c,d'])
    expect(rows.map(([answer, all]) => [answer, all])).toEqual([
      ['Yes', 1],
      ['No', 5],
      ['Maybe', 9],
    ])
  })

  test('a second table', async () => {
    const content = `${SALES},,\nStaff,,\nname,hours,leave\nAda,38,2\nAlan,20,0\n`
    const stopped = await dryRun(content)
    expect([stopped.status, stopped.rows]).toEqual([2, []])
    expect(stopped.stderr).toContain('--header-line 1 and with --header-line 7')
    expect((await dryRun(content, ['--header-line', '1'])).rows).toEqual(SALES_ROWS)
    expect((await dryRun(content, ['--header-line', '7'])).documents).toEqual([
      { name: 'Ada', hours: 38, leave: 2 },
      { name: 'Alan', hours: 20, leave: 0 },
    ])
  })
})

test.each([
  ['Zeek', '#path\tdns\n#fields\thost\tsize\n#types\tstring\tcount\nx\t1\ny\t2\n#close\tnow\n'],
  ['W3C', '#Version: 1.0\n#Fields: host size\nx 1\n#Date: 2025-01-01 00:00:00\ny 2\n'],
])('a #fields line names the columns of a %s log', async (_, content) => {
  expect(await dryRun(content)).toMatchObject({
    status: 0,
    documents: [
      { host: 'x', size: 1 },
      { host: 'y', size: 2 },
    ],
  })
})

test.each([
  ['dots after each part', 'a;b\n2021.06.30.;1\n2021.07.01.;2\n', ['2021-06-30', '2021-07-01']],
  ['asctime', 'a,b\nWed Jun  9 04:05:06 2021,1\n', ['2021-06-09T04:05:06']],
  [
    'the day first',
    'a,b\n13/03/24,1\n14/03/24,2\n15/03/24,3\n',
    ['2024-03-13', '2024-03-14', '2024-03-15'],
  ],
  ['thousands', 'a,b\n"2,504",x\n310,y\n"71,020",z\n', [2504, 310, 71020]],
])('cells with %s are read', async (_, content, cells) => {
  expect((await dryRun(content)).documents.map(({ a }) => a)).toEqual(cells)
})

test('days of one month are not taken for as many years', async () => {
  const { status, stderr, documents } = await dryRun(
    'a,b\n25/01/07,1\n25/01/08,2\n25/01/09,3\n25/01/10,4\n',
  )
  if (status === 0) expect(documents[0].a).toBe('2025-01-07')
  else expect(stderr).toContain('--date-order')
})

test.each([
  ['Git LFS pointer', 'version https://git-lfs.github.com/spec/v1\noid sha256:00ff\nsize 12\n'],
  ['SQL', "-- a dump\nCREATE TABLE t (a int, b text);\nINSERT INTO t VALUES (1, 'x');\n"],
  ['YAML', '- name: Ada\n  hours: 38\n- name: Alan\n  hours: 20\n'],
  ['sqlite3 -json', `SQLite format 3\0${'\0'.repeat(600)}`],
  ['tar -xf', `${'rows.csv'.padEnd(257, '\0')}ustar\0${'\0'.repeat(600)}`],
])('what is no table is refused, naming %s', async (name, content) => {
  const { status, stdout, stderr } = await dryRun(content)
  expect([status, stdout]).toEqual([2, ''])
  expect(stderr).toContain(name)
})

test('a folder and a quoted pattern are refused with a cure', async () => {
  const { folder } = scratch()
  expect((await runLoad([folder, '--dry-run'])).stderr).toContain('Name its files')
  expect((await runLoad([`${folder}/*.csv`, '--dry-run'])).stderr).toContain('leave its quotes out')
})

test('a row that is rejected keeps its number, so the others keep their ids', async () => {
  const server = await serve(({ path, bulk }) =>
    path.endsWith('_bulk') ? bulk() : { status: 403 },
  )
  await runLoad([
    scratch().file('data.csv', belowHeader(',Stk.,kpl')),
    '--index',
    'a',
    '--url',
    server.url,
  ])
  const { body } = (await server.requests()).find(({ path }) => path.endsWith('_bulk'))
  // The first record's id ends in a dash, and the next ones' in 0, 1 and 2.
  expect([...body.matchAll(/-{7}(.)"/g)].map(([, digit]) => digit)).toEqual(['0', '1', '2'])
})

describe('generated tables', () => {
  const word = fc.stringMatching(/^[b-df-hj-mp-t][aeiou][b-df-hj-mp-t]{2}[aeiou]{1,2}$/)
  const amount = fc.integer({ min: 10, max: 900 })
  const table = fc
    .array(fc.tuple(fc.integer({ min: 10, max: 28 }), word, amount, amount), {
      minLength: 3,
      maxLength: 40,
    })
    .map((rows) => rows.map(([day, ...rest]) => [`2025-04-${day}`, ...rest]))
  const HEADER = ['day', 'who', 'given', 'taken']
  const sumOf = (rows, column) => rows.reduce((sum, row) => sum + row[column], 0)

  async function storedFrom(file, lines) {
    const stored = []
    const client = connect('http://localhost:1', {
      logger: { warn() {} },
      handler: esf.ClientBuilder.mockHandler(({ path, body }) => {
        if (!path.endsWith('_bulk')) return { status: 404 }
        const documents = body
          .trimEnd()
          .split('\n')
          .filter((_, n) => n % 2)
        stored.push(...documents.map((line) => Object.values(JSON.parse(line))))
        return { body: { errors: false, items: documents.map(() => ({ index: { status: 201 } })) } }
      }),
    })
    const datasource = esf.readRecords(file('data.csv', `${lines.join('\n')}\n`))
    try {
      await client.helpers.bulk({ datasource, index: 'a', onDrop() {} })
    } finally {
      client.close()
    }
    return stored
  }

  const check = (...parts) => {
    const { file } = scratch()
    const run = (...values) => parts.at(-1)((lines) => storedFrom(file, lines), ...values)
    return fc.assert(fc.asyncProperty(...parts.slice(0, -1), run), {
      seed: SEED,
      numRuns: Number(process.env.ESF_RUNS ?? 100),
    })
  }

  test('give their rows alone, whichever titles, units, totals and notes are added', () =>
    check(
      table,
      fc.array(word, { minLength: 6, maxLength: 6 }),
      fc.subarray(['title', 'units', 'totals', 'note']),
      async (read, rows, words, added) => {
        const only = (part, ...lines) => (added.includes(part) ? lines : [])
        const lines = [
          ...only('title', `${words[0]},,,`, ',,,'),
          HEADER,
          ...only('units', ['', '', words[1], words[2]]),
          ...rows,
          ...only('totals', [words[3], '', sumOf(rows, 2), sumOf(rows, 3)]),
          ...only('note', '', `${words[4]} ${words[5]},,,`),
        ]
        expect(await read(lines)).toEqual(rows)
      },
    ))

  test('keep a row that shows only one sign of not being data', () =>
    check(
      table,
      fc.constantFrom('sum', 'name', 'gap', 'word'),
      fc.boolean(),
      async (read, rows, sign, isLast) => {
        const odd = {
          sum: ['2025-05-01', 'kim', sumOf(rows, 2), sumOf(rows, 3)],
          name: ['2025-05-01', 'Total', 1, 2],
          gap: ['2025-05-01', '', 1, 2],
          word: ['2025-05-01', 'kim', 'pending', 2],
        }[sign]
        const all = isLast ? [...rows, odd] : [odd, ...rows]
        expect((await read([HEADER, ...all])).map(([day]) => day)).toEqual(all.map(([day]) => day))
      },
    ))

  test('are never read with a row of data as their header', () =>
    check(table, async (read, rows) => {
      await expect(read(rows)).rejects.toThrow(/header-line 0|headerLine/)
    }))
})
