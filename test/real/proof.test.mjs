// Moves whose first road would mislead them. Each must end right, or be refused.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import {
  ALL,
  allNumbers,
  commandsOn,
  filledIndex,
  freeName,
  newIndex,
  onServers,
} from '../support/real.mjs'

function moving(server) {
  const client = server.client()
  const commands = commandsOn(server)
  const to = freeName(client)
  const move = (command, from, ...flags) =>
    commands.esf(command, '--from-index', from, '--index', to, ...flags)
  const fieldsOf = (index) => client.indices.getMapping({ index })[index].mappings.properties
  return { client, to, move, fieldsOf, ...commands }
}

onServers(ALL, (server) => {
  test('versions are kept by a copy and through a dump, and a low result window is no obstacle', async () => {
    const { client, to, move, esf } = moving(server)
    const [index, restored] = [
      await filledIndex(client, 30, { max_result_window: 5 }),
      freeName(client),
    ]
    client.index({ index, id: 1, version: 70, version_type: 'external', document: { n: 1 } })
    for (const command of ['sync', 'copy', 'compare'])
      expect(await move(command, index)).toMatchObject({ status: 0 })
    await esf('dump', 'out', '--index', index)
    expect(await esf('restore', 'out', '--index', restored)).toMatchObject({
      status: 0,
      indices: { [index]: { total: 30, successful: 30 } },
    })
    expect(
      [to, restored].flatMap((name) =>
        [1, 2].map((id) => client.get({ index: name, id })._version),
      ),
    ).toEqual([70, 1, 70, 1])
    client.index({ index: to, id: 2, document: { n: 'newer'.length } })
    expect(await move('copy', index, '--keep-versions')).toMatchObject({ status: 1, failed: 1 })
    expect((await move('copy', index)).status).toBe(0)
    expect(client.getSource({ index: to, id: 2 })).toEqual({ n: 2 })
  })
})

onServers(['elasticsearch-9', 'opensearch-2'], (server) => {
  test('--mapping is merged over the source, new fields follow, and an edited file is refused', async () => {
    const { client, to, move, file, fieldsOf } = moving(server)
    const properties = {
      price: { type: 'double' },
      title: { type: 'text' },
      old: { type: 'long' },
      user: { properties: { id: { type: 'keyword' } } },
    }
    const index = newIndex(client, { number_of_shards: 2, properties })
    client.index({ index, id: 1, document: { price: 20, title: 'a' } })
    const mapping = (type) => [
      '--mapping',
      file(
        'new.json',
        JSON.stringify({
          settings: { refresh_interval: '5s' },
          mappings: { properties: { title: { type }, old: null, 'user.age': { type: 'byte' } } },
        }),
      ),
    ]
    expect((await move('sync', index, ...mapping('keyword'))).status).toBe(0)
    client.indices.putMapping({
      index,
      properties: { user: { properties: { rate: { type: 'float' } } } },
    })
    client.index({ index, id: 2, document: { user: { rate: 1 } } })
    expect((await move('sync', index)).status).toBe(0)
    expect(fieldsOf(to)).toEqual({
      price: { type: 'double' },
      title: { type: 'keyword' },
      user: {
        properties: { id: { type: 'keyword' }, age: { type: 'byte' }, rate: { type: 'float' } },
      },
    })
    expect(client.indices.get({ index: to })[to].settings.index).toMatchObject({
      number_of_shards: '2',
      refresh_interval: '5s',
    })
    expect((await move('sync', index, ...mapping('ip'))).error).toContain('another --mapping')
    expect((await move('compare', index)).mappings.join()).toMatch(
      /title is .*text.* in the source and .*keyword/,
    )
    client.indices.putMapping({ index: to, properties: { late: { type: 'long' } } })
    client.index({ index, id: 3, document: { late: 0.5 } })
    expect(await move('sync', index)).toMatchObject({ status: 2, code: 'ESF_NOT_PROVED' })
  })

  test('fields that the source or the target keeps out of _source are refused until they are named', async () => {
    const { client, to, move, esf } = moving(server)
    const [lossy, whole] = [freeName(client), newIndex(client)]
    const mappings = { _source: { excludes: ['secret'] } }
    client.indices.create({ index: lossy, mappings })
    client.indices.putIndexTemplate({ name: to, index_patterns: [to], template: { mappings } })
    onTestFinished(() => client.indices.deleteIndexTemplate({ name: to }))
    for (const index of [lossy, whole])
      client.index({ index, id: 1, document: { secret: 1, n: 1 } })
    const results = [
      await esf('dump', 'out', '--index', lossy),
      await move('sync', lossy),
      await move('copy', whole),
      await move('copy', whole, '--dry-run'),
    ]
    for (const { status, error } of results)
      expect([status, error]).toEqual([2, expect.stringContaining('--accept-loss secret')])
    expect(client.indices.exists({ index: to })).toBe(false)
    expect((await move('copy', whole, '--accept-loss', 'secret')).status).toBe(0)
  })

  test('a search that hides or rewrites documents, for whatever cause, gives no dump', async () => {
    const { client, esf } = moving(server)
    const index = await filledIndex(client, 4, { number_of_shards: 1 })
    const rewriting = await startProxy(
      server.url,
      ({ url }) => url.includes('_search') && ((text) => text.replace('"n":3', '"n":9')),
    )
    const hiding = await startProxy(
      server.url,
      ({ url }) => url.includes('_stats') && ((text) => text.replace('"count":4', '"count":6')),
    )
    for (const { url } of [rewriting, hiding])
      expect(await esf('dump', 'out', '--index', index, '--url', url)).toMatchObject({
        status: 2,
        code: 'ESF_NOT_PROVED',
      })
  })

  test('in a shrunk index, where documents share sequence numbers, every delete is found', async () => {
    const { client, to, move } = moving(server)
    const [wide, index] = [await filledIndex(client, 40, { number_of_shards: 4 }), freeName(client)]
    client.indices.addBlock({ index: wide, block: 'write' })
    client.indices.shrink({
      index: wide,
      target: index,
      settings: { 'index.number_of_replicas': 0, 'index.blocks.write': null },
    })
    for (const first of [0, 10, 20]) {
      for (let id = first - 10; id >= 0 && id < first; id++) client.delete({ index, id })
      expect((await move('sync', index)).status).toBe(0)
      expect(await allNumbers(client, to)).toEqual(times(40 - first, (n) => first + n))
    }
    expect((await move('sync', index)).total).toBe(0)
  })

  test('a closed index, and a pattern that matches the target, are refused', async () => {
    const { client, to, move, esf } = moving(server)
    const index = await filledIndex(client, 3)
    onTestFinished(() => client.indices.delete({ index: `${index}-closed` }))
    client.index({ index: `${index}-closed`, id: 'x', document: { n: 3 } })
    expect((await move('sync', `${index}*`)).status).toBe(0)
    client.indices.close({ index: `${index}-closed` })
    for (const { error } of [
      await move('sync', `${index}*`),
      await esf('dump', 'out', '--index', `${index}*`),
    ])
      expect(error).toContain('is closed')
    expect(await allNumbers(client, to)).toEqual([0, 1, 2, 3])
    expect((await esf('dump', 'out', '--index', `${index}*,-${index}-closed`)).status).toBe(0)
    expect((await esf('sync', '--from-index', `${to}*`, '--index', `${to}-v2`)).error).toContain(
      'onto itself',
    )
  })

  test('one changed digit shows, any emoji is restored, and a dry run tells damage from obstacles', async () => {
    const { client, to, esf, folder, file } = moving(server)
    const index = await filledIndex(client, 20)
    const body = Buffer.from('{"$a":"\xed\xa0\xbd\xed\xb8\x80"}', 'latin1')
    client.index({ index, id: 'emoji', body })
    await esf('dump', 'out', '--index', index)
    const dump = readFileSync(join(folder, 'out'), 'latin1')
    expect(await esf('restore', 'out', '--dry-run')).toMatchObject({
      code: 'ESF_OBSTACLE',
      total: 21,
      stderr: expect.stringContaining('is sound'),
    })
    file('out', Buffer.from(dump.replace('"n":17', '"n":18'), 'latin1'))
    for (const flags of [[], ['--dry-run']])
      expect((await esf('restore', 'out', '--index', to, ...flags)).code).toBe('ESF_DUMP_DAMAGED')
    expect(client.indices.exists({ index: to })).toBe(false)
    file('out', Buffer.from(dump.replaceAll('\n', '\r\n'), 'latin1'))
    expect(await esf('restore', 'out', '--index', to)).toMatchObject({ status: 0 })
    expect(
      Buffer.from(await (await fetch(`${server.url}/${to}/_source/emoji`)).arrayBuffer()),
    ).toEqual(body)
  })

  test('a restore leaves an alias with the index that it has moved to, and outlasts a lost creation', async () => {
    const { client, to, esf } = moving(server)
    const [index, live] = [await filledIndex(client, 2), newIndex(client)]
    const name = `${index}-alias`
    client.indices.putAlias({ index, name })
    await esf('dump', 'out', '--index', index)
    client.indices.updateAliases({
      actions: [{ remove_index: { index } }, { add: { index: live, alias: name } }],
    })
    const proxy = await startProxy(server.url, ({ method, url }) =>
      method === 'PUT' && url === `/${to}` ? 'lose' : undefined,
    )
    for (const flags of [['--index', to, '--url', proxy.url], []])
      expect((await esf('restore', 'out', ...flags)).status).toBe(0)
    expect(Object.keys(client.indices.getAlias({ name }))).toEqual([live])
  })

  test('a switch takes indices whose names add up to more than a request line holds', async () => {
    const { client, to, move } = moving(server)
    const indices = times(18, (n) => `${to.replace('test', 'long')}-${'x'.repeat(200)}${n}`)
    const alias = `${to}-alias`
    onTestFinished(() =>
      client.indices.updateAliases({
        actions: indices.map((index) => ({ remove_index: { index } })),
      }),
    )
    for (const index of indices)
      client.indices.create({
        index,
        aliases: { [alias]: {} },
        settings: { number_of_replicas: 0 },
      })
    client.index({ index: indices[0], document: { n: 1 } })
    expect(await move('sync', alias, '--switch', alias)).toMatchObject({ status: 0 })
    expect(await move('sync', alias, '--switch', alias)).toMatchObject({ status: 0 })
    expect(Object.keys(client.indices.getAlias({ name: alias }))).toEqual([to])
  })
})

onServers(['elasticsearch-9'], (server) => {
  test('a new index keeps sparse weights, and a faithful copy of cosine vectors compares as the same', async () => {
    const { client, to, move, esf } = moving(server)
    const sparse = newIndex(client, {
      'mapping.exclude_source_vectors': false,
      properties: { v: { type: 'sparse_vector' } },
    })
    client.index({ index: sparse, id: 1, document: { v: { a: 1000.7 } } })
    const [rounding, kept] = [
      newIndex(client, { properties: { v: { type: 'sparse_vector' } } }),
      freeName(client),
    ]
    expect((await esf('copy', '--from-index', sparse, '--index', rounding)).error).toContain(
      '--accept-loss v',
    )
    expect((await esf('copy', '--from-index', sparse, '--index', kept)).status).toBe(0)
    const index = newIndex(client, {
      properties: { v: { type: 'dense_vector', dims: 8, similarity: 'cosine' } },
    })
    client.bulk({
      index,
      operations: times(200, (n) => [
        { index: { _id: n } },
        { v: times(8, (at) => Math.sin(n * 8 + at + 1) * 3) },
      ]).flat(),
    })
    expect([(await move('copy', index)).status, (await move('compare', index)).status]).toEqual([
      0, 0,
    ])
    client.index({ index: to, id: 5, document: { v: times(8, () => 1) } })
    expect((await move('compare', index)).differences).toMatchObject([
      { kind: 'different', id: '5' },
    ])
  })
})

onServers(['opensearch-3'], (server) => {
  test('a default search pipeline is bypassed, also before the source is deleted', async () => {
    const { client, to, move, esf } = moving(server)
    const path = `/_search/pipeline/${to}`
    client.request({
      method: 'PUT',
      path,
      body: { request_processors: [{ filter_query: { query: { range: { n: { lt: 2 } } } } }] },
    })
    onTestFinished(() => client.request({ method: 'DELETE', path }))
    const index = await filledIndex(client, 4, { 'search.default_pipeline': to })
    onTestFinished(() => client.indices.delete({ index: to, ignore_unavailable: true }))
    expect(await esf('dump', 'out', '--index', index)).toMatchObject({ status: 0, successful: 4 })
    expect((await move('sync', index, '--switch', index, '--delete-source')).status).toBe(0)
    expect(client.get({ index, id: 3 })._index).toBe(to)
  })

  test('what a pipeline drops leaves the target, an edited one is refused, and its 100.0 stays', async () => {
    const { client, to, move, esf, folder } = moving(server)
    const put = (processor) =>
      client.ingest.putPipeline({ id: to, body: `{"processors":[${processor}]}` })
    put('{"drop":{"if":"ctx.n > 9"}}')
    onTestFinished(() => client.ingest.deletePipeline({ id: to }))
    const index = await filledIndex(client, 3)
    await move('sync', index, '--pipeline', to)
    client.index({ index, id: 1, document: { n: 10 } })
    expect((await move('sync', index, '--pipeline', to)).status).toBe(0)
    expect(await allNumbers(client, to)).toEqual([0, 2])
    put('{"set":{"field":"f","value":100.0}}')
    expect((await move('sync', index, '--pipeline', to)).error).toContain(
      'pipeline has been edited',
    )
    client.indices.putSettings({ index, settings: { default_pipeline: to } })
    await esf('dump', 'out', '--index', index)
    client.indices.delete({ index })
    client.ingest.deletePipeline({ id: to })
    expect((await esf('restore', join(folder, 'out'))).status).toBe(0)
    expect(await (await fetch(`${server.url}/_ingest/pipeline/${to}`)).text()).toContain('100.0')
  })
})
