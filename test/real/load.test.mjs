import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { runLoad, SEED, scratch, times } from '../support/product.mjs'
import { allHits, allNumbers, newIndex, onServers } from '../support/real.mjs'

onServers(['elasticsearch-8', 'opensearch-2'], (server) => {
  const load = (index, ...args) =>
    runLoad([...args, '--index', index, '--url', server.url, '--json'])

  test.each(['index', 'create'])(
    'killed at random moments and resumed, --op %s stores each record once',
    async (operation) => {
      const client = server.client()
      const index = newIndex(client, { properties: { n: { type: 'long' } } })
      const numbers = times(60_000, Number)
      const isBad = (n) => n % 1000 === 7
      const { file } = scratch()
      const line = (n) => (isBad(n) ? `bad ${n}` : n)
      const inputs = [
        file(
          'a.ndjson',
          numbers
            .slice(0, 40_000)
            .map((n) => JSON.stringify({ n: line(n) }))
            .join('\n'),
        ),
        file(
          'b.csv',
          `n,tag\n${numbers
            .slice(40_000)
            .map((n) => `${line(n)},x`)
            .join('\n')}`,
        ),
      ]
      const args = [
        ...inputs,
        '--op',
        operation,
        '--type',
        'n=integer',
        '--batch-size',
        '30kb',
        '--resume',
      ]
      const indexed = () =>
        client.indices.stats({ index, metric: 'indexing' })._all.total.indexing.index_total

      let kills = 0
      let result
      for (const pause of [
        ...fc.sample(fc.integer({ min: 0, max: 300 }), { seed: SEED, numRuns: 6 }),
        undefined,
      ]) {
        const before = indexed()
        const run = load(index, ...args)
        if (pause !== undefined) {
          while (indexed() === before && run.child.exitCode === null) await sleep(10)
          await sleep(pause)
          run.child.kill(kills === 2 ? 'SIGINT' : 'SIGKILL')
        }
        result = await run
        if (result.status === 1) break
        kills++
      }
      expect(kills).toBeGreaterThan(1)
      const summary = JSON.parse(result.stdout)
      expect(summary).toMatchObject({ total: 60_000, failed: 60, complete: true })
      expect(await allNumbers(client, index)).toEqual(numbers.filter((n) => !isBad(n)))
      const rejected = readFileSync(summary.rejects, 'utf8')
        .trim()
        .split('\n')
        .map((entry) => Number(/bad (\d+)/.exec(entry)[1]))
      expect(rejected.sort((a, b) => a - b)).toEqual(numbers.filter(isBad))
    },
  )

  test('a mapping creates the index; upsert and delete follow; large ids keep their digits', async () => {
    const client = server.client({ bigInt: true })
    const index = 'mapped'
    onTestFinished(() => client.indices.delete({ index }))
    const { file } = scratch()
    const flags = [
      '--id-field',
      'id',
      '--mapping',
      file('mapping.json', '{"properties":{"zip":{"type":"keyword"}}}'),
    ]
    const results = [
      await load(index, file('a.csv', 'id;zip\n9007199254740993;00501\n2;10001\n'), ...flags),
      await load(
        index,
        file('b.json', '[{"id":9007199254740993,"new":true},{"id":3}]'),
        '--op',
        'upsert',
        ...flags,
      ),
      await load(index, file('c.csv', 'id\n2\n3\n4\n'), '--op', 'delete', ...flags),
    ]
    expect(results.map(({ status }) => status)).toEqual([0, 0, 0])
    expect(await allHits(client, index)).toMatchObject([
      { _id: '9007199254740993', _source: { id: 9007199254740993n, zip: '00501', new: true } },
    ])
    expect(client.indices.getMapping({ index })[index].mappings.properties.zip).toEqual({
      type: 'keyword',
    })
  })

  test('a line that only looks like JSON fails alone', async () => {
    const index = newIndex(server.client())
    const { stdout } = await load(
      index,
      scratch().file('a.ndjson', '{"n":1}\n{"n":}\n{"n":3}{"n":4}\n{"n":5}\n{"n":6}\n'),
    )
    expect(JSON.parse(stdout)).toMatchObject({ successful: 3, failed: 2 })
  })
})

onServers(['opensearch-2'], (server) => {
  test('a data stream takes creates from the command, the helper and coalesced writes', async () => {
    const client = server.client({ coalesce: true })
    client.indices.putIndexTemplate({ name: 'stream', index_patterns: ['stream'], data_stream: {} })
    const document = { '@timestamp': '2026-01-01' }
    const args = [
      scratch().file('a', JSON.stringify(document)),
      '--index',
      'stream',
      '--url',
      server.url,
    ]
    expect((await runLoad(args)).stderr).toContain('give --op create')
    expect((await runLoad([...args, '--op', 'create'])).status).toBe(0)
    await Promise.all(times(2, () => client.promises.index({ index: 'stream', document })))
    await client.helpers.bulk({
      datasource: [document],
      onDocument: () => ({ create: { _index: 'stream' } }),
      refreshOnCompletion: 'stream',
    })
    expect(client.count({ index: 'stream' }).count).toBe(4)
    client.indices.deleteDataStream({ name: 'stream' })
  })
})

onServers(['elasticsearch-7', 'elasticsearch-9', 'opensearch-2'], (server) => {
  function loader() {
    const client = server.client()
    const index = `made-${randomUUID()}`
    onTestFinished(() => client.indices.delete({ index, client: { ignore: 404 } }))
    const { file } = scratch()
    const load = (files, ...flags) =>
      runLoad([
        ...Object.entries(files).map(([name, text]) => file(name, text)),
        '--index',
        index,
        '--url',
        server.url,
        '--refresh',
        ...flags,
      ])
    const sum = (field) =>
      client.search({ index, aggs: { sum: { sum: { field } } } }).aggregations.sum.value
    return { client, index, load, sum, file }
  }

  test.each([
    [{ a: `${'{"a":{"p":1}}\n'.repeat(30_000)}{"a":{"p":0.5}}` }, 30_000.5],
    [{ a: 'a.p,t\n4,x\n', b: 'a.p,t\n2.75,x\n' }, 6.75],
    [{ a: '{"_id":"1","_source":{"a":{"p":4}}}\n{"_id":"2","_source":{"a":{"p":0.5}}}' }, 4.5],
  ])('fractions that follow whole numbers are kept (%#)', async (files, total) => {
    const { load, sum } = loader()
    expect((await load(files)).status).toBe(0)
    expect(sum('a.p')).toBe(total)
  })

  test('a field whose mapping cuts fractions off is named', async () => {
    const { load } = loader()
    await load({ a: '{"p":1}' })
    expect((await load({ b: '{"p":1.5}' })).stderr).toContain(
      'p has fractions, but is mapped as long',
    )
  })

  test('features can be found by place, and actions with types are taken', async () => {
    const { client, index, load } = loader()
    const feature =
      '{"type":"Feature","properties":{},"geometry":{"type":"Point","coordinates":[4,52]}}'
    const results = [
      await load({ a: `{"type":"FeatureCollection","features":[${feature}]}` }),
      await load({ b: '{"index":{"_type":"_doc"}}\n{}' }),
    ]
    expect(results.map(({ status }) => status)).toEqual([0, 0])
    // This minimal build has no type that takes GeoJSON.
    if (server.name === 'elasticsearch-7')
      return expect(results[0].stderr).toContain('could not be mapped')
    expect(
      client.count({ index, query: { geo_distance: { distance: '1km', geometry: [4, 52] } } })
        .count,
    ).toBe(1)
  })

  test('what GET gives for an index works as a mapping file', async () => {
    const { client, index, load, file } = loader()
    const properties = { day: { type: 'date', format: 'dd/MM/yyyy' } }
    const mapping = file(
      'mapping',
      JSON.stringify(client.indices.get({ index: newIndex(client, { properties }) })),
    )
    expect((await load({ a: 'day,t\n03/04/2026,x\n' }, '--mapping', mapping)).status).toBe(0)
    expect(await allHits(client, index)).toMatchObject([{ _source: { day: '03/04/2026' } }])
  })
})
