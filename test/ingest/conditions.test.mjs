// Loads that the cluster, the disk or the user ends, and replies that are easy to miscount.
import { openSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runLoad, scratch, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const ndjson = (count) => times(count, (n) => `{"n":${n}}\n`).join('')
const load = (server, args, options) =>
  runLoad([...args, '--index', 'a', '--url', server.url, '--json'], options)
const summaryOf = async (run) => JSON.parse((await run).stdout)

test("a block in mid-load loses and doubles nothing, even with the server's ids", async () => {
  const server = await serve(({ nth, state, bulk }) => {
    state.stored ??= []
    return bulk(({ document }, position) => {
      if (nth === 4 && position % 2)
        return { status: 403, error: { type: 'cluster_block_exception', reason: '[FORBIDDEN/8/]' } }
      state.stored.push(document)
      return { status: 201 }
    })
  })
  const args = [scratch().file('in', ndjson(5000)), '--server-ids', '--batch-size', '5kb']
  expect(await summaryOf(load(server, args))).toMatchObject({ failed: 0, complete: false })
  expect(await summaryOf(load(server, [...args, '--resume']))).toMatchObject({
    successful: 5000,
    failed: 0,
  })
  expect((await server.log()).state.stored.sort()).toEqual(ndjson(5000).trim().split('\n').sort())
})

test('a cluster that stays busy ends the load, and rejects nothing', async () => {
  const server = await serve(({ bulk }) => bulk(() => ({ status: 429, error: { type: 'busy' } })))
  expect(
    await summaryOf(load(server, [scratch().file('in', ndjson(9)), '--retries', '1'])),
  ).toMatchObject({
    failed: 0,
    error: expect.stringContaining('too busy'),
  })
})

test.each([{ status: 429, headers: { 'retry-after': '60' } }, 'hang'])(
  'SIGTERM is obeyed after %j',
  async (data) => {
    const server = await serve(({ data }) => data, { data })
    const run = load(server, [scratch().file('in', ndjson(9)), '--timeout', '0'])
    await expect.poll(server.count).toBe(1)
    run.child.kill('SIGTERM')
    expect(await summaryOf(run)).toMatchObject({ failed: 0, error: 'interrupted' })
    expect(await server.count()).toBe(1)
  },
)

test.each([
  [{ status: 201, failure_store: 'used' }, 'failure_store'],
  [{ status: 409, error: { type: 'version_conflict' } }, 'version_conflict'],
])('an item %j is not counted as stored', async (data, type) => {
  const server = await serve(({ bulk, data }) => bulk(() => data), { data })
  expect(
    await summaryOf(load(server, [scratch().file('in', ndjson(2)), '--op', 'create'])),
  ).toMatchObject({
    successful: 0,
    failures: [{ type, count: 2 }],
  })
  expect((await server.requests())[0].url).toContain('items.*.failure_store')
})

test.runIf(process.platform === 'linux')(
  'a read-only folder leaves its files to the state folder',
  async () => {
    const server = await serve(({ nth, bulk }) => (nth === 2 ? { status: 401 } : bulk()))
    const { folder, file } = scratch()
    // Not even root can write under /proc, where an open file has a name too.
    const path = `/proc/${process.pid}/fd/${openSync(file('in', `${ndjson(900)}{"n":\n`))}`
    const args = [path, '--batch-size', '5kb', '--concurrency', '1', '--resume']
    const options = { env: { XDG_STATE_HOME: folder } }
    const state = join(folder, 'elasticsearch-futures')
    expect(await load(server, args, options)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(`kept in ${state}`),
    })
    const summary = await summaryOf(load(server, args, options))
    expect(summary).toMatchObject({
      successful: 900,
      failed: 1,
      rejects: expect.stringContaining(state),
    })
    expect(summary.resumed).toBeGreaterThan(0)
  },
)

test('--rate spreads a load over time, in small requests', async () => {
  const server = await serve(({ bulk }) => bulk(() => ({ status: 201 })))
  const run = load(server, [scratch().file('in', ndjson(200)), '--rate', '100'])
  expect(await summaryOf(run)).toMatchObject({ successful: 200 })
  expect((await summaryOf(run)).time).toBeGreaterThanOrEqual(1750)
  expect(await server.count()).toBe(10)
})

test('without a terminal, a progress line has the time and the index, and says what it waits for', async () => {
  const server = await serve(() => 'hang')
  const run = load(server, [scratch().file('in', ndjson(9))])
  let lines = ''
  run.child.stderr.on('data', (text) => {
    lines += text
  })
  await expect
    .poll(() => lines)
    .toMatch(/^\d{4}-\S+Z a: .*1 in flight.*waiting for the target to answer$/m)
})
