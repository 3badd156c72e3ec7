import { expect, onTestFinished, test } from 'vitest'
import { startCluster } from '../../scripts/servers/launch.mjs'
import { LiveWriter, WRITER_MAPPING } from '../support/live-writer.mjs'
import { connect, esf, lazy, SEED, times } from '../support/product.mjs'
import { allNumbers, onServers } from '../support/real.mjs'
import { untilRouted } from '../support/sharded-cluster.mjs'

/** Makes the same seeded changes and reads through a client that routes and one that does not. */
async function routedAndNot(nodes) {
  const sides = [true, false].map((shardAware) => {
    const config = { shardAware, coalesce: true, retries: 10, logger: { warn() {} } }
    const client = connect(nodes, {
      ...config,
      connectionParams: { client: { requestTimeout: 20_000 } },
    })
    const index = `aware-${shardAware}`
    const settings = { number_of_shards: 4, 'unassigned.node_left.delayed_timeout': 0 }
    client.indices.create({
      index,
      settings,
      mappings: { properties: WRITER_MAPPING },
      wait_for_active_shards: 'all',
    })
    return { client, index, writer: new LiveWriter(client, index, SEED) }
  })
  let round = 0
  const step = async ({ client, index, writer }) => {
    await writer.change(40)
    await client.helpers.bulk({
      datasource: times(600, (n) => ({ n, round })),
      onDocument: ({ n }) => ({ index: { _index: index, _id: `bulk-${n % 300}` } }),
      retries: 20,
    })
    const keys = [
      ...writer.expected().map(([key]) => JSON.parse(key)),
      ...times(50, (n) => [`bulk-${n}`]),
    ]
    const read = await Promise.all(
      keys.map(([id, routing]) =>
        client.promises.get({ index, id, routing: routing ?? undefined }),
      ),
    )
    const sources = read.map(({ _source }) => _source)
    expect(sources).toEqual([
      ...writer.expected().map(([, source]) => source),
      ...times(50, (n) => ({ n: n + 300, round })),
    ])
    return sources
  }
  const [{ client, index }] = sides
  await untilRouted(client, index)
  return {
    routed: () => sides.map((side) => side.client.stats().routed),
    async compare(rounds) {
      for (const last = round + rounds; round < last; round++) {
        const [aware, unaware] = await Promise.all(sides.map(step))
        expect(aware).toEqual(unaware)
      }
    },
    movePrimaries() {
      const names = Object.keys(client.nodes.info().nodes)
      const commands = client.searchShards({ index }).shards.map((copies) => {
        const { shard, node } = copies.find(({ primary }) => primary)
        const to_node = names.find((name) => copies.every((copy) => copy.node !== name))
        return { move: { index, shard, from_node: node, to_node } }
      })
      client.cluster.reroute({ commands })
    },
  }
}

onServers(['elasticsearch-8'], ({ name }) => {
  test('moving shards and a killed node change no result of lazy writes, a scan or routed calls', {
    timeout: 400_000,
  }, async () => {
    const nodes = await startCluster(name, 3)
    onTestFinished(() => Promise.all(nodes.map(({ stop }) => stop())))
    const failedHosts = []
    const client = connect(nodes, {
      logger: { warn: (line) => failedHosts.push(line) },
      connectionParams: { client: { requestTimeout: 30_000 } },
    })
    const settings = {
      'cluster.routing.rebalance.enable': 'none',
      'cluster.routing.allocation.node_concurrent_recoveries': 8,
    }
    client.cluster.putSettings({ persistent: settings })
    const both = await routedAndNot(nodes)
    await both.compare(3)
    both.movePrimaries()
    await both.compare(6)
    client.cluster.health({ wait_for_no_relocating_shards: true, wait_for_status: 'green' })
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
    const [routedBefore] = both.routed()
    await both.compare(6)
    expect(both.routed()[0]).toBeGreaterThan(routedBefore)
    expect(both.routed()[1]).toBe(0)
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
