// Syncs and switches on a cluster in memory, with a writer at work and a fault at each step in turn.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { MemoryCluster } from '../support/memory-cluster.mjs'
import { SEED, scratch, times } from '../support/product.mjs'
import { commandsOn } from '../support/real.mjs'

const FAULTS = ['kill', 'kill after', 'signal', 'lose', 'late']
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR2', 'SIGALRM']
const seeded = fc.sample(fc.noBias(fc.nat(999)), { seed: SEED, numRuns: 1000 })

/** The writer acts before each request of the command, and keeps its own record. */
async function world(intercept = (_, apply) => apply()) {
  const cluster = new MemoryCluster()
  cluster.create('old', { aliases: { shelf: {}, writes: { is_write_index: true } } })
  const acknowledged = {}
  let writes = 0
  const write = () => {
    const [id, n] = [String(seeded[writes % 1000] % 12), ++writes]
    const document = seeded[(7 * n) % 1000] % 4 === 0 ? undefined : { n }
    if (cluster.write('writes', id, document).status !== 200) return
    if (document) acknowledged[id] = document
    else delete acknowledged[id]
  }
  times(20, write)
  const state = { isWriting: true }
  const server = await cluster.listen((request, apply) => {
    if (state.isWriting) write()
    return intercept(request, apply)
  })
  const { esf } = commandsOn(server)
  const sync = (from, to, ...flags) => esf('sync', '--from-index', from, '--index', to, ...flags)
  return { cluster, server, acknowledged, state, write, sync }
}

function expectSwitched({ cluster, acknowledged }, from, to) {
  expect(
    ['shelf', 'writes'].flatMap((alias) => cluster.behind(alias).map(({ name }) => name)),
  ).toEqual([to, to])
  expect([cluster.isBlocked(from), cluster.isBlocked(to)]).toEqual([true, false])
  expect(cluster.contentsOf(to)).toEqual(acknowledged)
}

async function switchWithFault(step, fault) {
  let [requests, held, running] = [0]
  const release = () => {
    held?.apply()
    held = undefined
  }
  const own = await world(({ url }, apply) => {
    // A request that got a 504 is applied after three more. A late block is met by the next run.
    if (held && ++held.overtaken > 3) release()
    if (requests++ !== step) return apply()
    if (fault === 'late') held = { apply, url, overtaken: 0 }
    if (fault === 'late') return { status: 504 }
    if (fault === 'signal') running.child.kill(SIGNALS[step % SIGNALS.length])
    const reply = fault === 'kill' ? 'lose' : apply()
    if (fault.startsWith('kill')) running.child.kill('SIGKILL')
    return fault === 'signal' ? reply : 'lose'
  })
  running = own.sync('old', 'new', '--switch', 'shelf')
  const first = await running
  release()
  const isDone = own.cluster.behind('shelf')[0].name === 'new'
  if (first.status === 0) expect(isDone).toBe(true)
  if (!fault.startsWith('kill')) expect(own.cluster.isBlocked('old')).toBe(isDone)
  times(5, own.write)
  if (first.status !== 0)
    expect(await own.sync('old', 'new', '--switch', 'shelf')).toMatchObject({
      status: 0,
      switched: 'shelf',
    })
  expectSwitched(own, 'old', 'new')
}

test('whatever happens at any step, the switch is done or undone, and loses no write', async () => {
  const steps = []
  const clean = await world((request, apply) => steps.push(request) && apply())
  expect(await clean.sync('old', 'new', '--switch', 'shelf')).toMatchObject({ status: 0 })
  expectSwitched(clean, 'old', 'new')
  const block = steps.findIndex(({ url }) => url.includes('_block'))
  const cases = steps.flatMap(({ method, url }, step) => {
    if (method === 'PUT' || url === '/_aliases') return FAULTS.map((fault) => [step, fault])
    // The steps before the block are mostly alike, so a seeded part of them is enough.
    return step > block || url.includes('_bulk') || seeded[step] % 12 === 0
      ? [[step, FAULTS[seeded[step] % 5]]]
      : []
  })
  const work = async () => {
    for (let next = cases.pop(); next; next = cases.pop())
      await switchWithFault(...next).catch((error) => {
        error.message = `${next[1]} at ${steps[next[0]].method} ${steps[next[0]].url} (${next[0]}): ${error.message}`
        throw error
      })
  }
  await Promise.all(times(2, work))
})

test('the block stays while the outcome of the move is unknown, and the next run finishes it', async () => {
  const statuses = [504, 403]
  const own = await world(({ url }, apply) =>
    url === '/_aliases' && statuses.length > 0 ? { status: statuses.shift() } : apply(),
  )
  expect(await own.sync('old', 'new', '--switch', 'shelf')).toMatchObject({
    status: 2,
    code: 'ESF_NOT_SWITCHED',
  })
  expect(own.cluster.isBlocked('old')).toBe(true)

  expect((await own.sync('old', 'new', '--switch', 'shelf')).status).toBe(0)
  expectSwitched(own, 'old', 'new')
})

test('the reverse command goes back with the writes since, from any folder, and nothing else overwrites them', async () => {
  const own = await world()
  const elsewhere = (...args) =>
    commandsOn(own.server, scratch()).esf('sync', '--from-index', ...args)
  await own.sync('old', 'new', '--switch', 'shelf', '--switch', 'writes')
  for (const sync of [
    (...flags) => own.sync('old', 'new', ...flags),
    (...flags) => elsewhere('old', '--index', 'new', ...flags),
  ]) {
    expect((await sync('--switch', 'writes')).status).toBe(0)
    for (const flags of [[], ['--full']])
      expect(await sync(...flags)).toMatchObject({
        status: 2,
        error: expect.stringContaining('newer writes'),
      })
  }
  expectSwitched(own, 'old', 'new')
  expect((await elsewhere('new', '--index', 'old', '--switch', 'shelf')).status).toBe(0)
  expectSwitched(own, 'new', 'old')
  expect((await own.sync('old', 'new', '--switch', 'shelf')).status).toBe(0)
  expectSwitched(own, 'old', 'new')
})

test('going back is refused where the new index has only a part of the old one', async () => {
  const own = await world()
  await own.sync('old', 'new', '--switch', 'shelf', '--query', '{"ids":{"values":["1"]}}')
  const before = own.cluster.contentsOf('old')
  expect((await own.sync('new', 'old', '--switch', 'shelf')).error).toContain('--query')
  expect(own.cluster.contentsOf('old')).toEqual(before)
})

test('a document that was changed in the target stops the switch before any block', async () => {
  const seen = []
  const own = await world(({ url }, apply) => seen.push(url) && apply())
  own.state.isWriting = false
  await own.sync('old', 'new')
  own.cluster.write('new', Object.keys(own.acknowledged)[0], { n: 'other' })
  expect(await own.sync('old', 'new', '--switch', 'shelf')).toMatchObject({
    status: 2,
    code: 'ESF_NOT_PROVED',
  })
  expect(seen.filter((url) => url.includes('_block'))).toEqual([])
})

test('bulk requests that are applied late undo no later write or delete', async () => {
  const late = []
  const own = await world(({ url }, apply) => {
    if (url.includes('_bulk')) late.push(apply)
    return apply()
  })
  own.state.isWriting = false
  for (let round = 0; round < 5; round++) {
    times(10, own.write)
    expect((await own.sync('old', 'new')).status).toBe(0)
    for (const apply of late.toReversed()) apply()
    expect(own.cluster.contentsOf('new')).toEqual(own.acknowledged)
  }
})

test('--full says how many documents it deletes, and does not empty its target', async () => {
  const { cluster, state, sync } = await world()
  state.isWriting = false
  for (const name of ['new', 'empty']) cluster.create(name)
  for (const id of ['a', 'b']) cluster.write('new', id, {})
  expect((await sync('old', 'new', '--full', '--dry-run')).stderr).toContain(
    '2 documents are deleted',
  )
  expect((await sync('empty', 'new', '--full')).error).toContain('all 2 documents')
  expect(await sync('old', 'new', '--full')).toMatchObject({ status: 0, deleted: 2 })
})
