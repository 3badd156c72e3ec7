// A pipe that stays open has its records sent, and a stop loses none that was read.
import { execFileSync } from 'node:child_process'
import { closeSync, openSync, readFileSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { runLoad, scratch } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const accept = ({ path, bulk }) => (path.endsWith('_bulk') ? bulk() : { body: {} })

async function follow(source, flags = []) {
  const server = await serve(accept)
  const args = [source, '--index', 'a', '--url', server.url, '--json', ...flags]
  const run = runLoad(args, { input: null, cwd: scratch().folder })
  const sent = async () =>
    (await server.requests()).flatMap(({ body }) => body.split('\n').filter((_, at) => at % 2))
  const stop = async () => {
    run.child.kill('SIGTERM')
    return JSON.parse((await run).stdout)
  }
  return { child: run.child, sent, stop }
}

test.each([
  ['lines', 'a\n', 'b\n', ['{"message":"a"}', '{"message":"b"}'], ['--format', 'lines']],
  ['CSV', 'n,t\n1,a\n', '2,\n', ['{"n":1,"t":"a"}', '{"n":2}'], []],
  [
    'CSV below a comment',
    '# made\n# today\nn,t\r\n1,a\r\n',
    '2,b\r\n',
    ['{"n":1,"t":"a"}', '{"n":2,"t":"b"}'],
    [],
  ],
  ['NDJSON after a banner', 'starting\n{"n":1}\n', '{"n":2}\n', ['{"n":1}', '{"n":2}'], []],
])('%s are sent as they come', async (_, first, second, documents, flags) => {
  const { child, sent, stop } = await follow('-', flags)
  child.stdin.write(first)
  await expect.poll(sent).toEqual(documents.slice(0, 1))
  child.stdin.write(second)
  await expect.poll(sent).toEqual(documents)
  expect(await stop()).toMatchObject({ successful: 2, error: 'interrupted' })
})

test('a stop stores the whole records that were read, and rejects one that is cut off', async () => {
  const { child, sent, stop } = await follow('-', ['--format', 'lines'])
  child.stdin.write('a\nb\nhalf of')
  await expect.poll(sent).toHaveLength(2)
  const { successful, rejects } = await stop()
  expect([successful, readFileSync(rejects, 'utf8')]).toEqual([
    2,
    expect.stringContaining('half of'),
  ])
})

test('a stop while the format is still unknown loses nothing', async () => {
  const { child, stop } = await follow('-', ['--format', 'lines'])
  // A pipe holds less than this, so the load is reading once the write is done.
  await new Promise((done) => child.stdin.write('x'.repeat(250_000), done))
  expect(await stop()).toMatchObject({ failed: 1, error: 'interrupted' })
})

test.runIf(process.platform === 'linux')(
  'a named pipe that stays open can be stopped',
  async () => {
    const path = join(scratch().folder, 'pipe')
    execFileSync('mkfifo', [path])
    const pipe = openSync(path, 'r+')
    onTestFinished(() => closeSync(pipe))
    writeSync(pipe, '{"n":1}\n')
    const { sent, stop } = await follow(path)
    await expect.poll(sent).toHaveLength(1)
    expect(await stop()).toMatchObject({ successful: 1, error: 'interrupted' })
  },
)
