// Syncs on a cluster in memory, whose searches see the source at different moments and in any order.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { MemoryCluster } from '../support/memory-cluster.mjs'
import { SEED, times } from '../support/product.mjs'
import { commandsOn } from '../support/real.mjs'

async function world(intercept) {
  const cluster = new MemoryCluster()
  cluster.create('old')
  const { esf } = commandsOn(await cluster.listen(intercept))
  const sync = (...flags) => esf('sync', '--from-index', 'old', '--index', 'new', ...flags)
  return { cluster, sync }
}

test.each(times(3, (n) => SEED + n))(
  'no change is missed, whichever copy answers and wherever a run is killed (seed %d)',
  async (seed) => {
    const numbers = fc.sample(fc.noBias(fc.nat(2 ** 30)), { seed, numRuns: 5003 })
    let [next, isWriting, running] = [0, true]
    const random = (below) => numbers[next++ % numbers.length] % below
    const write = () =>
      cluster.write('old', String(random(300)), random(3) > 0 ? { n: next } : undefined)
    const { cluster, sync } = await world((_, apply) => {
      if (isWriting) times(8, write)
      const reply = apply()
      if (!running || random(25) > 0) return reply
      if (random(2)) running.child.kill('SIGKILL')
      return 'lose'
    })
    cluster.chooseState = (count) => (random(2) ? count - 1 : random(count) >> 2)
    for (const flags of [[], [], [], ['--full'], [], [], []])
      expect((await sync(...flags)).status).toBe(0)
    for (let run = 0; run < 5; run++) {
      running = sync()
      expect([0, null]).toContain((await running).status)
    }
    running = undefined
    isWriting = false
    const last = await sync()
    expect(cluster.contentsOf('new')).toEqual(cluster.contentsOf('old'))
    expect(last.status).toBe(0)
    expect(await sync()).toMatchObject({ status: 0, total: 0 })
  },
)

test('a rejected change is tried once by every run, until it is stored', async () => {
  const { cluster, sync } = await world()
  const write = cluster.write.bind(cluster)
  write('old', 'a', { n: 1 })
  await sync()
  write('old', 'a', { n: 2 })
  cluster.write = () => ({ status: 400, error: { type: 'document_parsing_exception' } })
  for (let run = 0; run < 4; run++) expect(await sync()).toMatchObject({ status: 1, failed: 1 })
  cluster.write = write
  expect(await sync()).toMatchObject({ status: 0, total: 1 })
  expect(cluster.contentsOf('new')).toEqual({ a: { n: 2 } })
  expect(await sync()).toMatchObject({ status: 0, total: 0 })
})

test('a document that appears below the mark is sent, also after a kill on its way', async () => {
  let running
  const { cluster, sync } = await world(({ url }, apply) =>
    url.includes('_bulk') && running?.child.kill('SIGKILL') ? 'lose' : apply(),
  )
  for (const id of ['a', 'b']) cluster.write('old', id, { id })
  const { states } = cluster.indices.get('old')
  const whole = states.at(-1)
  // As with a query that uses the clock, searches show the first document only later.
  states.push(whole.slice(1))
  const query = ['--query', '{"match_all":{}}']
  expect(await sync(...query)).toMatchObject({ status: 0, total: 1 })
  cluster.indices.get('old').states.push(whole)
  running = sync(...query)
  expect((await running).signal).toBe('SIGKILL')
  running = undefined
  expect(await sync(...query)).toMatchObject({ status: 0, total: 1 })
  expect(cluster.contentsOf('new')).toEqual(cluster.contentsOf('old'))
})
