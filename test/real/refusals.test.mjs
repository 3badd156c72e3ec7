// What real nodes do to a load: blocks, limits, repeated ids and bulks that are applied in part.
import { readdirSync } from 'node:fs'
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest'
import { startNode } from '../../scripts/servers/launch.mjs'
import { connect, lazy, runLoad, scratch, thrown, times } from '../support/product.mjs'
import { ALL, allHits, allNumbers, newIndex, onServers } from '../support/real.mjs'

const lines = (count, make = (n) => ({ n })) =>
  times(count, (n) => `${JSON.stringify(make(n))}\n`).join('')

async function load(url, index, ...args) {
  const result = await runLoad([...args, '--index', index, '--url', url, '--json'])
  return { ...result, ...JSON.parse(result.stdout) }
}

onServers(['elasticsearch-7', 'elasticsearch-9', 'opensearch-3'], (server) => {
  const setting = (key) => (client, index, on) =>
    client.indices.putSettings({ index, body: { [key]: on || null } })
  test.each([
    ['disk is full', setting('index.blocks.read_only_allow_delete')],
    ['writes are blocked', setting('index.blocks.write')],
    ['index is closed', (client, index, on) => client.indices[on ? 'close' : 'open']({ index })],
    [
      'pipeline is missing',
      (client, index, on) =>
        client.indices.putSettings({ index, body: { default_pipeline: on ? 'absent' : null } }),
    ],
    [
      'limit of shards',
      (client, index, on) => {
        if (!on) return client.indices.deleteIndexTemplate({ name: index })
        client.indices.delete({ index })
        const template = { settings: { number_of_shards: 1001 } }
        client.indices.putIndexTemplate({ name: index, index_patterns: [index], template })
      },
    ],
  ])('"%s" ends a load that can be resumed', async (cause, set) => {
    const client = server.client()
    const index = newIndex(client)
    const { folder, file } = scratch()
    const args = [file('in', lines(3000)), '--batch-size', '20kb', '--server-ids']
    set(client, index, true)
    const first = await load(server.url, index, ...args)
    set(client, index, false)
    expect(first).toMatchObject({
      status: 2,
      failed: 0,
      retry: 0,
      error: expect.stringContaining(cause),
    })
    expect(readdirSync(folder)).toEqual(['in'])
    expect((await load(server.url, index, ...args, '--resume')).status).toBe(0)
    expect(await allNumbers(client, index)).toEqual(times(3000, Number))
  })

  test('a change log ends at its last versions, through an alias that keeps its mapping', async () => {
    const client = server.client()
    const index = newIndex(client, { number_of_shards: 2 })
    client.indices.putAlias({ index, name: `${index}-alias` })
    const { file } = scratch()
    const log = file(
      'log',
      lines(20_000, (n) => ({ id: (n * 7) % 2000, round: Math.floor(n / 2000) })),
    )
    const flags = ['--id-field', 'id', '--batch-size', '100kb', '--mapping', file('mapping', '{}')]
    expect((await load(server.url, `${index}-alias`, log, ...flags)).status).toBe(0)
    expect((await allHits(client, index)).map(({ _source }) => _source.round)).toEqual(
      times(2000, () => 9),
    )
  })
})

onServers(ALL, (server) => {
  test('a 400 for a whole request costs good records only where the server applies parts', async () => {
    const client = server.client()
    const index = newIndex(client)
    const dropped = []
    await client.helpers.bulk({
      datasource: ['{}', '{"k":1,"k":2}'],
      serverIds: true,
      // A key that is there twice passes JSON.parse, and not the server's parser.
      onDocument: (text) =>
        text !== '{}'
          ? [{ update: { _index: index, _id: 1 } }, {}]
          : [{ index: { _index: index } }, {}],
      onDrop: ({ document, outcomeUnknown }) => dropped.push([document, outcomeUnknown]),
    })
    const inParts = server.name === 'elasticsearch-9'
    expect(dropped.map(([, unknown]) => unknown)).toEqual(inParts ? [true, false] : [false])
  })
})

describe.skipIf(!inject('urls')['elasticsearch-9'])(
  'a node that splits bulks, with little room for them',
  () => {
    let node
    beforeAll(async () => {
      node = await startNode('elasticsearch-9', {
        settings: {
          'indexing_pressure.memory.split_bulk.watermark.low': '1kb',
          'indexing_pressure.memory.split_bulk.watermark.low.bulk_size': '64kb',
          'http.max_content_length': '1mb',
        },
      })
    })
    afterAll(() => node?.stop())
    const padded = (n) => ({ n, text: 'x'.repeat(200) })

    test('bad action lines fail alone', async () => {
      const client = connect(node)
      const index = newIndex(client)
      const bad = {
        2500: { unknown: 1 },
        4000: { _id: 'x'.repeat(513) },
        5000: { version: 'high' },
      }
      const text = times(
        6000,
        (n) => `${JSON.stringify({ index: bad[n] ?? {} })}\n${JSON.stringify(padded(n))}\n`,
      )
      const result = await load(
        node.url,
        index,
        scratch().file('in', text.join('')),
        '--server-ids',
      )
      expect(result).toMatchObject({ successful: 5997, failed: 3 })
      expect(await allNumbers(client, index)).toEqual(times(6000, Number).filter((n) => !bad[n]))
    })

    test.each([
      [['--server-ids'], true],
      [['--compress', '--op', 'create'], true],
      [['--compress', '--server-ids'], false],
    ])('a body past the size limit doubles nothing with %j', async (flags, whole) => {
      const client = connect(node)
      const index = newIndex(client)
      const result = await load(
        node.url,
        index,
        scratch().file('in', lines(6000, padded)),
        ...flags,
      )
      const numbers = await allNumbers(client, index)
      expect(numbers).toEqual([...new Set(numbers)])
      if (whole) expect([result.successful, numbers.length]).toEqual([6000, 6000])
      else
        expect(result.failures).toMatchObject([
          { type: expect.stringContaining('outcome unknown') },
        ])
    })

    test('coalesced writes beside bad ones are stored once', async () => {
      const client = connect(node, { coalesce: true, max_handles: 500 })
      const index = newIndex(client)
      const bad = {
        400: { version_type: 'odd' },
        410: { id: 'x'.repeat(513) },
        420: { version: 1 },
      }
      const futures = times(450, (n) =>
        client.index({ index, body: { n, text: 'x'.repeat(1500) }, ...bad[n], client: lazy }),
      )
      expect(Object.keys(bad).map((n) => thrown(() => futures[n].result).status)).toEqual([
        400, 400, 400,
      ])
      expect(await allNumbers(client, index)).toEqual(times(450, Number).filter((n) => !bad[n]))
    })
  },
)

test.skipIf(!inject('urls')['opensearch-2'])(
  'batches over the indexing-pressure limit are split',
  async () => {
    const node = await startNode('opensearch-2', {
      settings: { 'indexing_pressure.memory.limit': '300kb' },
    })
    const client = connect(node)
    try {
      const result = await load(node.url, 'tight', scratch().file('in', lines(20_000)))
      expect(result).toMatchObject({ status: 0, successful: 20_000 })
      expect(await allNumbers(client, 'tight')).toEqual(times(20_000, Number))
    } finally {
      await node.stop()
    }
  },
)
