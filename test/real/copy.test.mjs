// Copies by the command, by readIndex and by scan.
import { randomUUID } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, inject, onTestFinished, test } from 'vitest'
import { connect, esf, require, runEsf, runScript, scratch, times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import {
  ALL,
  allHits,
  allNumbers,
  filledIndex,
  freeName,
  newIndex,
  onServers,
  openSearches,
} from '../support/real.mjs'

function copy(args, { cwd = scratch().folder, env } = {}) {
  const running = runEsf(['copy', ...args, '--json'], { cwd, env })
  const ended = running.then((result) => ({ ...result, ...JSON.parse(result.stdout || '{}') }))
  return Object.assign(ended, { child: running.child })
}
const within = ({ url }, from, to) => ['--url', url, '--from-index', from, '--index', to]

function newStream(client) {
  const name = `stream-${randomUUID()}`
  client.indices.putIndexTemplate({ name, index_patterns: [name], data_stream: {} })
  onTestFinished(() => {
    client.indices.deleteDataStream({ name, client: { ignore: 404 } })
    client.indices.deleteIndexTemplate({ name })
  })
  return name
}

// Each version is read once and written once.
for (const [position, from] of ALL.entries()) {
  const to = ALL[(position + 1) % ALL.length]
  const [fromUrl, url] = [from, to].map((name) => inject('urls')[name])
  describe.skipIf(!fromUrl || !url)(`from ${from} to ${to}`, () => {
    test('an index keeps its name, aliases, mappings, analysis, shards, routing and digits', async () => {
      const [source, target] = [fromUrl, url].map((one) => connect(one, { logger: { warn() {} } }))
      const index = await filledIndex(source, 500, {
        analysis: { analyzer: { plain: { tokenizer: 'standard' } } },
        properties: { title: { type: 'text', analyzer: 'plain' } },
      })
      onTestFinished(() => target.indices.delete({ index, client: { ignore: 404 } }))
      const body = '{"n":9007199254740993,"f":1.10}'
      source.index({ index, id: 'x', routing: 'r', body })
      source.indices.putAlias({ index, name: `${index}-alias` })
      source.indices.putSettings({ index, settings: { 'index.blocks.write': true } })
      expect(
        await copy(['--from-url', fromUrl, '--url', url, '--from-index', index]),
      ).toMatchObject({ status: 0, successful: 501 })
      expect(target.indices.get({ index: `${index}-alias` })[index]).toMatchObject({
        mappings: { properties: { title: { analyzer: 'plain' } } },
        settings: { index: { number_of_shards: '2' } },
      })
      expect(await (await fetch(`${url}/${index}/_source/x?routing=r`)).text()).toBe(body)
      expect(openSearches(source, index)).toBe(0)
    })
  })
}

onServers(['elasticsearch-9', 'opensearch-2'], (server) => {
  // Elasticsearch's minimal build has no API for data streams.
  const hasStreams = server.name === 'opensearch-2'

  test('it refuses to copy an index onto itself, under any name or address', async () => {
    const client = server.client()
    const index = await filledIndex(client, 1)
    client.indices.putAlias({ index, name: `${index}-alias` })
    const proxy = await startProxy(server.url)
    for (const more of [[], ['--index', `${index}-alias`], ['--from-url', proxy.url]])
      expect(await copy(['--url', server.url, '--from-index', index, ...more])).toMatchObject({
        status: 2,
        error: expect.stringContaining('onto itself'),
      })
    expect(openSearches(client, index)).toBe(0)
  })

  test('ids that collide are reported, and refused documents go to the rejects file', async () => {
    const client = server.client()
    const sources = [await filledIndex(client, 30), await filledIndex(client, 10)]
    expect(await copy(within(server, sources.join(), freeName(client)))).toMatchObject({
      status: 1,
      successful: 40,
      missing: 10,
    })

    client.index({ index: sources[0], id: 'large', document: { n: 1000 } })
    const narrow = newIndex(client, { properties: { n: { type: 'byte' } } })
    const { status, rejects } = await copy(within(server, sources[0], narrow))
    expect([status, JSON.parse(readFileSync(rejects, 'utf8'))]).toMatchObject([
      1,
      { file: sources[0], action: { index: { _id: 'large' } }, document: { n: 1000 } },
    ])
  })

  test('ids and routings of every spelling stay with their documents, in a copy and through a dump', async () => {
    const client = server.client()
    const spellings = ['a', 'é😀', '"', '\\', '\n', '","_source":{', '_routing', 'x'.repeat(200)]
    const spelled = (n) => spellings[n % spellings.length]
    const index = newIndex(client, { number_of_shards: 3, max_result_window: 50 })
    await client.helpers.bulk({
      datasource: times(1000, (n) => ({ n, text: spelled(n).repeat(n % 97) })),
      onDocument: ({ n }) => ({
        index: { _index: index, _id: n + spelled(n), ...(n % 3 === 0 && { routing: spelled(n) }) },
      }),
    })
    const [copied, restored] = [freeName(client), freeName(client)]
    const { folder } = scratch()
    const onNode = (...args) => runEsf([...args, '--url', server.url], { cwd: folder })
    await copy([...within(server, index, copied), '--batch-size', '10kb'])
    await onNode('dump', 'out.ndjson', '--index', index)
    await onNode('load', 'out.ndjson', '--index', restored)
    const contents = (name) => {
      client.indices.refresh({ index: name })
      const pages = times(20, (page) =>
        client.search({
          index: name,
          size: 50,
          query: { range: { n: { gte: page * 50 } } },
          sort: 'n',
        }),
      )
      return pages.flatMap(({ hits }) =>
        hits.hits.map(({ _id, _routing, _source }) => ({ _id, _routing, _source })),
      )
    }
    const wanted = contents(index)
    expect(wanted).toHaveLength(1000)
    expect(contents(copied)).toEqual(wanted)
    expect(contents(restored)).toEqual(wanted)
  })

  test.each([
    ['SIGKILL', 'an index', freeName],
    ['SIGINT', 'an index', freeName],
    ...(hasStreams ? [['SIGKILL', 'a data stream', newStream]] : []),
  ])(
    'after %s and a lost reply, --resume fills %s with each document once',
    async (signal, _, newTarget) => {
      const client = server.client()
      const index = newIndex(client, { number_of_shards: 2 })
      await client.helpers.bulk({
        datasource: times(12_000, (n) => ({ n, '@timestamp': 1e12 + n })),
        index,
      })
      const target = newTarget(client)
      let bulks = 0
      const proxy = await startProxy(server.url, async ({ url }) => {
        if (!url.includes('_bulk')) return undefined
        const nth = ++bulks
        if (nth === 14) running.child.kill(signal)
        await sleep(nth < 14 ? 100 : 0)
        return nth === 3 ? 'lose' : undefined
      })
      const args = [...within(proxy, index, target), '--batch-size', '40kb', '--concurrency', '2']
      const { folder } = scratch()
      const running = copy(args, { cwd: folder })
      expect((await running).status).not.toBe(0)
      const resumed = await copy([...args, '--resume'], { cwd: folder })
      expect(resumed).toMatchObject({ status: 0, successful: 12_000 })
      expect(resumed.resumed).toBeGreaterThan(0)
      expect(await allNumbers(client, target)).toEqual(times(12_000, Number))
      expect([openSearches(client, index), readdirSync(folder)]).toEqual([0, []])
    },
  )

  test("with hosts of its own, neither side gets the other's credentials", async () => {
    const client = server.client()
    const [from, to] = [await startProxy(server.url), await startProxy(server.url)]
    const index = await filledIndex(client, 1)
    const sentTo = ({ seen }) => [
      ...new Set(seen.splice(0).map(({ headers }) => headers.authorization)),
    ]
    const args = () => [...within(to, index, freeName(client)), '--from-url', from.url]
    await copy(args(), { env: { ELASTICSEARCH_API_KEY: 'target' } })
    expect([from, to].map(sentTo)).toEqual([[undefined], ['ApiKey target']])
    await copy([...args(), '--from-api-key', 'source'])
    expect([from, to].map(sentTo)).toEqual([['ApiKey source'], [undefined]])
  })

  test('readIndex feeds the helper from any client, and keeps ids and routing', async () => {
    const client = server.client()
    const index = await filledIndex(client, 50)
    client.index({ index, id: 'x', routing: 'r', document: { n: 50 } })
    const query = { range: { n: { gte: 49 } } }
    const { Client } = require('elasticsearch-futures/opensearch')
    for (const [source, onDocument] of [
      [client, undefined],
      [client.promises, (document) => [{ index: {} }, { ...document }]],
      [new Client({ node: server.url }), undefined],
    ]) {
      const target = newIndex(client)
      await client.helpers.bulk({
        datasource: esf.readIndex(source, { index, query }),
        index: target,
        onDocument,
      })
      expect(
        (await allHits(client, target)).sort((a, b) => a._source.n - b._source.n),
      ).toMatchObject([
        { _id: '49', _source: { n: 49 } },
        { _id: 'x', _routing: 'r' },
      ])
    }
    const documents = []
    for await (const document of esf.readIndex(client, { index, query: { term: { n: 50 } } }))
      documents.push(document)
    expect(documents).toEqual([{ _id: 'x', _routing: 'r', n: 50 }])
  })

  test.each([{}, { q: 'n:*' }])(
    'scan with slices and %j gives each hit once, and closes what it opened',
    async (params) => {
      const client = server.client()
      const index = await filledIndex(client, 5000)
      client.indices.refresh({ index })
      const numbers = []
      for await (const { _source } of client.helpers.scan({ index, slices: 4, ...params }))
        numbers.push(_source.n)
      expect(numbers.sort((a, b) => a - b)).toEqual(times(5000, Number))
      for await (const _ of client.helpers.scan({ index, slices: 4, size: 10, ...params })) break
      await runScript(
        async ({ ClientBuilder }, { url, ...search }) => {
          for await (const _ of ClientBuilder.fromConfig({ hosts: url }).helpers.scan(search))
            process.exit()
        },
        { url: server.url, index, slices: 1, size: 10, ...params },
      )
      expect(openSearches(client, index)).toBe(0)
    },
  )

  test('a search that the server forgets is opened again, with nothing repeated', async () => {
    const client = server.client()
    const index = await filledIndex(client, 2000)
    let pages = 0
    const proxy = await startProxy(server.url, async ({ body }) => {
      if (!body.includes('"sort":') || ++pages !== 5) return undefined
      const { id } = JSON.parse(body).pit
      const [path, ids] = server.name.startsWith('open')
        ? ['/_search/point_in_time', { pit_id: [id] }]
        : ['/_pit', { id }]
      await client.promises.request({ method: 'DELETE', path, body: ids })
      return undefined
    })
    const numbers = []
    for await (const hit of connect(proxy).helpers.scan({ index, slices: 2, size: 100 }))
      numbers.push(hit._source.n)
    expect(numbers.sort((a, b) => a - b)).toEqual(times(2000, Number))
    expect(openSearches(client, index)).toBe(0)
  })
})

onServers(['opensearch-3'], (server) => {
  test('a data stream is read across its backing indices', async () => {
    const client = server.client()
    const [stream, index] = [newStream(client), freeName(client)]
    for (const n of [0, 1]) {
      client.index({ index: stream, document: { n, '@timestamp': 1e12 } })
      client.indices.rollover({ alias: stream })
    }
    expect((await copy(within(server, stream, index))).status).toBe(0)
    expect(await allNumbers(client, index)).toEqual([0, 1])
  })

  test('joins keep working, and a server without them has the type named before anything moves', async () => {
    const client = server.client()
    const properties = { link: { type: 'join', relations: { book: 'review' } } }
    const index = newIndex(client, { number_of_shards: 3, properties })
    for (const id of times(6, String)) {
      client.index({ index, id, document: { link: 'book' } })
      client.index({ index, routing: id, document: { link: { name: 'review', parent: id } } })
    }
    const target = freeName(client)
    expect((await copy(within(server, index, target))).status).toBe(0)
    const query = { has_child: { type: 'review', query: { match_all: {} } } }
    expect(client.count({ index: target, query }).count).toBe(6)

    const minimal = inject('urls')['elasticsearch-9']
    if (minimal)
      expect(
        await copy(['--from-url', server.url, '--url', minimal, '--from-index', index]),
      ).toMatchObject({
        status: 2,
        error: expect.stringMatching(/\[join\].*--mapping/),
      })
  })
})
