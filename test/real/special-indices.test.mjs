// Indices and pipelines that choose ids or targets of their own, and what only full servers have.
import { randomUUID } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { connect, lazy, runLoad, scratch, thrown, times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import { ALL, allHits, newIndex, onServers } from '../support/real.mjs'

const lines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('')
const load = (server, index, records, ...flags) =>
  runLoad([
    scratch().file('in', lines(records)),
    '--index',
    index,
    '--url',
    server.url,
    '--json',
    ...flags,
  ])
const now = () => new Date().toISOString()

onServers(['elasticsearch-8', 'elasticsearch-9'], (server) => {
  test('a lost reply doubles nothing in an index that replaces our ids', async () => {
    const client = server.client()
    const index = newIndex(client, {
      mode: 'logsdb',
      'logsdb.route_on_sort_fields': true,
      routing_path: ['host', 'zone'],
      'sort.field': ['host', 'zone', '@timestamp'],
      properties: {
        host: { type: 'keyword' },
        zone: { type: 'keyword' },
        '@timestamp': { type: 'date' },
      },
    })
    let bulks = 0
    const proxy = await startProxy(server.url, ({ url }) =>
      url.includes('_bulk') && ++bulks === 1 ? 'lose' : undefined,
    )
    const dropped = []
    const stats = await connect(proxy).helpers.bulk({
      datasource: times(100, (n) => ({ '@timestamp': now(), host: 'h', zone: 'z', n })),
      index,
      wait: 1,
      onDrop: ({ outcomeUnknown }) => dropped.push(outcomeUnknown),
    })
    expect([stats.successful, dropped]).toEqual([0, times(100, () => true)])
    expect((await allHits(client, index)).length).toBe(100)
  })

  test('a time-series index that refuses our ids has the cure named', async () => {
    const index = newIndex(server.client(), {
      mode: 'time_series',
      routing_path: ['host'],
      properties: {
        host: { type: 'keyword', time_series_dimension: true },
        '@timestamp': { type: 'date' },
      },
    })
    const records = times(3, (n) => ({ '@timestamp': now(), host: `h${n}` }))
    expect(await load(server, index, records)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--server-ids'),
    })
    expect((await load(server, index, records, '--server-ids')).status).toBe(0)
  })
})

onServers(['elasticsearch-9'], (server) => {
  test('scan gives vectors, unless the caller chose the fields', async () => {
    const client = server.client()
    const index = newIndex(client, { properties: { vector: { type: 'dense_vector', dims: 2 } } })
    client.index({ index, document: { n: 1, vector: [0.5, 1.5] }, refresh: true })
    const sources = async (params) => {
      const found = []
      for await (const hit of client.helpers.scan({ index, ...params })) found.push(hit._source)
      return found
    }
    expect(await sources()).toEqual([{ n: 1, vector: [0.5, 1.5] }])
    expect(await sources({ _source: ['n'] })).toEqual([{ n: 1 }])
  })
})

onServers(ALL, (server) => {
  test('a write to a name that cannot be resolved harms none of the calls beside it', () => {
    const client = server.client({ coalesce: true })
    const index = newIndex(client)
    const [first, bad, last] = [index, '<books-{foo}>', index].map((name) =>
      client.index({ index: name, body: {}, client: lazy }),
    )
    expect([first.result, last.result]).toEqual(['created', 'created'])
    expect(thrown(() => bad.result).status).toBe(400)
  })
})

onServers(['opensearch-3'], (server) => {
  function newPipeline(client, processors) {
    const id = randomUUID()
    client.ingest.putPipeline({ id, processors })
    onTestFinished(() => client.ingest.deletePipeline({ id }))
    return id
  }

  test('an append-only index that refuses our ids has the cure named', async () => {
    const index = newIndex(server.client(), { 'append_only.enabled': true })
    expect(await load(server, index, [{ n: 1 }])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--server-ids'),
    })
    expect((await load(server, index, [{ n: 1 }], '--server-ids')).status).toBe(0)
  })

  test('a record that a pipeline sends to an impossible index is rejected alone', async () => {
    const client = server.client()
    const index = newIndex(client)
    const pipeline = newPipeline(client, [{ set: { field: '_index', value: '{{to}}' } }])
    const records = times(1000, (n) => ({ n, to: n === 304 ? 'Capital' : index }))
    const { status, stdout } = await load(server, index, records, '--pipeline', pipeline)
    expect([status, JSON.parse(stdout)]).toMatchObject([1, { successful: 999, failed: 1 }])
  })

  test('scripted updates run once each and in order, and one in doubt is not repeated', async () => {
    const client = server.client()
    const index = newIndex(client)
    const append = (from, digits) =>
      from.helpers.bulk({
        datasource: digits,
        wait: 1,
        onDocument: (digit) => [
          { update: { _index: index, _id: 1 } },
          { script: { source: 'ctx._source.log += params.digit', params: { digit } } },
        ],
      })
    client.index({ index, id: 1, document: { log: '' } })
    expect((await append(client, times(10, String))).successful).toBe(10)
    const proxy = await startProxy(server.url, ({ url }) =>
      url.includes('_bulk') ? 'lose' : undefined,
    )
    expect((await append(connect(proxy), ['x'])).failed).toBe(1)
    expect(client.getSource({ index, id: 1 }).log).toBe('0123456789x')
  })

  test("merged writes and the helper run a pipeline's processors", async () => {
    const client = server.client({ coalesce: true })
    const index = newIndex(client)
    const pipeline = newPipeline(client, [{ uppercase: { field: 'name' } }])
    await Promise.all([
      ...times(2, (id) => client.promises.index({ index, id, pipeline, body: { name: 'a' } })),
      client.helpers.bulk({ datasource: [{ name: 'a' }], index, pipeline }),
    ])
    expect((await allHits(client, index)).map(({ _source }) => _source.name)).toEqual([
      'A',
      'A',
      'A',
    ])
  })

  test('a polygon from GeoJSON is found by a point inside it', async () => {
    const client = server.client()
    const index = newIndex(client)
    const coordinates = [
      [
        [0, 0],
        [4, 0],
        [4, 4],
        [0, 4],
        [0, 0],
      ],
    ]
    const feature = { type: 'Feature', properties: {}, geometry: { type: 'Polygon', coordinates } }
    expect((await load(server, index, [feature], '--refresh')).status).toBe(0)
    const shape = { type: 'point', coordinates: [1, 1] }
    expect(client.count({ index, query: { geo_shape: { geometry: { shape } } } }).count).toBe(1)
  })
})
