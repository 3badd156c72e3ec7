// Vectors and shapes: mapped alike from every format, and the same to a reader however they were sent.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { writeWithDuckDb } from '../support/duckdb.mjs'
import { connect, times } from '../support/product.mjs'
import { commandsOn, freeName, newIndex, onServers } from '../support/real.mjs'

const DIMS = 128
function vectorOf(n, length = 1) {
  const numbers = times(DIMS, (at) => Math.sin(n * DIMS + at))
  return Float32Array.from(numbers, (number) => (length * number) / Math.hypot(...numbers))
}
const ROWS = `SELECT range AS n, range / 4 AS share, DATE '2025-01-02' AS day, [1, range] AS pair,
  [(sin(range * ${DIMS} + x) / 3)::FLOAT FOR x IN range(${DIMS})] AS vector FROM range(50)`
const dense = (more) => ({ vector: { type: 'dense_vector', dims: DIMS, ...more } })

onServers(['elasticsearch-9'], ({ url, client: newClient }) => {
  /** Loads 20 vectors, and says whether base64 was on the wire. */
  async function load(index, { length, ...options }) {
    const client = connect(url)
    const { bytes } = await client.helpers.bulk({
      datasource: times(20, (n) => ({ n, vector: vectorOf(n, length) })),
      onDocument: ({ n }) => ({ index: { _index: index, _id: n } }),
      ...options,
    })
    return bytes < 20 * DIMS * 8 ? 'base64' : 'numbers'
  }

  test.each([
    ['flat', { index_options: { type: 'flat' } }],
    ['of the default kind', {}],
    ['compared by distance', { similarity: 'l2_norm' }],
  ])(
    'a get, a dump and a kNN search do not show the base64, where the field is %s',
    async (_, field) => {
      const client = newClient()
      const { esf, folder } = commandsOn({ url })
      const seen = {}
      for (const vectors of ['auto', 'numbers']) {
        const index = newIndex(client, { properties: dense(field), refresh_interval: -1 })
        // The first get turns on the node's reading from its translog, which holds what was sent.
        client.get({ index, id: 'none', client: { ignore: 404 } })
        const form = await load(index, { vectors })
        const get = () => client.get({ index, id: '3', _source_exclude_vectors: false })._source
        const beforeRefresh = get()
        client.indices.refresh({ index })
        const knn = { field: 'vector', query_vector: vectorOf(3), k: 5, num_candidates: 20 }
        const nearest = client
          .search({ index, knn })
          .hits.hits.map(({ _id, _score }) => [_id, _score])
        await esf('dump', form, '--index', index)
        const dump = readFileSync(join(folder, form), 'utf8')
          .replaceAll(index, '')
          .split('\n')
          .sort()
        seen[form] = { beforeRefresh, afterRefresh: get(), nearest, dump }
      }
      expect(seen.numbers.afterRefresh.vector).toHaveLength(DIMS)
      expect(seen.base64).toEqual(seen.numbers)
    },
  )

  test('by cosine, the server rounds a vector that is not of length 1, in either form', async () => {
    const client = newClient()
    for (const vectors of ['base64', 'numbers']) {
      const index = newIndex(client, { properties: dense() })
      await load(index, { vectors, length: 3 })
      client.indices.refresh({ index })
      const { vector } = client.get({ index, id: '3', _source_exclude_vectors: false })._source
      const errors = vectorOf(3, 3).map((sent, at) => Math.abs(Math.fround(vector[at]) / sent - 1))
      expect(Math.max(...errors)).toBeGreaterThan(0)
      expect(Math.max(...errors)).toBeLessThan(2 ** -22)
    }
  })

  test.each([
    ['is not indexed', { properties: dense({ index: false }) }, {}],
    [
      'is kept in _source',
      { properties: dense(), 'index.mapping.exclude_source_vectors': false },
      {},
    ],
    ['is no vector', { properties: { vector: { type: 'float' } } }, {}],
    ['passes a pipeline', { properties: dense() }, { pipeline: 'unchanged' }],
    ['passes a default pipeline', { properties: dense(), default_pipeline: 'unchanged' }, {}],
  ])('numbers are sent to a field that %s', async (_, definition, options) => {
    const client = newClient()
    client.ingest.putPipeline({ id: 'unchanged', processors: [] })
    expect(await load(newIndex(client, definition), options)).toBe('numbers')
  })

  test('base64 is sent on request to a field that gives it back', async () => {
    const index = newIndex(newClient(), { properties: dense({ index: false }) })
    expect(await load(index, { vectors: 'base64' })).toBe('base64')
  })

  test('the same rows get the same mapping and the same vectors from Parquet as from NDJSON', async () => {
    const client = newClient()
    const { esf, folder } = commandsOn({ url })
    const loaded = []
    for (const format of ['json', 'parquet']) {
      const index = freeName(client)
      const path = await writeWithDuckDb(join(folder, format), ROWS, `FORMAT ${format}`)
      expect(await esf('load', path, '--index', index, '--id-field', 'n')).toMatchObject({
        status: 0,
      })
      const { vector } = client.get({ index, id: '7', _source_exclude_vectors: false })._source
      loaded.push({
        ...client.indices.getMapping({ index })[index],
        vector: Float32Array.from(vector),
      })
    }
    expect(loaded[1].mappings.properties.vector).toMatchObject(dense().vector)
    expect(loaded[1]).toEqual(loaded[0])
  })

  test("GeoParquet's geometry is a shape", async () => {
    const client = newClient()
    const { esf, folder } = commandsOn({ url })
    const index = freeName(client)
    const geo = {
      version: '1.1.0',
      primary_column: 'place',
      columns: { place: { encoding: 'WKB', geometry_types: [] } },
    }
    // The point at 1.5 east and 2.5 north, in well-known binary.
    const query = "SELECT unhex('0101000000000000000000f83f0000000000000440') AS place"
    const options = `FORMAT parquet, KV_METADATA {geo: '${JSON.stringify(geo)}'}`
    await esf('load', await writeWithDuckDb(join(folder, 'data'), query, options), '--index', index)
    client.indices.refresh({ index })
    const shape = {
      type: 'envelope',
      coordinates: [
        [1, 3],
        [2, 2],
      ],
    }
    expect(client.count({ index, query: { geo_shape: { place: { shape } } } }).count).toBe(1)
  })
})
