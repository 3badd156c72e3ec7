// A write whose reply is lost is repeated only where the repeat lands on the first copy.
import { randomUUID } from 'node:crypto'
import { expect, onTestFinished, test } from 'vitest'
import { connect, scratch, times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import { commandsOn, onServers } from '../support/real.mjs'

const document = (n) => ({ '@timestamp': '2026-01-01T00:00:00Z', n })
const isWrite = ({ url }) => /_bulk|_doc/.test(url)

/** Each writes the documents with these numbers, and gives how many had an unknown outcome. */
const WRITERS = {
  async index(client, index, numbers) {
    const calls = numbers.map((id) => client.promises.index({ index, id, body: document(id) }))
    return (await Promise.allSettled(calls)).filter(({ reason }) => reason?.outcomeUnknown).length
  },
  async helper(client, _index, numbers) {
    let unknown = 0
    await client.helpers.bulk({
      datasource: numbers.map(document),
      onDocument: () => ({ create: { _index } }),
      onDrop: ({ outcomeUnknown }) => (unknown += outcomeUnknown),
      wait: 1,
    })
    return unknown
  },
}

function setUp(server) {
  const client = server.client()
  const name = `test-${randomUUID()}`
  const indices = () => Object.keys(client.indices.get({ index: `${name}-*` }))
  onTestFinished(() => indices().map((index) => client.indices.delete({ index })))
  const create = (number, more) =>
    client.indices.create({ index: `${name}-00000${number}`, ...more })
  const alias = (form) => create(1, { aliases: { [name]: form } })
  const stored = () => {
    client.indices.refresh({ index: `${name}*` })
    return client.count({ index: `${name}*` }).count
  }
  /** The `nth` write is applied, `meanwhile` runs, and its reply never comes. */
  const losing = (nth, meanwhile = () => {}) => {
    let writes = 0
    return startProxy(server.url, (request) => {
      if (!isWrite(request) || ++writes !== nth) return undefined
      return () => {
        meanwhile()
        return 'lose'
      }
    })
  }
  return { client, name, create, alias, stored, losing }
}

onServers(['elasticsearch-7', 'elasticsearch-9', 'opensearch-3'], (server) => {
  const MOVES = {
    'a rollover': ({ alias, client, name }) => {
      alias({ is_write_index: true })
      return () => client.indices.rollover({ alias: name })
    },
    'a rollover that takes the alias along': ({ alias, client, name }) => {
      alias({})
      return () => client.indices.rollover({ alias: name })
    },
    'a move to an older index': ({ alias, create, client, name }) => {
      create(2)
      alias({})
      const actions = [
        { remove: { index: `${name}-000001`, alias: name } },
        { add: { index: `${name}-000002`, alias: name } },
      ]
      return () => client.indices.updateAliases({ actions })
    },
  }

  for (const [way, write] of Object.entries(WRITERS)) {
    test.each(Object.keys(MOVES))(`${way}: nothing is doubled by %s`, async (move) => {
      for (const earlier of [0, 1]) {
        const place = setUp(server)
        const client = connect(await place.losing(earlier + 1, MOVES[move](place)))
        await write(client, place.name, times(earlier, Number))
        expect(await write(client, place.name, [7])).toBe(1)
        expect(place.stored()).toBe(earlier + 1)
      }
    })

    test(`${way}: a write through an alias that stays is repeated`, async () => {
      const { alias, create, name, stored, losing } = setUp(server)
      create(2, { aliases: { [name]: {} } })
      alias({ is_write_index: true })
      expect([await write(connect(await losing(1)), name, [1]), stored()]).toEqual([0, 1])
    })

    test(`${way}: writes that succeed ask nothing`, async () => {
      const { alias, name, losing } = setUp(server)
      alias({})
      const proxy = await losing(0)
      await write(connect(proxy), name, [1, 2])
      expect(proxy.seen.filter((request) => !isWrite(request))).toEqual([])
    })
  }

  test('a write that never arrived is repeated, once an earlier one has shown where the alias points', async () => {
    const { alias, name, stored } = setUp(server)
    alias({})
    let writes = 0
    const client = connect(
      await startProxy(
        server.url,
        (request) => isWrite(request) && ++writes === 2 && { status: 503 },
      ),
    )
    for (const id of [1, 2]) expect(await WRITERS.index(client, name, [id])).toBe(0)
    expect(stored()).toBe(2)
  })

  test('a resumed load doubles nothing after a rollover', async () => {
    const { alias, client, name, stored } = setUp(server)
    alias({ is_write_index: true })
    let writes = 0
    const proxy = await startProxy(
      server.url,
      (request) => isWrite(request) && ++writes > 2 && 'lose',
    )
    const folder = scratch()
    const path = folder.file('in.ndjson', times(9, (n) => `{"n":${n}}\n`).join(''))
    const args = ['load', path, '--index', name, '--batch-size', '1', '--concurrency', '1']
    expect((await commandsOn(proxy, folder).esf(...args, '--retries', '0')).status).toBe(2)
    client.indices.rollover({ alias: name })
    expect(await commandsOn(server, folder).esf(...args, '--resume')).toMatchObject({
      successful: 8,
      failures: [{ type: 'not_repeatable (outcome unknown)', count: 1 }],
    })
    expect(stored()).toBe(9)
  })
})

onServers(['opensearch-3'], (server) => {
  test.each([
    [false, 0],
    [true, 1],
  ])('a data stream that rolls over (%s) has each document once', async (rolls, unknown) => {
    const { client, name, stored, losing } = setUp(server)
    client.indices.putIndexTemplate({ name, index_patterns: [name], data_stream: {} })
    client.indices.createDataStream({ name })
    onTestFinished(() => {
      client.indices.deleteDataStream({ name })
      client.indices.deleteIndexTemplate({ name })
    })
    const proxy = await losing(1, () => rolls && client.indices.rollover({ alias: name }))
    expect([await WRITERS.helper(connect(proxy), name, [1]), stored()]).toEqual([unknown, 1])
  })

  for (const [way, write] of Object.entries(WRITERS))
    test.each([
      [{ set: { field: '_id', value: '{{_ingest.timestamp}}' } }, 1],
      [{ script: { source: 'ctx._index += System.nanoTime()' } }, 1],
      [{ set: { field: 'user_id', value: 1 } }, 0],
    ])(`${way}: an inner pipeline with %j leaves %i unknown`, async (processor, unknown) => {
      const { client, create, name, stored, losing } = setUp(server)
      const pipelines = { [name]: { pipeline: { name: `${name}-in` } }, [`${name}-in`]: processor }
      for (const [id, one] of Object.entries(pipelines))
        client.ingest.putPipeline({ id, processors: [one] })
      onTestFinished(() => client.ingest.deletePipeline({ id: `${name}*` }))
      const { index } = create(1, { settings: { default_pipeline: name } })
      expect([await write(connect(await losing(1)), index, [1]), stored()]).toEqual([unknown, 1])
    })
})
