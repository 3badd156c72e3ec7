// Restores, the plans of restores and copies, and comparisons.
import { randomUUID } from 'node:crypto'
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { expect, inject, onTestFinished, test } from 'vitest'
import { connect, runEsf, scratch, times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import { ALL, allNumbers, commandsOn, filledIndex, freeName, onServers } from '../support/real.mjs'

const gone = { client: { ignore: [400, 404] } }

const hasAliases = (client, name) =>
  ['all', 'some'].some((part) => client.indices.existsAlias({ name: part + name }))

/** Three indices under one prefix, with a template, its component, a pipeline and aliases. */
async function backedUp(server, processors = []) {
  const client = server.client()
  const name = `set-${randomUUID()}`
  const indices = ['a', 'b', 'empty'].map((part) => `${name}-${part}`)
  const removeFrom = (cluster) => {
    cluster.indices.delete({ index: indices, ignore_unavailable: true })
    cluster.indices.deleteIndexTemplate({ name, ...gone })
    cluster.cluster.deleteComponentTemplate({ name, ...gone })
    cluster.ingest.deletePipeline({ id: name, ...gone })
  }
  onTestFinished(() => removeFrom(client))
  client.ingest.putPipeline({ id: name, processors })
  const settings = { default_pipeline: name, final_pipeline: name, number_of_replicas: 0 }
  client.cluster.putComponentTemplate({ name, template: { settings } })
  client.indices.putIndexTemplate({
    name,
    index_patterns: [`${name}-*`],
    composed_of: [name],
    template: { aliases: { [`all${name}`]: {} } },
  })
  for (const index of indices) client.indices.create({ index, settings: { number_of_shards: 2 } })
  client.indices.putAlias({
    index: indices[0],
    name: `some${name}`,
    filter: { range: { n: { lt: 5 } } },
    is_write_index: true,
  })
  for (const index of indices.slice(0, 2))
    await client.helpers.bulk({
      datasource: times(3000, (n) => ({ n })),
      onDocument: ({ n }) => ({ index: { _index: index, _id: n, routing: `r${n % 3}` } }),
    })
  const describe = (cluster = client) => [
    Object.entries(cluster.indices.get({ index: `${name}-*` }))
      .sort()
      .map(
        ([
          index,
          {
            settings: { index: own },
            ...rest
          },
        ]) => [index, rest, own.number_of_shards, own.default_pipeline, own.final_pipeline],
      ),
    cluster.indices.getIndexTemplate({ name }).index_templates[0].index_template.template,
    cluster.cluster.getComponentTemplate({ name }).component_templates[0].component_template
      .template,
    cluster.ingest.getPipeline({ id: name })[name].processors,
  ]
  const commands = commandsOn(server)
  expect((await commands.esf('dump', 'all.ndjson.gz', '--index', `${name}-*`)).status).toBe(0)
  return { client, name, indices, describe, removeFrom, ...commands }
}

onServers(ALL, (server) => {
  test('a restore brings back indices, aliases, templates and pipelines, and overwrites nothing', async () => {
    const stamp =
      server.name === 'opensearch-3' ? [{ append: { field: 'runs', value: 'once' } }] : []
    const { client, name, indices, describe, removeFrom, esf, folder } = await backedUp(
      server,
      stamp,
    )
    const read = () => client.getSource({ index: indices[1], id: 7, routing: 'r1' })
    const before = [describe(), read()]
    const refused = await esf('restore', 'all.ndjson.gz')
    expect([refused.status, refused.error.match(/ exists, /g).length]).toEqual([2, 3])

    removeFrom(client)
    const { status, decisions } = await esf('restore', 'all.ndjson.gz', '--dry-run')
    expect([status, decisions.filter((line) => line.startsWith('Create')).length]).toEqual([0, 6])
    expect(client.indices.get({ index: `${name}-*` })).toEqual({})
    const aliased = new Set()
    const proxy = await startProxy(server.url, ({ url }) => {
      if (url.includes('_bulk')) aliased.add(hasAliases(client, name))
    })
    expect(await esf('restore', 'all.ndjson.gz', '--url', proxy.url)).toMatchObject({
      status: 0,
      successful: 6000,
    })
    expect([...aliased]).toEqual([false])
    expect([describe(), read()]).toEqual(before)
    expect(readdirSync(folder)).toEqual(['all.ndjson.gz', 'all.ndjson.gz.index.json'])
  })
})

onServers(['elasticsearch-9', 'opensearch-2'], (server) => {
  test('--only chooses, and --index renames without taking the aliases of the original', async () => {
    const { client, name, indices, esf } = await backedUp(server)
    const index = freeName(client)
    expect((await esf('restore', 'all.ndjson.gz', '--index', index)).error).toContain('--only')
    expect((await esf('restore', 'all.ndjson.gz', '--only', 'none')).error).toContain(indices[1])
    expect((await esf('restore', 'all.ndjson.gz', '--index', index, '--only', '*-a')).status).toBe(
      0,
    )
    expect(await allNumbers(client, index)).toEqual(times(3000, Number))
    expect(Object.keys(client.indices.getAlias({ name: `some${name}` }))).toEqual([indices[0]])
  })

  test('a dump that was cut or damaged never gives status 0, in a restore or a load', async () => {
    const { client, name, removeFrom, esf, folder, file } = await backedUp(server)
    const lines = gunzipSync(readFileSync(join(folder, 'all.ndjson.gz')))
      .toString()
      .split(/(?<=\n)/)
    removeFrom(client)
    for (const text of [
      lines.slice(0, -1).join(''),
      lines.join('').slice(0, -9),
      lines.with(5, '{}\n').join(''),
    ]) {
      file('all.ndjson', text)
      expect((await esf('restore', 'all.ndjson')).error).toMatch(/not whole|damaged/)
      expect(client.indices.get({ index: `${name}-*` })).toEqual({})
    }
    const flags = ['--definitions', 'all.ndjson.gz.index.json', '--url', server.url]
    const piped = await runEsf(['restore', '-', ...flags], {
      cwd: folder,
      input: lines.slice(1).join(''),
    })
    expect([piped.status, hasAliases(client, name)]).toEqual([2, false])

    file('all.ndjson', lines.slice(0, 10).join(''))
    cpSync(join(folder, 'all.ndjson.gz.index.json'), join(folder, 'all.ndjson.index.json'))
    expect(await esf('load', 'all.ndjson', '--index', freeName(client))).toMatchObject({
      status: 1,
      missing: 5990,
    })
  })

  test('a dump goes through a pipe and back, with its definitions in a file', async () => {
    const client = server.client()
    const [index, target] = [await filledIndex(client, 50), freeName(client)]
    const { folder: cwd } = commandsOn(server)
    const flags = ['--definitions', 'about.json', '--url', server.url]
    const { stdout: input } = await runEsf(['dump', '--index', index, ...flags], { cwd })
    expect(
      (await runEsf(['restore', '-', '--index', target, ...flags], { cwd, input })).status,
    ).toBe(0)
    expect(await allNumbers(client, target)).toEqual(times(50, Number))
    expect(client.indices.get({ index: target })[target].settings.index.number_of_shards).toBe('2')
  })

  test.each([
    ['PUT', '-b', 1],
    ['POST', '_bulk', 12],
  ])('a restore that is killed at %s %s is resumed', async (method, path, nth) => {
    const { client, indices, describe, removeFrom, esf } = await backedUp(server)
    const before = describe()
    removeFrom(client)
    let seen = 0
    const proxy = await startProxy(server.url, (request) => {
      if (request.method === method && request.url.split('?')[0].endsWith(path) && ++seen === nth)
        running.child.kill('SIGKILL')
    })
    const flags = ['all.ndjson.gz', '--batch-size', '20kb']
    const running = esf('restore', ...flags, '--url', proxy.url, '--rate', '5000')
    await running
    if (nth === 1) await expect.poll(() => client.indices.exists({ index: indices[1] })).toBe(true)
    expect(await esf('restore', ...flags, '--resume')).toMatchObject({
      status: 0,
      successful: 6000,
    })
    expect(await allNumbers(client, indices[1])).toEqual(times(3000, Number))
    expect(describe()).toEqual(before)
  })

  test('a dump of format 1 is restored', async () => {
    const client = server.client()
    const [index, target] = [await filledIndex(client, 20), freeName(client)]
    const { esf, folder } = commandsOn(server)
    await esf('dump', 'old', '--index', index)
    writeFileSync(
      join(folder, 'old.index.json'),
      JSON.stringify({ _esf_dump: 1, ...client.indices.get({ index }) }),
    )
    const { status, decisions } = await esf('restore', 'old', '--index', target)
    expect([status, decisions[0]]).toEqual([0, expect.stringContaining('format 1')])
    expect(await allNumbers(client, target)).toEqual(times(20, Number))
  })

  test('compare names the ids that differ, by digits and routing but not by spacing or order', async () => {
    const client = server.client()
    const [one, other] = [
      await filledIndex(client, 2000),
      await filledIndex(client, 2000, { number_of_shards: 1 }),
    ]
    const { esf } = commandsOn(server)
    const compare = (...flags) => esf('compare', '--from-index', one, '--index', other, ...flags)
    const put = (id, ...bodies) => {
      for (const [side, body] of bodies.entries())
        if (body) client.index({ index: [one, other][side], id, body })
    }
    put(
      'same',
      '{"a":"é","o":{"x":[1,2],"y":null}}',
      '{ "o": {"y":null,\n"x":[1, 2]}, "a":"\\u00e9" }',
    )
    expect(await compare()).toMatchObject({ status: 0, total: 2001 })
    put('digits', '{"f":1.0}', '{"f":1.00}')
    put('list', '{"l":[1,2]}', '{"l":[2,1]}')
    put('lost "é"', '{}')
    put('added', undefined, '{}')
    client.index({ index: other, id: 5, routing: 'r', document: { n: 5 } })
    const { status, differences } = await compare()
    expect([status, differences.map(({ kind, id }) => `${kind} ${id}`).sort()]).toEqual([
      1,
      ['different 5', 'different digits', 'different list', 'extra added', 'missing lost "é"'],
    ])
    expect((await compare('--query', '{"range":{"n":{"gt":5}}}')).status).toBe(0)
    expect((await esf('compare', '--from-index', one, '--index', 'absent')).status).toBe(2)
    expect((await esf('compare', '--from-index', one)).error).toContain('with itself')
  })

  test('--rate holds a dump back', async () => {
    const index = await filledIndex(server.client(), 400)
    const { time, status } = await commandsOn(server).esf(
      'dump',
      'out',
      '--index',
      index,
      '--rate',
      '200',
    )
    expect([status, time > 1700]).toEqual([0, true])
  })
})

onServers(['opensearch-2'], (server) => {
  test('a data stream is restored as one, with its template', async () => {
    const client = server.client()
    const name = `stream-${randomUUID()}`
    const remove = () => {
      client.indices.deleteDataStream({ name })
      client.indices.deleteIndexTemplate({ name })
    }
    onTestFinished(remove)
    client.indices.putIndexTemplate({ name, index_patterns: [name], data_stream: {} })
    for (const n of [0, 1]) {
      client.index({ index: name, document: { n, '@timestamp': 1e12 } })
      client.indices.rollover({ alias: name })
    }
    const { esf } = commandsOn(server)
    await esf('dump', 'out', '--index', name)
    remove()
    expect((await esf('restore', 'out', '--no-templates')).error).toContain('no template')
    expect((await esf('restore', 'out', '--only', name)).status).toBe(0)
    expect(client.indices.getDataStream({ name }).data_streams).toHaveLength(1)
    expect(await allNumbers(client, name)).toEqual([0, 1])
  })

  const url = inject('urls')['elasticsearch-9']
  // Elasticsearch's minimal build cannot delete a data stream, so this stops at the plan.
  test.skipIf(!url)("Elasticsearch accepts the template of OpenSearch's data stream", async () => {
    const client = server.client()
    const name = `stream-${randomUUID()}`
    client.indices.putIndexTemplate({ name, index_patterns: [name], data_stream: {} })
    onTestFinished(() => {
      client.indices.deleteDataStream({ name })
      client.indices.deleteIndexTemplate({ name })
    })
    client.index({ index: name, document: { '@timestamp': 1e12 }, refresh: true })
    const sides = ['--from-url', server.url, '--url', url, '--from-index', name]
    const { status, stdout, stderr } = await runEsf(['copy', ...sides, '--dry-run'], {
      cwd: scratch().folder,
    })
    expect(stderr).not.toContain('Left out')
    expect([status, stdout + stderr]).toEqual([0, expect.stringContaining(`template ${name}`)])
  })

  test.skipIf(!url)(
    'a copy to another cluster lists every obstacle at once, and then brings templates along',
    async () => {
      const { client, name, indices, describe, removeFrom, esf, file } = await backedUp(server)
      const target = connect(url, { logger: { warn() {} } })
      onTestFinished(() => removeFrom(target))
      for (const index of indices.slice(0, 2))
        client.indices.putMapping({ index, properties: { flat: { type: 'flat_object' } } })
      const sides = ['--from-url', server.url, '--url', url, '--from-index', `${name}-*`]
      for (const flags of [['--dry-run'], []]) {
        const { status, error } = await esf('copy', ...sides, ...flags)
        expect([status, error]).toEqual([
          2,
          expect.stringMatching(/(\n.*flat_object.*--mapping.*){2}/),
        ])
        expect([
          target.indices.get({ index: `${name}-*` }),
          target.indices.existsIndexTemplate({ name }),
        ]).toEqual([{}, false])
      }
      const typed = (type) => ({ mappings: { properties: { n: { type }, flat: null } } })
      const mapping = file(
        'types.json',
        JSON.stringify({ [indices[0]]: typed('short'), '*-b': typed('integer') }),
      )
      expect((await esf('copy', ...sides, '--mapping', mapping)).status).toBe(0)
      const [copied, ...resources] = describe(target)
      expect(
        copied.map(([, { mappings }, , pipeline]) => [mappings.properties?.n.type, pipeline]),
      ).toEqual([
        ['short', name],
        ['integer', name],
        [undefined, name],
      ])
      expect(resources).toEqual(describe().slice(1))
      expect(await esf('compare', ...sides)).toMatchObject({ status: 0, total: 6000 })
    },
  )

  test('what the cluster refuses only when it is created is undone', async () => {
    const { client, name, removeFrom, esf } = await backedUp(server)
    removeFrom(client)
    const refusal = { status: 400, body: { error: { type: 'validation_exception', reason: 'no' } } }
    const proxy = await startProxy(server.url, ({ method, url }) =>
      method === 'PUT' && url.endsWith('-b') ? refusal : undefined,
    )
    expect((await esf('restore', 'all.ndjson.gz', '--url', proxy.url)).error).toContain(
      'cannot create',
    )
    expect([
      client.indices.get({ index: `${name}-*` }),
      client.indices.existsIndexTemplate({ name }),
    ]).toEqual([{}, false])
  })
})
