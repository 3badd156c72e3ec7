import { expect, onTestFinished, test } from 'vitest'
import { startCluster } from '../../scripts/servers/launch.mjs'
import { connect, esf, lazy, times } from '../support/product.mjs'
import { allNumbers, onServers } from '../support/real.mjs'

onServers(['elasticsearch-8'], ({ name }) => {
  test('a node killed amid 8,000 lazy writes, and amid a scan, loses and doubles nothing', {
    timeout: 400_000,
  }, async () => {
    const nodes = await startCluster(name, 3)
    onTestFinished(() => Promise.all(nodes.map(({ stop }) => stop())))
    const failedHosts = []
    const client = connect(nodes, {
      logger: { warn: (line) => failedHosts.push(line) },
      connectionParams: { client: { requestTimeout: 30_000 } },
    })
    const index = 'survivor'
    client.indices.create({
      index,
      settings: { number_of_shards: 3, number_of_replicas: 1, 'translog.durability': 'async' },
      wait_for_active_shards: 'all',
    })

    const read = 'read'
    client.indices.create({
      index: read,
      settings: { number_of_shards: 6 },
      wait_for_active_shards: 'all',
    })
    await client.helpers.bulk({ datasource: times(3000, (n) => ({ n })), index: read })
    const scan = connect(nodes).helpers.scan({ index: read, slices: 6, size: 50 })
    const scanned = [(await scan.next()).value._source.n]

    // Even records have an id, and may be repeated. Odd ones would be doubled by a repeat.
    const futures = times(8000, (n) => {
      if (n === 4000) nodes[1].stop()
      return client.index({ index, id: n % 2 ? undefined : n, body: { n }, client: lazy })
    })
    const [acknowledged, failed] = [[], []]
    for (const [n, future] of futures.entries()) {
      try {
        esf.resolve(future)
        acknowledged.push(n)
      } catch (error) {
        const { code, outcomeUnknown, message } = error
        failed.push({ hasId: n % 2 === 0, code, outcomeUnknown, message })
      }
    }
    expect(failedHosts.join()).toContain(nodes[1].url)
    expect(failed.filter(({ outcomeUnknown }) => !outcomeUnknown)).toEqual([])
    // When the master dies, a healthy node can leave a write unanswered for good.
    expect(failed.filter(({ hasId, code }) => hasId && code !== 'ESF_TIMEOUT')).toEqual([])
    expect(failed.length).toBeLessThanOrEqual(100)

    for await (const { _source } of scan) scanned.push(_source.n)
    expect(scanned.sort((a, b) => a - b)).toEqual(times(3000, Number))

    client.cluster.health({ index, wait_for_status: 'yellow', wait_for_nodes: '2' })
    const stored = await allNumbers(client, index)
    const distinct = new Set(stored)
    expect(distinct.size).toBe(stored.length)
    expect(acknowledged.filter((n) => !distinct.has(n))).toEqual([])
  })
})
