// What the loader tells the server about the fields that it has found.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { writeWithDuckDb } from '../support/duckdb.mjs'
import { runLoad, scratch, times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import { allHits, allNumbers, freeName, newIndex, onServers } from '../support/real.mjs'

const ndjson = (...records) => records.map((record) => `${JSON.stringify(record)}\n`).join('')

function loaderFor(server) {
  const client = server.client()
  const load = (index, content) =>
    runLoad([scratch().file('data', content), '--index', index, '--url', server.url, '--refresh'])
  const fieldsOf = (index) => client.indices.getMapping({ index })[index].mappings.properties
  return { client, load, fieldsOf }
}

onServers(['elasticsearch-7', 'elasticsearch-9', 'opensearch-2'], (server) => {
  test.each([
    ['a word among numbers', ndjson({ a: 5 }, { a: 'unrated' }, { a: 4 }), 'text'],
    ['a word after a date', ndjson({ a: '2025-01-01' }, { a: 'soon' }, { a: 'never' }), 'text'],
    ['a word after a date, in a table', 'n,a\n1,2025-01-01\n2,soon\n3,2025-01-03\n', 'text'],
    ['a date that no calendar has', 'n,a\n1,2025-01-01\n2,0000-00-00\n3,2025-01-03\n', 'text'],
    ['an empty date', ndjson({ a: '2025-01-01' }, { a: '' }, { a: '2025-01-03' }), 'date'],
    ['a number after a boolean', ndjson({ a: true }, { a: 3 }, { a: false }), 'text'],
    ['an object after text', ndjson({ a: 'x' }, { a: { b: 1 } }, { a: 'y' }), 'object'],
    ['an integer beyond 64 bits', '{"a":1}\n{"a":123456789012345678901}\n{"a":3}', 'keyword'],
    ['nothing that misleads', ndjson({ a: 1.5 }, { a: 2.5 }, { a: 3.5 }), 'float'],
  ])('a field with %s costs no record', async (_, content, type) => {
    const { client, load, fieldsOf } = loaderFor(server)
    const index = freeName(client)
    expect((await load(index, content)).status).toBe(0)
    expect([client.count({ index }).count, fieldsOf(index).a.type]).toEqual([3, type])
  })

  test('an alias is read and changed by its write index', async () => {
    const { client, load, fieldsOf } = loaderFor(server)
    const alias = freeName(client)
    const [old, current] = [`${alias}-v9`, `${alias}-v10`]
    onTestFinished(() => client.indices.delete({ index: [old, current] }))
    const mappings = { properties: { p: { type: 'double' } } }
    client.indices.create({ index: old, mappings, aliases: { [alias]: {} } })
    client.indices.create({ index: current, aliases: { [alias]: { is_write_index: true } } })
    await load(alias, ndjson({ p: 4, q: 1 }, { p: 2.5, q: 0.5 }))
    const { aggregations } = client.search({ index: alias, aggs: { p: { sum: { field: 'p' } } } })
    expect([aggregations.p.value, fieldsOf(old)]).toEqual([6.5, mappings.properties])
  })

  test.each(['*', ',other'])('a name that ends in %s is refused untouched', async (end) => {
    const { client, load, fieldsOf } = loaderFor(server)
    const index = newIndex(client)
    expect((await load(index + end, ndjson({ p: 4 }, { p: 2.5 }))).status).toBe(2)
    expect(fieldsOf(index)).toBeUndefined()
  })

  test.each([
    ['strict', 1],
    [false, 0],
  ])('an inner object with dynamic: %s gets no fields', async (dynamic, status) => {
    const { client, load, fieldsOf } = loaderFor(server)
    const index = newIndex(client, { properties: { a: { type: 'object', dynamic } } })
    expect((await load(index, ndjson({ a: { p: 4 } }, { a: { p: 2.5 } }))).status).toBe(status)
    expect(fieldsOf(index).a.properties).toBeUndefined()
  })

  test("a template's date format holds on the first run", async () => {
    const { client, load } = loaderFor(server)
    const index = freeName(client)
    const mappings = { properties: { day: { type: 'date', format: 'dd/MM/yyyy' } } }
    client.indices.putIndexTemplate({ name: index, index_patterns: index, template: { mappings } })
    onTestFinished(() => client.indices.deleteIndexTemplate({ name: index }))
    expect((await load(index, 'day,t\n23/04/2026,x\n')).status).toBe(0)
    expect(await allHits(client, index)).toMatchObject([{ _source: { day: '23/04/2026' } }])
  })

  test('a wide table is stored in a new index, and stops before an index that is too narrow', async () => {
    const { client, load } = loaderFor(server)
    const table = `${times(1100, (n) => `q${n}`)}\n${times(1100, Number)}\n`
    expect((await load(freeName(client), table)).status).toBe(0)
    const { status, stderr } = await load(newIndex(client), table)
    expect([status, stderr]).toEqual([2, expect.stringContaining('mapping.total_fields.limit')])
  })
})

onServers(['elasticsearch-9'], (server) => {
  test('an embedding with an exact 0 can be searched by kNN', async () => {
    const { client, load } = loaderFor(server)
    const index = freeName(client)
    const vector = times(384, (n) => n / 1000)
    await load(index, ndjson({ vector }))
    const knn = { field: 'vector', query_vector: vector, k: 1 }
    expect(client.search({ index, knn }).hits.hits).toHaveLength(1)
  })

  test('a load of Parquet is resumed, and keeps its rejects', async () => {
    const client = server.client()
    const index = newIndex(client, { properties: { t: { type: 'long' } } })
    const path = await writeWithDuckDb(
      join(scratch().folder, 'rows.parquet'),
      "SELECT range AS n, IF(range = 7, 'x', '1') AS t FROM range(9000)",
      'FORMAT parquet, ROW_GROUP_SIZE 2048',
    )
    let bulks = 0
    const proxy = await startProxy(server.url, ({ url }) =>
      url.includes('_bulk') && ++bulks > 3 ? { status: 401 } : undefined,
    )
    const load = (url) =>
      runLoad([path, '--index', index, '--url', url, '--batch-size', '50kb', '--resume', '--json'])
    expect((await load(proxy.url)).status).toBe(2)
    const { resumed, rejects } = JSON.parse((await load(server.url)).stdout)
    expect(resumed).toBeGreaterThan(0)
    expect(await allNumbers(client, index)).toEqual(times(9000, Number).filter((n) => n !== 7))
    expect(JSON.parse(readFileSync(rejects, 'utf8'))).toMatchObject({ line: 8 })
  })
})
