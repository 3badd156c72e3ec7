import { createHash } from 'node:crypto'
import { readdirSync, readFileSync, truncateSync, utimesSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { runLoad, scratch, times } from '../support/product.mjs'
import { deadUrl, serve } from '../support/scripted.mjs'

const accept = ({ bulk, data, path }) =>
  path.endsWith('_bulk') ? { ...bulk(), delay: data } : undefined
const ndjson = (count) => times(count, (n) => `{"n":${n}}\n`).join('')
const sentLines = async (server) =>
  (await server.requests()).flatMap(({ body }) => body.split('\n').slice(0, -1))
const stored = (name) => readFileSync(new URL(`stored/${name}`, import.meta.url), 'utf8')

function load(server, args, options) {
  const run = runLoad([...args, '--index', 'a', '--url', server.url ?? server, '--json'], options)
  return Object.assign(
    run.then((result) => ({ ...result, summary: result.stdout && JSON.parse(result.stdout) })),
    { child: run.child },
  )
}

test('NDJSON reaches the socket byte for byte, with ids as they were written', async () => {
  const server = await serve(accept)
  const { folder, file } = scratch()
  const lines = [
    '{ "x": {"id": 1}, "user" : {"id":12345678901234567890}, "f": 1.10 }',
    '{"user.id":"a\\"}}\\n\\u00e9"}',
  ]
  const { status, summary } = await load(server, [
    file('in', lines.join('\n')),
    '--id-field',
    'user.id',
    '--pipeline',
    'p',
    '--routing',
    'r',
  ])
  expect([status, summary]).toMatchObject([
    0,
    { total: 2, successful: 2, failed: 0, complete: true },
  ])
  expect(await sentLines(server)).toEqual([
    '{"index":{"_id":"12345678901234567890"}}',
    lines[0],
    '{"index":{"_id":"a\\"}}\\n\\u00e9"}}',
    lines[1],
  ])
  const { url } = (await server.requests()).find(({ path }) => path.endsWith('_bulk'))
  expect(url).toMatch(/^\/a\/_bulk\?pipeline=p&routing=r&/)
  expect(readdirSync(folder)).toEqual(['in'])
})

test.each([
  [
    ['--op', 'create', '--routing-field', 'n'],
    ['{"create":{"routing":"1","_id":"x"}}', '{"n":1}'],
  ],
  [
    ['--op', 'update'],
    ['{"update":{"_id":"x"}}', '{"doc":{"n":1}}'],
  ],
  [
    ['--op', 'upsert'],
    ['{"update":{"_id":"x"}}', '{"doc":{"n":1},"doc_as_upsert":true}'],
  ],
  [['--op', 'delete'], ['{"delete":{"_id":"x"}}']],
])('%j', async (flags, lines) => {
  const server = await serve(accept)
  await load(server, [...flags, '--id-field', '_id'], {
    input: '{"_id":"x","n":1}',
    cwd: scratch().folder,
  })
  expect(await sentLines(server)).toEqual(lines)
})

test('credentials come from the environment, and never show', async () => {
  const server = await serve(() => ({ status: 401 }))
  const env = { ELASTICSEARCH_USERNAME: 'u', ELASTICSEARCH_PASSWORD: 's3cret' }
  const results = [
    await load(server, [scratch().file('in', '{}')], { env }),
    await runLoad(['--help'], { env }),
    await runLoad(['--pasword=s3cret']),
  ]
  expect(results.map(({ status }) => status)).toEqual([2, 0, 2])
  expect(JSON.stringify(results)).not.toContain('s3cret')
  expect((await server.requests())[0].headers.authorization).toBe(`Basic ${btoa('u:s3cret')}`)
})

test('failures are grouped, and the rejects file can be mended and loaded', async () => {
  const server = await serve(({ bulk }) =>
    bulk(({ document }) =>
      document.includes('bad')
        ? { status: 400, error: { type: 'mapping', reason: 'no' } }
        : { status: 201 },
    ),
  )
  const { file } = scratch()
  const inputs = [
    file('a.ndjson', '{"n":0}\n{"n":"bad"}\n{"n":2\n{"n":"bad"}\n'),
    file('b.csv', 'n,m\n4,x\n5,x,extra\n'),
  ]
  const first = await load(server, inputs)
  expect([first.status, first.summary]).toMatchObject([1, { total: 6, successful: 2, failed: 4 }])
  expect(first.stderr).toContain(`2 x mapping, such as ${inputs[0]}:2: no`)
  const rejects = readFileSync(first.summary.rejects, 'utf8')
  expect(
    rejects
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .map(({ file, line }) => [inputs.indexOf(file), line])
      .sort(),
  ).toEqual([
    [0, 2],
    [0, 3],
    [0, 4],
    [1, 3],
  ])

  const mended = file(
    'mended',
    rejects.replaceAll('"bad"', '1').replace(':2"', ':2}"').replace(',extra', ''),
  )
  const second = await serve(accept)
  expect((await load(second, [mended])).status).toBe(0)
  expect((await sentLines(second)).filter((_, n) => n % 2).sort()).toEqual([
    '{"n":1}',
    '{"n":1}',
    '{"n":2}',
    '{"n":5,"m":"x"}',
  ])
  expect((await load(second, [mended, '--rejects', mended])).stderr).toContain(
    'would be overwritten',
  )
})

test.each([
  [['missing.csv'], 'no such file'],
  [['--op', 'delete'], '--op delete needs --id-field'],
  [['--resume'], '--resume needs files'],
  [['--batch-size', 'big'], 'Give a size'],
  [['--encoding', 'klingon'], 'unknown encoding'],
  [['--mapping', 'missing.json'], 'cannot use the mapping'],
  [['--rejects', 'missing/rejects'], 'cannot write the rejects file'],
])('%j cannot run', async (args, words) => {
  expect(await load(await deadUrl(), args, { input: '{}', cwd: scratch().folder })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(words),
  })
})

test('with a dead cluster and stdin still open it ends, keeping what it had read', async () => {
  const { folder } = scratch()
  const run = load(await deadUrl(), [], { input: null, cwd: folder })
  run.child.stdin.write(ndjson(3))
  expect(await run).toMatchObject({
    status: 2,
    summary: { failed: 3, error: expect.stringContaining('Connection refused') },
  })
  expect(
    readFileSync(join(folder, 'stdin.rejects.ndjson'), 'utf8').match(/"document"/g),
  ).toHaveLength(3)
})

describe('resuming', () => {
  const small = ['--batch-size', '20kb', '--concurrency', '2']

  async function interrupted(signal, flags = []) {
    const server = await serve(accept, { data: 10 })
    const { file } = scratch()
    const args = [file('in', ndjson(60_000)), ...small, ...flags]
    const run = load(server, args)
    await expect.poll(server.count, { interval: 10 }).toBeGreaterThan(5)
    run.child.kill(signal)
    return { server, file, args, first: await run }
  }

  test('Ctrl-C finishes what is in flight, so nothing is sent twice', async () => {
    const { server, file, args, first } = await interrupted('SIGINT')
    expect([first.status, first.summary.error, first.summary.total * 2]).toEqual([
      2,
      'interrupted',
      (await sentLines(server)).length,
    ])
    expect((await load(server, [...args, '--resume', '--id-field', 'n'])).stderr).toContain(
      '--id-field was not given',
    )
    file('in', ndjson(60_000).replace('"n":7}', '"n":8}'))
    expect(await load(server, [...args, '--resume'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('has changed'),
    })
    file('in', ndjson(60_000))
    expect((await load(server, [...args, '--resume'])).summary).toMatchObject({
      total: 60_000,
      successful: 60_000,
      resumed: first.summary.total,
    })
    const lines = await sentLines(server)
    expect([lines.length, new Set(lines).size]).toEqual([120_000, 120_000])
  })

  test("after kill -9, records with the server's ids are reported and not sent again", async () => {
    const { server, args } = await interrupted('SIGKILL', ['--server-ids'])
    expect((await load(server, args)).stderr).toContain('would apply records twice')
    const { summary } = await load(server, [...args, '--resume'])
    expect(summary).toMatchObject({
      total: 60_000,
      failures: [{ type: 'interrupted (outcome unknown)' }],
    })
    const documents = (await sentLines(server)).filter((_, n) => n % 2)
    expect(new Set(documents).size).toBe(documents.length)
    expect(
      new Set([...documents, ...readFileSync(summary.rejects, 'utf8').match(/\{"n":\d+\}/g)]).size,
    ).toBe(60_000)
  })

  test("a finished load with the server's ids is not repeated", async () => {
    const server = await serve(accept)
    const args = [scratch().file('in', ndjson(3)), '--server-ids']
    expect((await load(server, args)).status).toBe(0)
    expect((await load(server, args)).stderr).toContain('would apply records twice')
    expect(await sentLines(server)).toHaveLength(6)
  })

  test('records that one run left unsent, and the next had sent when it was killed, are in doubt', async () => {
    const server = await serve(
      ({ nth, bulk }) => [bulk(), { status: 401 }, 'hang'][nth - 1] ?? bulk(),
    )
    const flags = ['--server-ids', '--resume', '--batch-size', '20kb', '--concurrency', '1']
    const args = [scratch().file('in', ndjson(3000)), ...flags]
    const bulks = async () => (await server.requests()).filter(({ path }) => path.endsWith('_bulk'))
    await load(server, args)
    const killed = load(server, args)
    await expect.poll(bulks).toHaveLength(3)
    killed.child.kill('SIGKILL')
    await killed
    expect((await load(server, args)).summary.total).toBe(3000)
    const [, , inDoubt, ...later] = (await bulks()).map(({ body }) => body.match(/"n":\d+/g))
    expect(later.flat().filter((document) => inDoubt.includes(document))).toEqual([])
  })

  test('a create whose reply was lost before the load ended is no conflict after a resume', async () => {
    const exists = { status: 409, error: { type: 'version_conflict_engine_exception' } }
    const server = await serve(
      ({ nth, bulk, data }) => ['reset', { status: 401 }][nth - 1] ?? bulk(() => data),
      { data: exists },
    )
    const args = [scratch().file('in', ndjson(3)), '--op', 'create', '--resume']
    expect((await load(server, args)).status).toBe(2)
    expect((await load(server, args)).summary).toMatchObject({ successful: 3, failed: 0 })
  })

  test('rejects that the checkpoint does not count stay, and are reported once', async () => {
    const server = await serve(({ bulk }) =>
      bulk(({ document }) =>
        document === '{"n":2}' ? { status: 400, error: { type: 'bad' } } : { status: 201 },
      ),
    )
    const { file, folder } = scratch()
    const [path, rejects] = [file('three', ndjson(3)), file('rejects', '{"esf_rej')]
    const checkpoint = JSON.parse(stored('checkpoint-v2.json'))
    Object.assign(checkpoint, { settled: [], rejects: { path: rejects, bytes: 0 } })
    for (let run = 0; run < 2; run++) {
      const flags = ['--resume', '--checkpoint', file('checkpoint', JSON.stringify(checkpoint))]
      await load(server, [path, ...flags], { cwd: folder })
    }
    const [torn, ...lines] = readFileSync(rejects, 'utf8').trim().split('\n')
    expect([torn, ...lines.map((line) => JSON.parse(line).line)]).toEqual(['{"esf_rej', 3])
  })

  test('a file too large to be hashed whole is known by its time too', async () => {
    const server = await serve(({ nth, bulk }) => (nth === 1 ? bulk() : { status: 401 }))
    const path = scratch().file('in.ndjson', ndjson(400_000))
    truncateSync(path, 65 * 2 ** 20)
    const args = [path, '--batch-size', '20kb', '--concurrency', '1', '--resume']
    const start = (seconds) => {
      utimesSync(path, seconds, seconds)
      return load(server, args)
    }
    expect((await start(1000)).summary.successful).toBeGreaterThan(0)
    expect((await start(2000)).stderr).toContain('has changed since the first run')
    expect((await start(1000)).summary.resumed).toBeGreaterThan(0)
  })

  test('a cluster that dies leaves the rest for --resume', async () => {
    const server = await serve(({ nth, bulk }) => (nth > 3 && nth < 6 ? 'reset' : bulk()))
    const args = [
      scratch().file('in', ndjson(9000)),
      '--batch-size',
      '20kb',
      '--concurrency',
      '1',
      '--retries',
      '1',
    ]
    expect(await load(server, args)).toMatchObject({
      status: 2,
      summary: { failed: 0, complete: false },
    })
    expect(await load(server, [...args, '--resume'])).toMatchObject({
      status: 0,
      summary: { successful: 9000 },
    })
    expect(new Set(await sentLines(server)).size).toBe(18_000)
  })
})

describe('files of format version 1', () => {
  test('a checkpoint', async () => {
    const server = await serve(accept)
    const { file, folder } = scratch()
    const resume = (text) =>
      load(
        server,
        [file('three', ndjson(3)), '--resume', '--checkpoint', file('checkpoint', text)],
        { cwd: folder },
      )
    expect((await resume(stored('checkpoint-v1.json'))).summary).toMatchObject({
      total: 3,
      resumed: 1,
    })
    expect(await sentLines(server)).toEqual([
      '{"index":{"_id":"0123456789abcdef-------0"}}',
      '{"n":1}',
      '{"index":{"_id":"0123456789abcdef-------1"}}',
      '{"n":2}',
    ])
    expect((await resume('{"esf_checkpoint":99}')).stderr).toContain('needs a later esf')
    expect((await resume('{}')).stderr).toContain('is damaged')
  })

  test.each([
    ['JSON', `{\n"index":{}\n}\n${ndjson(2)}`, ['{"n":0}', '{"n":1}']],
    [
      'marks for a missing value',
      'a,n\nx,1\ny,NA\nz,3\n',
      ['{"a":"y","n":"NA"}', '{"a":"z","n":"3"}'],
    ],
    ['t and f', 'a,ok\nx,t\ny,f\nz,t\n', ['{"a":"y","ok":"f"}', '{"a":"z","ok":"t"}']],
    [
      'short years',
      'a,day\nx,98/01/31\ny,99/02/28\nz,97/03/30\n',
      ['{"a":"y","day":"99/02/28"}', '{"a":"z","day":"97/03/30"}'],
    ],
  ])('a resumed load reads %s as its first run did', async (_, content, documents) => {
    const { file, folder } = scratch()
    const old = JSON.parse(stored('checkpoint-v1.json'))
    old.files[0].fingerprint = `${content.length}:${createHash('sha256').update(content).digest('hex')}`
    const [resumed, fresh, path] = [await serve(accept), await serve(accept), file('in', content)]
    const documentsAt = async (server) => (await sentLines(server)).filter((_, n) => n % 2)
    const flags = ['--resume', '--checkpoint', file('checkpoint', JSON.stringify(old))]
    expect((await load(resumed, [path, ...flags], { cwd: folder })).summary).toMatchObject({
      total: 3,
      resumed: 1,
    })
    expect(await documentsAt(resumed)).toEqual(documents)
    // The case proves something only while today's rules differ on it.
    await load(fresh, [path], { cwd: folder })
    expect((await documentsAt(fresh)).slice(1)).not.toEqual(documents)
  })

  test('a rejects file', async () => {
    const server = await serve(accept)
    const { file } = scratch()
    expect(
      (await load(server, [file('rejects', stored('rejects-v1.ndjson')), '--server-ids'])).status,
    ).toBe(0)
    expect(await sentLines(server)).toEqual([
      '{"create":{"_id":"x"}}',
      '{"n":12345678901234567890}',
      '{"index":{}}',
      '{"n":2}',
      '{"delete":{"_index":"b","_id":"y"}}',
      '{"index":{}}',
      '{"n":1.5,"day":"2026-04-03"}',
    ])
    expect((await load(server, [file('later', '{"esf_rejects":2}')])).stderr).toContain(
      'needs a later esf',
    )
  })
})

test('a checkpoint of format version 2', async () => {
  const server = await serve(accept)
  const { file, folder } = scratch()
  const args = [
    file('three', ndjson(3)),
    '--resume',
    '--checkpoint',
    file('checkpoint', stored('checkpoint-v2.json')),
  ]
  expect((await load(server, args, { cwd: folder })).summary).toMatchObject({
    total: 3,
    resumed: 2,
  })
  expect(await sentLines(server)).toEqual([
    '{"index":{"_id":"0123456789abcdef-------0"}}',
    '{"n":1}',
  ])
})

test.each([[[]], [['--dry-run']]])(
  '--rejects %j keeps what the file holds, and adds each record once',
  async (flags) => {
    const server = await serve(({ path, bulk }) => (path.endsWith('_bulk') ? bulk() : { body: {} }))
    const { file } = scratch()
    const rejects = file('rejects', '{"mended":"by hand"}')
    const run = (path) =>
      runLoad([path, '--index', 'a', '--url', server.url, '--rejects', rejects, '--json', ...flags])
    const [first, second] = [
      file('1.ndjson', '{"a":1}\n{"a":\n'),
      file('2.ndjson', '{"b":\n{"b":1}\n'),
    ]
    for (const path of [first, second, first]) expect((await run(path)).status).toBe(1)
    const clean = await run(file('3.ndjson', '{"c":1}\n'))
    expect([clean.status, clean.stderr.includes(rejects)]).toEqual([0, false])
    const entries = readFileSync(rejects, 'utf8').trim().split('\n').map(JSON.parse)
    expect(entries.map(({ mended, text }) => mended ?? text)).toEqual(['by hand', '{"a":', '{"b":'])
  },
)
