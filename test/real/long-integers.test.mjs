// Integers beyond 2^53, from a reply back into a request.
import { expect, test } from 'vitest'
import { esf, lazy, require, times } from '../support/product.mjs'
import { newIndex, onServers } from '../support/real.mjs'

const FIRST = 1234567890123456701n
const SHAPES = {
  ours: (url) => esf.ClientBuilder.fromConfig({ hosts: url }).promises,
  elastic: (node) => new (require('elasticsearch-futures/elastic').Client)({ node }),
  opensearch: (node) => new (require('elasticsearch-futures/opensearch').Client)({ node }),
}

onServers(['elasticsearch-9', 'opensearch-2'], (server) => {
  /** Seven documents, of which the last has no serial. Long ones come as a tape. */
  function serials(length) {
    const client = server.client()
    const index = newIndex(client, { properties: { serial: { type: 'long' } } })
    const documents = [...times(6, (n) => ({ serial: FIRST + BigInt(n) })), {}]
    const text = 'x'.repeat(length)
    const operations = documents.flatMap((one, _id) => [{ index: { _id } }, { ...one, text }])
    client.bulk({ index, operations, refresh: true })
    return { client, index }
  }

  test.each([0, 5000])('a document of %i more bytes keeps its digits', async (length) => {
    const { client, index } = serials(length)
    const { _source } = client.get({ index, id: 2 })
    expect(_source.serial).toBe(FIRST + 2n)
    client.index({ index, id: 'again', document: _source })
    await client.helpers.bulk({
      datasource: [_source],
      onDocument: () => ({ index: { _index: index, _id: 'bulk' } }),
    })
    for (const id of ['again', 'bulk']) expect(client.getSource({ index, id })).toEqual(_source)
  })

  test.each([0, 5000])(
    'JSON.stringify gives the digits as text (%i more bytes)',
    async (length) => {
      const { client, index } = serials(length)
      const reply = client.search({ index, sort: 'serial', size: 1 })
      const [hit] = reply.hits.hits
      const merging = server.client({ coalesce: true })
      const version = { version: FIRST, version_type: 'external', client: lazy }
      const [written] = times(2, (id) =>
        merging.index({ index, id: `v${id}`, body: {}, ...version }),
      )
      const future = client.getSource({ index, id: 0, client: lazy })
      for (const value of [reply, hit, hit._source, hit.sort, future, written])
        expect(JSON.stringify(value)).toContain(`"${FIRST}"`)
      for await (const document of esf.readIndex(client, {
        index,
        query: { ids: { values: [0] } },
      }))
        expect(JSON.stringify(document)).toContain(`"${FIRST}"`)
      expect('toJSON' in BigInt.prototype).toBe(false)
    },
  )

  test.each(Object.keys(SHAPES).flatMap((shape) => [0, 5000].map((length) => [shape, length])))(
    '%s pages by sort and by after_key (%i more bytes)',
    async (shape, length) => {
      const { index } = serials(length)
      const client = SHAPES[shape](server.url)
      const search = async (body) => {
        const reply = await client.search({ index, body })
        return reply.body ?? reply
      }
      const ids = []
      for (let hit, page = 0; page < 8; page++) {
        ;[hit] = (await search({ size: 1, sort: 'serial', search_after: hit?.sort })).hits.hits
        ids.push(hit?._id)
        if (hit) expect(typeof hit.sort[0]).toBe(shape === 'ours' ? 'bigint' : 'number')
      }
      expect(ids).toEqual([...times(7, String), undefined])

      const sources = [{ serial: { terms: { field: 'serial' } } }]
      const counts = []
      for (let after, page = 0; page < 4; page++) {
        const aggs = { all: { composite: { size: 2, sources, after } } }
        const { all } = (await search({ size: 1, aggs })).aggregations
        counts.push(all.buckets.length)
        after = all.after_key
      }
      expect(counts).toEqual([2, 2, 2, 0])
    },
  )
})
