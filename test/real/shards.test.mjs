import { expect, test } from 'vitest'
import { connect, times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import { ALL, freeName, newIndex, onServers } from '../support/real.mjs'

onServers(ALL, ({ url, client: connectDirectly }) => {
  /** Loads until the layout is known. Returns how many shards each request of a further load reached. */
  async function shardsOfRequests(index, routingOf = () => undefined) {
    const proxy = await startProxy(url)
    const client = connect(proxy)
    const load = (count, prefix) =>
      client.helpers.bulk({
        datasource: times(count, (n) => ({ n })),
        onDocument: ({ n }) => ({
          index: {
            _index: index,
            _id: `${prefix}${['', 'é', '"', '😀'][n % 4]}${n}`,
            routing: routingOf(n),
          },
        }),
      })
    const bulks = () => proxy.seen.splice(0).filter((request) => request.url.includes('_bulk'))
    await load(2100, 'first')
    const isDecided = async () => {
      bulks()
      await load(40, 'again')
      return bulks().length > 1 || client.stats().whyNotRouted
    }
    await expect.poll(isDecided).toBeTruthy()
    await load(200, 'last')
    const requests = bulks()
    await client.promises.indices.refresh({ index })
    const counts = requests.map(async ({ body }) => {
      const values = body.split('\n').flatMap((line) => JSON.parse(line || '{}').index?._id ?? [])
      const query = { ids: { values } }
      const { hits } = await client.promises.search({ index, query, explain: true, size: 200 })
      expect(hits.hits).toHaveLength(values.length)
      return new Set(hits.hits.map(({ _shard }) => _shard)).size
    })
    return { counts: await Promise.all(counts), why: client.stats().whyNotRouted }
  }

  test('each bulk request reaches one shard, by ids and by routings behind a write alias', async () => {
    const client = connectDirectly()
    const [older, index, name] = [
      newIndex(client),
      newIndex(client, { number_of_shards: 3 }),
      freeName(client),
    ]
    client.indices.putAlias({ index: older, name })
    client.indices.putAlias({ index, name, is_write_index: true })
    expect((await shardsOfRequests(newIndex(client, { number_of_shards: 5 }))).counts).toEqual(
      times(5, () => 1),
    )
    expect((await shardsOfRequests(name, (n) => `user ${n % 50}`)).counts).toEqual([1, 1, 1])
  })

  test('a shrunk index has a formula of its own, and a partitioned one is left alone', async () => {
    const client = connectDirectly()
    const index = newIndex(client, { number_of_shards: 6, 'blocks.write': true })
    const target = freeName(client)
    const settings = {
      'index.number_of_shards': 2,
      'index.number_of_replicas': 0,
      'index.blocks.write': null,
    }
    client.indices.shrink({ index, target, settings })
    expect((await shardsOfRequests(target)).counts).toEqual([1, 1])
    const partitioned = freeName(client)
    client.indices.create({
      index: partitioned,
      settings: {
        number_of_shards: 4,
        number_of_routing_shards: 4,
        routing_partition_size: 2,
        number_of_replicas: 0,
      },
      mappings: { _routing: { required: true } },
    })
    expect(await shardsOfRequests(partitioned, String)).toEqual({
      counts: [4],
      why: expect.stringContaining('do not follow from the routing'),
    })
  })
})
