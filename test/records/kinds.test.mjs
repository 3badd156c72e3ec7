// Files in the shapes that people really have. What is sent is compared as [action, document] texts.
import { describe, expect, test } from 'vitest'
import { connect, esf, runLoad, scratch, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const cluster = ({ path, bulk, data }) =>
  path.endsWith('_bulk') ? bulk() : (data ?? { status: 403 })

async function sentTo(server) {
  const bulks = (await server.requests()).filter(({ path }) => path.endsWith('_bulk'))
  const lines = bulks.flatMap(({ body }) => body.split('\n').slice(0, -1))
  return times(lines.length / 2, (n) => {
    const { _id, ...rest } = JSON.parse(lines[2 * n]).index
    const facts = [
      ...(String(_id).length === 24 && /-{4}/.test(_id) ? [] : [_id]),
      ...Object.values(rest),
    ]
    return [...facts, lines[2 * n + 1]].join(' ')
  })
}

async function load(content, { flags = [], name = 'data', data } = {}) {
  const server = await serve(cluster, { data })
  const result = await runLoad([
    scratch().file(name, content),
    '--index',
    'a',
    '--url',
    server.url,
    ...flags,
  ])
  return { ...result, sent: await sentTo(server) }
}

const two = ['{"n":1}', '{"n":2}']
const hits = [
  '{"_index":"o","_id":"a","_source":{"n":1}}',
  '{"_id":"b","_routing":"r","_source":{"n":2}}',
]
const point = '{"type":"Point","coordinates":[4,5.5]}'
const feature = `{"type":"Feature","id":7,"properties":{"n":1},"geometry":${point}}`

test.each(
  [
    ['a page', `{"page":1,"data":[${two}],"next_cursor":null}`, two, 'the list data'],
    ['a list with a name', `{\n "Events": [\n${two.join(',\n')}\n]\n}`, two, '--records .'],
    [
      'a list two deep',
      `{"status":"ok","result":{"total":2,"items":[${two}]}}`,
      two,
      'result.items',
    ],
    [
      'an order',
      `{"order":7,"items":[${two}]}`,
      [`{"order":7,"items":[${two}]}`],
      '--records items',
    ],
    [
      'lines that each have a list',
      `{"data":[${two}]}\n{"data":[]}`,
      [`{"data":[${two}]}`, '{"data":[]}'],
      'NDJSON',
    ],
    [
      'GeoJSON',
      `{"features":[${feature}],"type":"FeatureCollection"}`,
      [`7 {"n":1,"geometry":${point}}`],
      'GeoJSON',
    ],
    [
      'a search',
      `{"took":1,"hits":{"total":2,"hits":[${hits}]}}`,
      ['a {"n":1}', 'b r {"n":2}'],
      'hits.hits',
    ],
    ['a dump', hits.join('\n'), ['a {"n":1}', 'b r {"n":2}'], '_source'],
    [
      'pandas by columns',
      '{"n":{"0":1,"1":2.0},"t":{"0":"x","1":null}}',
      ['{"n":1,"t":"x"}', '{"n":2.0,"t":null}'],
      'pandas',
    ],
    [
      'pandas, split',
      '{"columns":["n"],"index":["x","y"],"data":[[1],[2]]}',
      ['{"index":"x","n":1}', '{"index":"y","n":2}'],
      'split',
    ],
    ['pandas by rows', `{"0":${two[0]},"1":${two[1]}}`, two, 'pandas'],
    [
      'MongoDB',
      '{"_id":{"$oid":"ab"},"at":{"$date":{"$numberLong":"0"}},"n":[{"$numberLong":"9007199254740993"}],"r":{"$ref":"x"}}',
      ['ab {"at":"1970-01-01T00:00:00.000Z","n":[9007199254740993],"r":{"$ref":"x"}}'],
      '$oid',
    ],
    ['own ids, on some', '{"n":1}\n{"n":2,"_id":5}', ['{"n":1}', '5 {"n":2}'], '_id is the id'],
    [
      'Python',
      '{"a":NaN,"b":"NaN"}\n{"a":[-Infinity]}',
      ['{"a":null,"b":"NaN"}', '{"a":[null]}'],
      'null',
    ],
    ['types', '{"index":{"_type":"t","_id":0,"_routing":"r"}}\n{"n":1}', ['0 r {"n":1}'], '_type'],
    [
      'a console',
      '# try\nPOST /a/_bulk?refresh\n{"index":{"_id":"a"}}\n{\n"n":1\n}\n',
      ['a {"n":1}'],
      'bulk',
    ],
    ['pretty actions', '{\n "index":{\n  "_id":"a"\n }\n}\n{\n "n":1\n}\n', ['a {"n":1}'], 'bulk'],
    [
      'Kibana',
      'at,_id,_index,_score,n,h\n"Mar 4, 2026 @ 05:06:07.080",a,o,-,"2,048",-\n',
      ['a {"at":"2026-03-04T05:06:07.080","n":2048}'],
      '_index, _score',
    ],
    [
      'missing values',
      'c,n\nNA,1.5\nDE,#N/A\nFR,\\N\n',
      ['{"c":"NA","n":1.5}', '{"c":"DE"}', '{"c":"FR"}'],
      '"#N/A"',
    ],
    [
      'PostgreSQL',
      'ok,sex\nt,f\nf,f\n',
      ['{"ok":true,"sex":"f"}', '{"ok":false,"sex":"f"}'],
      'boolean',
    ],
    [
      'quotes in TSV',
      'a\tb\tc\n1\t"x\ty\n2\tz"\tw\n3\t"p\nq"\tr\n',
      ['{"a":1,"b":"\\"x","c":"y"}', '{"a":2,"b":"z\\"","c":"w"}', '{"a":3,"b":"p\\nq","c":"r"}'],
      'tabs',
    ],
    [
      'backslashes',
      'a,b\n1,"x \\"y\\""\n2,"c:\\\\"\n',
      ['{"a":1,"b":"x \\"y\\""}', '{"a":2,"b":"c:\\\\"}'],
      'backslash',
    ],
    [
      'a backslash in a path',
      'a,b\n1,"c:\\"\n2,"d"\n',
      ['{"a":1,"b":"c:\\\\"}', '{"a":2,"b":"d"}'],
      'commas',
    ],
    ['dots', 'a,a.b,c.d,No.\nw,x,y,z\n', ['{"a":"w","a_b":"x","c.d":"y","No":"z"}'], 'a.b to a_b'],
    ['years first', 'd,n\n98/01/31,1\n', ['{"d":"1998-01-31","n":1}'], 'ymd'],
    ['an ISO date', 'd,n\n2026-01-31,1\n', ['{"d":"2026-01-31","n":1}'], 'd (date),'],
    [
      'comments without end',
      `${'# note, and more\n'.repeat(40_000)}n,m\n1,2\n`,
      ['{"n":1,"m":2}'],
      'line 40001',
    ],
    [
      'a long title',
      `${'About this station\n'.repeat(60)}n;m\n1;2\n`,
      ['{"n":1,"m":2}'],
      'line 61',
    ],
  ].map(([kind, content, sent, said]) => ({ kind, content, sent, said })),
)('$kind', async ({ content, sent, said }) => {
  expect(await load(content)).toMatchObject({
    status: 0,
    sent,
    stderr: expect.stringContaining(said),
  })
})

test.each([
  ['Oslo,1,2026-01-02\nRome,2,2026-01-03\n', ['--header-line', '0', '--columns', 'a,b,c'], 2],
  ['land,2020\nNO,5\n', ['--header-line', '1'], 1],
  [
    'Jan 2 03:04:05 web sshd: closed, by peer\nJan 2 03:04:06 web cron: ran, late\n',
    ['--format', 'lines'],
    2,
  ],
])('%j stops, and names %j', async (content, flags, count) => {
  expect(await load(content)).toMatchObject({
    status: 2,
    sent: [],
    stderr: expect.stringContaining(flags.slice(0, 2).join(' ')),
  })
  expect((await load(content, { flags })).sent).toHaveLength(count)
})

test('--records chooses, and a long list is streamed and judged by what follows it', async () => {
  const order = `{"order":7,"a":{"b":[${two}]}}`
  expect((await load(order, { flags: ['--records', 'a.b'] })).sent).toEqual(two)
  expect((await load(order, { flags: ['--records', 'b'] })).stderr).toContain(
    'the keys at the top are order, a',
  )
  expect((await load(`{"data":[${two}]}`, { flags: ['--records', '.'] })).sent).toHaveLength(1)
  const list = times(40_000, (n) => `{"n":${n}}`)
  expect(
    (await load(`{"data":[${list}],"total":1}`, { flags: ['--max-record-size', '1kb'] })).sent,
  ).toHaveLength(40_000)
  expect((await load(`{"data":[${list}],"owner":"x"}`)).sent).toHaveLength(1)
})

test("a mapping decides a column's type, and its date format is obeyed", async () => {
  const mappings = {
    properties: { code: { type: 'keyword' }, day: { type: 'date', format: 'dd/MM/yyyy' } },
  }
  const content = 'code,day\n8,03/04/2026\n8.5,2026-04-05\n'
  const lines = ['{"code":"8","day":"03/04/2026"}', '{"code":"8.5","day":"05/04/2026"}']
  expect((await load(content, { data: { body: { a: { mappings } } } })).sent).toEqual(lines)
  const { file } = scratch()
  const args = [
    file('in', content),
    '--dry-run',
    '--mapping',
    file('mapping', JSON.stringify({ old: { mappings } })),
  ]
  expect((await runLoad(args)).stdout).toBe(`${lines.join('\n')}\n`)
})

test('a load whose first records all fail alike stops, and says why', async () => {
  const server = await serve(({ bulk }) =>
    bulk(() => ({ status: 400, error: { type: 'strict', reason: 'no n' } })),
  )
  const path = scratch().file('in', times(50_000, (n) => `{"n":${n}}\n`).join(''))
  const { status, stderr } = await runLoad([path, '--index', 'a', '--url', server.url])
  expect([status, await server.count()]).toEqual([2, 1])
  expect(stderr).toMatch(/failed for one reason.*all failed alike.*strict: no n/s)
  expect(stderr).not.toContain('Mend them')
})

describe('readRecords', () => {
  const table = () => scratch().file('in.csv', 'id;price\n1;2\n2;2,5\n3;x;y\n')
  const bulk = async (options) => {
    const server = await serve(cluster)
    const stats = await connect(server).helpers.bulk({ index: 'a', ...options })
    return { ...stats, sent: await sentTo(server) }
  }

  test('feeds the helper what the command would send, and reports bad records', async () => {
    const dropped = []
    const datasource = esf.readRecords(table(), { idField: 'id', type: { id: 'text' } })
    expect(
      await bulk({ datasource, onDrop: ({ error }) => dropped.push(error.reason) }),
    ).toMatchObject({
      total: 3,
      sent: ['1 {"id":"1","price":2.0}', '2 {"id":"2","price":2.5}'],
    })
    expect(dropped).toEqual([expect.stringContaining('in.csv:4: it has 3 cells')])
  })

  test('gives onDocument objects, which keep their text unless it changes them', async () => {
    const onDocument = (row) => {
      if (row.id === 2) row.seen = true
      return { index: { _id: `r${row.id}` } }
    }
    expect((await bulk({ datasource: esf.readRecords(table()), onDocument })).sent).toEqual([
      'r1 {"id":1,"price":2.0}',
      'r2 {"id":2,"price":2.5,"seen":true}',
    ])
  })

  test('is an async iterable, which stops at a bad record', async () => {
    const seen = []
    const read = async (path) => {
      for await (const record of esf.readRecords(path)) seen.push(record)
    }
    await read(scratch().file('in', `${hits[1]}\n${'{"n":3}\n'.repeat(70_000)}`))
    expect([seen[0], seen.splice(0).length]).toEqual([{ _id: 'b', _routing: 'r', n: 2 }, 70_001])
    await expect(read(table())).rejects.toMatchObject({
      code: 'ESF_INPUT',
      message: expect.stringContaining('line 4'),
    })
    expect(seen).toHaveLength(2)
    expect(() => esf.readRecords('x', { delimeter: ';' })).toThrow('did you mean "delimiter"')
  })
})
