import { expect, onTestFinished, test } from 'vitest'
import { thrown, times } from '../support/product.mjs'
import { newIndex, onServers } from '../support/real.mjs'

onServers(['elasticsearch-9', 'opensearch-2'], (server) => {
  test('documents', () => {
    const client = server.client()
    const doc = { index: newIndex(client), id: 1 }
    expect(client.create({ ...doc, document: { title: 'sea' } }).result).toBe('created')
    expect(thrown(() => client.create({ ...doc, document: {} })).status).toBe(409)
    expect(client.update({ ...doc, doc: { n: 1 } })._version).toBe(2)
    expect([client.getSource(doc), client.existsSource(doc)]).toEqual([
      { title: 'sea', n: 1 },
      true,
    ])
    expect(
      client.mget({ index: doc.index, ids: ['1', '2'] }).docs.map(({ found }) => found),
    ).toEqual([true, false])
    expect(
      client.termvectors({ ...doc, fields: ['title'] }).term_vectors.title.terms,
    ).toHaveProperty('sea')
    expect([client.delete(doc).result, client.delete(doc, { ignore: 404 }).result]).toEqual([
      'deleted',
      'not_found',
    ])
  })

  test('search', async () => {
    const client = server.client().promises
    const index = newIndex(server.client())
    await client.bulk({
      index,
      refresh: true,
      body: times(5, (n) => [{ index: { _id: n } }, { n }]).flat(),
    })
    const query = { range: { n: { gte: 3 } } }
    expect(
      (await client.search({ index, query, aggs: { sum: { sum: { field: 'n' } } } })).aggregations
        .sum.value,
    ).toBe(7)
    expect((await client.search({ index, q: 'n:>2', sort: 'n:desc' })).hits.hits[0]._id).toBe('4')
    expect((await client.count({ index, body: { query } })).count).toBe(2)
    expect(
      (await client.msearch({ index, searches: [{}, { query }, {}, {}] })).responses.map(
        ({ hits }) => hits.total.value,
      ),
    ).toEqual([2, 5])
    expect((await client.explain({ index, id: 4, query })).matched).toBe(true)
    expect((await client.fieldCaps({ index, fields: 'n' })).fields.n).toHaveProperty('long')
    const { _scroll_id: scroll_id } = await client.search({ index, scroll: '1m', size: 3 })
    expect((await client.scroll({ scroll_id, scroll: '1m' })).hits.hits).toHaveLength(2)
    expect((await client.clearScroll({ scroll_id })).succeeded).toBe(true)
  })

  test('indices and aliases', () => {
    const { indices } = server.client()
    const index = newIndex(server.client())
    indices.putMapping({ index, properties: { tag: { type: 'keyword' } } })
    indices.putSettings({ index, settings: { refresh_interval: '5s' } })
    expect(indices.get({ index })[index]).toMatchObject({
      mappings: { properties: { tag: {} } },
      settings: { index: { refresh_interval: '5s' } },
    })
    expect(indices.analyze({ index, text: 'A b' }).tokens.map(({ token }) => token)).toEqual([
      'a',
      'b',
    ])
    expect(
      [indices.close({ index }), indices.open({ index })].map(({ acknowledged }) => acknowledged),
    ).toEqual([true, true])
    expect(
      [indices.flush({ index }), indices.forcemerge({ index })].map(
        ({ _shards }) => _shards.successful,
      ),
    ).toEqual([1, 1])
    indices.putAlias({ index, name: 'first' })
    indices.updateAliases({ actions: [{ add: { index, alias: 'second' } }] })
    indices.deleteAlias({ index, name: 'first' })
    expect([
      indices.existsAlias({ name: 'first' }),
      indices.getAlias({ index })[index].aliases,
    ]).toEqual([false, { second: {} }])
  })

  test('templates', () => {
    const { indices, cluster } = server.client()
    cluster.putComponentTemplate({ name: 'part', template: { settings: { number_of_shards: 2 } } })
    indices.putIndexTemplate({
      name: 'whole',
      index_patterns: ['templated-*'],
      composed_of: ['part'],
    })
    expect(
      indices.simulateIndexTemplate({ name: 'templated-1' }).template.settings.index
        .number_of_shards,
    ).toBe('2')
    indices.deleteIndexTemplate({ name: 'whole' })
    cluster.deleteComponentTemplate({ name: 'part' })
    indices.putTemplate({ name: 'legacy', index_patterns: ['legacy-*'] })
    expect([
      indices.templateExists({ name: 'legacy' }),
      indices.existsIndexTemplate({ name: 'whole' }),
    ]).toEqual([true, false])
    indices.deleteTemplate({ name: 'legacy' })
  })

  test('ingest pipelines, also through the bulk helper', async () => {
    const client = server.client()
    const index = newIndex(client)
    client.ingest.putPipeline({ id: 'p', description: 'passes all', processors: [] })
    onTestFinished(() => client.ingest.deletePipeline({ id: 'p' }))
    expect(client.ingest.getPipeline({ id: 'p' }).p.description).toBe('passes all')
    expect(client.ingest.simulate({ id: 'p', docs: [{ _source: { a: 1 } }] }).docs).toHaveLength(1)
    const through = async (pipeline) =>
      (await client.helpers.bulk({ index, pipeline, datasource: [{}], retries: 1 })).successful
    expect(await through('p')).toBe(1)
    await expect(through('absent')).rejects.toThrow('the ingest pipeline is missing')
  })

  test('cat and cluster', () => {
    const client = server.client()
    const index = newIndex(client)
    expect(client.cat.indices({ index, h: ['index', 'docs.count'] })).toBe(`${index} 0\n`)
    expect(client.cat.shards({ index, format: 'json' })).toMatchObject([
      { index, state: 'STARTED' },
    ])
    expect(client.cluster.health({ index, wait_for_status: 'green' }).status).toBe('green')
    expect(
      client.cluster.putSettings({ persistent: { 'search.max_buckets': null } }).acknowledged,
    ).toBe(true)
    expect(client.cluster.state({ metric: 'metadata', index }).metadata.indices).toHaveProperty([
      index,
    ])
    expect(Object.keys(client.nodes.stats({ metric: 'jvm' }).nodes)).toHaveLength(1)
    expect(client.nodes.hotThreads({ interval: '1ms' })).toContain('Hot threads')
    expect(client.request({ path: '/_cluster/health', query: { format: 'yaml' } })).toContain(
      'cluster_name:',
    )
  })
})
