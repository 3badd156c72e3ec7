// A resumed load reads its file as the first run did.
import { createHash } from 'node:crypto'
import { readFileSync, utimesSync, writeFileSync } from 'node:fs'
import { expect, onTestFinished, test } from 'vitest'
import { runLoad, scratch } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const accept = ({ path, bulk }) => (path.endsWith('_bulk') ? bulk() : { body: {} })
const load = (server, ...args) =>
  runLoad([...args, '--index', 'a', '--url', server.url], { cwd: scratch().folder })

async function documentsSentTo(server) {
  const bodies = (await server.requests())
    .filter(({ path }) => path.endsWith('_bulk'))
    .map(({ body }) => body)
  return bodies
    .join('')
    .split('\n')
    .filter((_, line) => line % 2)
}

/** Resumes after the first record, from a checkpoint of an older version. */
async function resumeOld(version, content) {
  const server = await serve(accept)
  const { file } = scratch()
  const old = JSON.parse(
    readFileSync(new URL(`../ingest/stored/checkpoint-v${version}.json`, import.meta.url), 'utf8'),
  )
  old.files[0].fingerprint = `${content.length}:${createHash('sha256').update(content).digest('hex')}`
  const checkpoint = file(
    'checkpoint',
    JSON.stringify({ ...old, done: 1, sent: 1, settled: [], unsent: [] }),
  )
  const { status, stderr } = await runLoad(
    [
      file('in.csv', content),
      '--resume',
      '--checkpoint',
      checkpoint,
      '--index',
      old.flags.index,
      '--url',
      server.url,
    ],
    { cwd: scratch().folder },
  )
  return { status, stderr, documents: await documentsSentTo(server) }
}

test('the stored plan decides, and not what detection says by then', async () => {
  const { file } = scratch()
  const [path, checkpoint] = [
    file('in.csv', 'n,day\n1,2026-01-02\n2,2026-01-03\n'),
    `${file('place', '')}.checkpoint`,
  ]
  const failing = await serve(({ path }) => (path.endsWith('_bulk') ? 'reset' : { body: {} }))
  await load(failing, path, '--checkpoint', checkpoint, '--retries', '0')
  const stored = JSON.parse(readFileSync(checkpoint, 'utf8'))
  expect(stored).toMatchObject({
    esf_checkpoint: 3,
    files: [{ plan: { format: 'csv', table: { header: { dataLine: 2 } } } }],
  })
  Object.assign(stored.files[0].plan.table.layout.columns[0], { name: 'number', type: 'text' })
  writeFileSync(checkpoint, JSON.stringify(stored))
  const server = await serve(accept)
  await load(server, path, '--checkpoint', checkpoint, '--resume')
  expect((await documentsSentTo(server))[0]).toBe('{"number":"1","day":"2026-01-02"}')
})

test("a checkpoint of version 1 keeps that release's rules for tables", async () => {
  expect((await resumeOld(1, '_type,n,ok\na,1,t\nb,NA,f\nc,3,t\n')).documents).toEqual([
    '{"_type":"b","n":"NA","ok":"f"}',
    '{"_type":"c","n":"3","ok":"t"}',
  ])
})

test('a checkpoint of version 2 goes on, unless two releases read its file differently', async () => {
  expect((await resumeOld(2, '_id,n\na,1\nb,NA\nc,3\n')).documents).toEqual(['{}', '{"n":3}'])
  expect(
    await resumeOld(2, '#Fields: day\thost\tbytes\n2026-01-01\ta\t1\n2026-01-02\tb\t2\n'),
  ).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('earlier releases differ on this file'),
    documents: [],
  })
})

test("a dump's document may be larger than other records", async () => {
  const server = await serve(accept, { record: false })
  const line = `{"_index":"a","_id":"1","_source":{"text":"${'x'.repeat(18e6)}"}}\n`
  expect(await load(server, scratch().file('dump', line))).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('Stored 1 of 1'),
  })
})

test('a mapping file may be a JSON string, as elasticdump writes it', async () => {
  const server = await serve(accept)
  const { file } = scratch()
  const definition = {
    old: {
      aliases: {},
      mappings: { dynamic: false },
      settings: { index: { uuid: 'x', number_of_shards: '2' } },
    },
  }
  await load(
    server,
    file('in', '{"n":1}'),
    '--mapping',
    file('index.json', JSON.stringify(JSON.stringify(definition))),
  )
  expect(JSON.parse((await server.requests()).find(({ method }) => method === 'PUT').body)).toEqual(
    {
      mappings: { dynamic: false },
      settings: { index: { number_of_shards: '2' } },
    },
  )
})

test('the lock of a run on another machine holds while that run touches it', async () => {
  const server = await serve(accept)
  const { file } = scratch()
  const lock = file('checkpoint.lock', '{"place":"elsewhere","pid":1}')
  const heartbeat = setInterval(() => utimesSync(lock, new Date(), new Date()), 100)
  onTestFinished(() => clearInterval(heartbeat))
  expect(
    await load(server, file('in', '{"n":1}'), '--checkpoint', lock.slice(0, -5)),
  ).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('process 1 holds'),
  })
})
