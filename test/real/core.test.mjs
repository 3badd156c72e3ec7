import fc from 'fast-check'
import { expect, test } from 'vitest'
import { esf, lazy, SEED, thrown, times } from '../support/product.mjs'
import { ALL, allNumbers, newIndex, onServers } from '../support/real.mjs'

onServers(ALL, (server) => {
  test('1,000 lazy writes and reads, then a mixed batch', async () => {
    const client = server.client()
    const index = newIndex(client)
    const writes = times(1000, (n) => client.index({ index, id: n, body: { n }, client: lazy }))
    expect(new Set(writes.map(({ result }) => result))).toEqual(new Set(['created']))
    expect(
      times(1000, (id) => client.get({ index, id, client: lazy })).map(({ _source }) => _source.n),
    ).toEqual(times(1000, Number))
    client.indices.refresh({ index })
    const found = client.search({ index, query: { term: { n: 7 } }, client: lazy })
    const absent = client.exists({ index, id: 'absent', client: lazy })
    const failed = client.get({ index: 'absent', id: 1, client: lazy })
    expect([(await found).hits.hits[0]._id, absent.status]).toEqual(['7', 404])
    expect(thrown(() => failed.found)).toMatchObject({
      status: 404,
      type: 'index_not_found_exception',
      message: expect.stringContaining('no such index'),
    })
  })

  test('any id round-trips', () => {
    const client = server.client()
    const index = newIndex(client)
    const odd = [
      '.',
      '..',
      '_search',
      '_mapping',
      'a/b',
      'a b+c',
      '%2F',
      '%',
      '?x#y',
      ' ',
      ',',
      '*',
      'a;b',
      '\n',
      '\\',
      '"',
      'x'.repeat(512),
    ]
    const ids = [
      ...new Set([
        ...odd,
        ...fc.sample(fc.string({ unit: 'binary', minLength: 1 }), { seed: SEED, numRuns: 100 }),
      ]),
    ]
    expect(
      ids
        .map((id) => client.index({ index, id, body: { id }, client: lazy }))
        .map(({ _id }) => _id),
    ).toEqual(ids)
    expect(
      ids.map((id) => client.get({ index, id, client: lazy })).map(({ _source }) => _source.id),
    ).toEqual(ids)
  })

  test('sort values past 2^53 survive search_after, with gzip on', () => {
    const client = server.client({ bigInt: true, compression: true })
    const index = newIndex(client)
    const values = times(3, (n) => 2n ** 60n + BigInt(n))
    client.bulk({
      index,
      refresh: true,
      operations: values.flatMap((big) => [{ index: {} }, { big, at: new Date(0) }]),
    })
    const page = (search_after) =>
      client.search({ index, size: 1, sort: 'big', search_after }).hits.hits[0]
    expect(page(page().sort)._source).toEqual({ big: values[1], at: '1970-01-01T00:00:00.000Z' })
  })

  test('sniffing finds the node', () => {
    const client = server.client({
      hosts: server.url.replace('127.0.0.1', 'localhost'),
      sniffOnStart: true,
    })
    expect(client.cluster.health({ client: { verbose: true } }).host).toBe(server.url)
  })

  test('the bulk helper fails only the guilty records, and scan reads the rest', async () => {
    const client = server.client()
    const index = newIndex(client, { number_of_shards: 2, properties: { n: { type: 'long' } } })
    const datasource = [
      ...times(6000, (n) => ({ n })),
      { id: 'x'.repeat(513) },
      { n: 'text' },
      { huge: 'x'.repeat(11_000_000) },
    ]
    const statuses = []
    const stats = await client.helpers.bulk({
      datasource,
      onDocument: ({ id }) => ({ index: { _index: index, _id: id } }),
      onDrop: ({ status }) => statuses.push(status),
    })
    expect([stats.successful, statuses.sort()]).toEqual([6000, [400, 400, 413]])
    expect(await allNumbers(client, index)).toEqual(times(6000, Number))
    for await (const _ of client.helpers.scan({ index, size: 10 })) break
    expect(client.indices.stats({ index, metric: 'search' })._all.total.search.scroll_current).toBe(
      0,
    )
  })
})

onServers(['elasticsearch-7'], (server) => {
  test('paths with a type, and the warning that they bring', () => {
    const warnings = []
    const client = server.client({ logger: { warn: (line) => warnings.push(line) } })
    const doc = { index: 'typed', type: 'test', id: 1 }
    client.index({ ...doc, body: { n: 1 } })
    client.update({ ...doc, body: { doc: { n: 2 } }, refresh: true })
    expect(esf.resolve(client.get({ ...doc, client: lazy }))).toMatchObject({
      _type: 'test',
      _source: { n: 2 },
    })
    expect([
      client.exists(doc),
      client.count({ index: 'typed', type: 'test' }).count,
      client.ping(),
    ]).toEqual([true, 1, true])
    client.index({ ...doc, id: '_search', body: { n: 3 } })
    expect(client.getSource({ ...doc, id: '_search' })).toEqual({ n: 3 })
    expect(
      warnings.filter((line) => line.includes('types in document index requests')),
    ).toHaveLength(1)
    client.indices.delete({ index: 'typed' })
  })
})
