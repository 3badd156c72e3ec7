import { expect, test } from 'vitest'
import { ours } from '../support/official.mjs'
import { times } from '../support/product.mjs'
import { ALL, newIndex, onServers, openSearches } from '../support/real.mjs'

onServers(ALL, (server) => {
  test('pages gives every hit once and in order, through ties and 64-bit sort values', async () => {
    const client = server.client()
    const index = newIndex(client, { number_of_shards: 3, properties: { long: { type: 'long' } } })
    const datasource = times(95, (n) => ({ n, tie: n % 3, long: 2n ** 60n + BigInt(n) }))
    await client.helpers.bulk({ datasource, index, refreshOnCompletion: index })
    const read = async (from, params) => {
      const pages = []
      for await (const { hits } of from.helpers.pages({ index, size: 10, ...params }))
        pages.push(hits.hits.map(({ _source }) => _source.n))
      return pages
    }
    const tied = await read(client.promises, { sort: 'tie:desc' })
    expect(tied.map((page) => page.length)).toEqual([...Array(9).fill(10), 5])
    expect(tied.flat().map((n) => n % 3)).toEqual(
      datasource
        .map(({ tie }) => tie)
        .sort()
        .reverse(),
    )
    expect(new Set(tied.flat()).size).toBe(95)
    const official = new (ours('opensearch').Client)({ node: server.url })
    expect((await read(official, { sort: ['long'] })).flat()).toEqual(times(95, Number))
    expect((await read(client, { sort: ['n'], search_after: [89] })).flat()).toEqual([
      90, 91, 92, 93, 94,
    ])
    await expect(read(client, { sort: ['tie'], search_after: [0] })).rejects.toThrow('unique field')
    for await (const _ of client.helpers.pages({ index, size: 1 })) break
    expect(openSearches(client, index)).toBe(0)
  })
})
