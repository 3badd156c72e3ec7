// A sync, judged by the record that the source's writer keeps.
import { readdirSync, readFileSync, rmSync, statSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { startCluster } from '../../scripts/servers/launch.mjs'
import { contentsOf, LiveWriter, WRITER_MAPPING } from '../support/live-writer.mjs'
import { connect, SEED, times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import {
  ALL,
  allNumbers,
  commandsOn,
  filledIndex,
  freeName,
  newIndex,
  onServers,
  openSearches,
} from '../support/real.mjs'

const isBulk = ({ url }) => url.includes('_bulk')

async function liveIndex(server, settings) {
  const client = server.client()
  const index = newIndex(client, { number_of_shards: 3, properties: WRITER_MAPPING, ...settings })
  const [target, writer] = [freeName(client), new LiveWriter(client, index, SEED)]
  const commands = commandsOn(server)
  const sync = (...flags) =>
    commands.esf('sync', '--from-index', index, '--index', target, ...flags)
  await writer.change(500)
  return { client, index, target, writer, sync, ...commands }
}

onServers(ALL, (server) => {
  test('each sync carries over what has changed, and the target ends equal', async () => {
    const { client, index, target, writer, sync } = await liveIndex(server)
    const query = ['--query', '{"term":{"shown":true}}']
    // One shard puts documents together that routing keeps apart in the source.
    client.indices.create({
      index: target,
      settings: { number_of_shards: 1, number_of_replicas: 0 },
      mappings: { properties: WRITER_MAPPING },
    })
    for (const changes of [0, 150, 12]) {
      await writer.change(changes)
      const { status, total } = await sync(...query)
      expect(status).toBe(0)
      expect(await contentsOf(client, target)).toEqual(writer.expected(({ shown }) => shown))
      if (changes > 0) expect(total).toBeLessThanOrEqual(3 * changes)
    }
    expect(await sync(...query)).toMatchObject({ status: 0, total: 0 })
    expect(openSearches(client, index)).toBe(0)
  })

  test('--switch moves the alias with its filter and routing, and loses no write', async () => {
    const client = server.client()
    const [index, target] = [await filledIndex(client, 3000), freeName(client)]
    const alias = `${index}-alias`
    const form = { filter: { exists: { field: 'n' } }, index_routing: 'r', is_write_index: true }
    client.indices.putAlias({ index, name: alias, body: form })
    const running = commandsOn(server).esf(
      'sync',
      '--from-index',
      index,
      '--index',
      target,
      '--switch',
      alias,
    )
    let isOver = false
    running.then(() => {
      isOver = true
    })
    async function* numbers() {
      for (let n = 3000; !isOver; n++)
        yield await new Promise((resolve) => setTimeout(resolve, 2, { n }))
    }
    const written = await client.helpers.bulk({
      datasource: numbers(),
      index: alias,
      flushInterval: 10,
    })
    expect(await running).toMatchObject({ status: 0, switched: alias })
    expect(written.failed).toBe(0)
    expect(await allNumbers(client, alias)).toEqual(times(3000 + written.total, Number))
    expect(client.indices.getAlias({ name: alias })).toEqual({
      [target]: { aliases: { [alias]: form } },
    })
    expect(client.index({ index, document: {}, client: { ignore: 403 } }).status).toBe(403)
  })
})

onServers(['elasticsearch-9', 'opensearch-2'], (server) => {
  test('kills and lost replies under steady writes leave nothing behind', async () => {
    const { client, target, writer, sync } = await liveIndex(server)
    let [running, left] = []
    const proxy = await startProxy(server.url, (request) => {
      if (--left === 0) running.child.kill('SIGKILL')
      return isBulk(request) && left % 7 === 0 ? 'lose' : undefined
    })
    const stop = writer.keepWriting()
    for (const requests of [12, 16, 31, 38, 45, 52, 59, 66, 73]) {
      left = requests
      running = sync('--url', proxy.url, '--batch-size', '4kb', '--follow')
      expect((await running).signal).toBe('SIGKILL')
    }
    await stop()
    expect((await sync()).status).toBe(0)
    expect(await contentsOf(client, target)).toEqual(writer.expected())
  })

  test('--follow keeps up, takes in an index that joins, and catches up once more when it is stopped', async () => {
    const { client, index, target, writer, esf } = await liveIndex(server)
    const running = esf('sync', '--from-index', `${index}*`, '--index', target, '--follow')
    const settled = () => expect.poll(() => contentsOf(client, target).catch(() => []))
    await settled().toEqual(writer.expected())
    await writer.change(100)
    client.index({ index: `${index}-more`, id: 'more', document: {} })
    await settled().toHaveLength(writer.expected().length + 1)
    client.indices.delete({ index: `${index}-more` })
    await writer.change(100)
    running.child.kill('SIGINT')
    expect((await running).status).toBe(0)
    expect(await contentsOf(client, target)).toEqual(writer.expected())
  })

  test('writes above the global checkpoint are looked at again', async () => {
    const { client, target, writer, sync } = await liveIndex(server)
    const behind = (text) => text.replace(/"global_checkpoint":\d+/g, '"global_checkpoint":20')
    const proxy = await startProxy(server.url, ({ url }) =>
      url.includes('_stats') ? behind : undefined,
    )
    for (const flags of [['--url', proxy.url], ['--url', proxy.url], []]) {
      await writer.change(200)
      expect((await sync(...flags)).status).toBe(0)
      expect(await contentsOf(client, target)).toEqual(writer.expected())
    }
  })

  test('a mark that is saved amid a long reading passes only what is safe and stored', async () => {
    const { client, target, writer, sync } = await liveIndex(server, { number_of_shards: 1 })
    const behind = (text) => text.replace(/"global_checkpoint":\d+/g, '"global_checkpoint":20')
    const markAfterSlowReading = async (bulkReply) => {
      let [pages, isLate] = [0, false]
      const proxy = await startProxy(server.url, async (request) => {
        if (request.url.includes('_stats')) return behind
        // A sync saves its marks every three seconds, and these documents come in three pages.
        if (request.body.includes('seq_no_primary_term') && ++pages === 3)
          isLate = await sleep(3100, true)
        return isLate && isBulk(request) ? bulkReply : undefined
      })
      const { state } = await sync('--url', proxy.url)
      return JSON.parse(readFileSync(state, 'utf8')).shards[0].seqNo
    }
    expect(await markAfterSlowReading({ status: 401 })).toBe(-1)
    expect(await markAfterSlowReading()).toBe(20)
    expect((await sync()).status).toBe(0)
    expect(await contentsOf(client, target)).toEqual(writer.expected())
  })

  test('a source that is replaced amid a round, or has gone back, takes nothing from the target', async () => {
    const { client, index, target, writer, sync } = await liveIndex(server, { number_of_shards: 1 })
    await sync()
    const earlier = (text) => text.replace(/"max_seq_no":\d+/g, '"max_seq_no":20')
    const restored = await startProxy(server.url, ({ url }) => url.includes('_stats') && earlier)
    expect((await sync('--url', restored.url)).error).toContain('rebuilt or restored')

    const replacing = await startProxy(server.url, ({ url }) => {
      if (!url.startsWith(`/${index}/_refresh`)) return
      client.indices.delete({ index })
      client.indices.create({ index, settings: { number_of_replicas: 0 } })
    })
    expect((await sync('--url', replacing.url)).status).toBe(2)
    expect(await contentsOf(client, target)).toEqual(writer.expected())
  })

  test('documents that enter or leave an alias without a write are noticed', async () => {
    const { client, index, target, writer, esf } = await liveIndex(server)
    for (const shown of [true, false]) {
      client.indices.putAlias({ index, name: `${index}-alias`, filter: { term: { shown } } })
      expect((await esf('sync', '--from-index', `${index}-alias`, '--index', target)).status).toBe(
        0,
      )
      expect(await contentsOf(client, target)).toEqual(
        writer.expected((one) => one.shown === shown),
      )
    }
  })

  test.each([
    ['a lost state', ({ state }) => rmSync(state)],
    ['a damaged state', ({ state }) => truncateSync(state, 20)],
    ['a ledger that was cut short', ({ state }) => truncateSync(join(`${state}.ids`, '0'), 40)],
    [
      'a rebuilt source',
      ({ client, index }) => {
        client.indices.delete({ index })
        client.index({ index, id: 7, document: { n: 7 } })
      },
    ],
  ])('after %s it refuses, and --full makes the target equal', async (_, harm) => {
    const client = server.client()
    const [index, target] = [await filledIndex(client, 300), freeName(client)]
    const { esf } = commandsOn(server)
    const sync = (...flags) => esf('sync', '--from-index', index, '--index', target, ...flags)
    const { state } = await sync()
    expect(JSON.parse(readFileSync(state, 'utf8')).esf_sync).toBe(1)
    client.delete({ index, id: 1 })
    harm({ state, client, index })
    expect(await sync()).toMatchObject({ status: 2, error: expect.stringContaining('--full') })
    expect(await allNumbers(client, target)).toHaveLength(300)
    expect((await sync('--full')).status).toBe(0)
    expect(await allNumbers(client, target)).toEqual(await allNumbers(client, index))
    expect(await sync()).toMatchObject({ status: 0, total: 0 })
  })

  test('a source that is deleted takes nothing from the target, and foreign documents are reported', async () => {
    const { client, index, target, writer, sync } = await liveIndex(server)
    await sync()
    client.index({ index: target, id: 'foreign', document: {} })
    expect(await sync()).toMatchObject({ status: 1, surplus: 1 })
    client.indices.delete({ index })
    expect((await sync()).status).toBe(2)
    expect(await contentsOf(client, target)).toHaveLength(writer.expected().length + 1)
  })

  test('the ledger does not grow with the writes', async () => {
    const client = server.client()
    const [index, target] = [
      await filledIndex(client, 12_000, { number_of_shards: 1 }),
      freeName(client),
    ]
    const { esf } = commandsOn(server)
    const sizes = []
    for (let round = 1; round <= 4; round++) {
      const { state, status } = await esf('sync', '--from-index', index, '--index', target)
      expect(status).toBe(0)
      sizes.push(statSync(join(`${state}.ids`, '0')).size)
      await client.helpers.bulk({
        datasource: times(12_000 - round, (n) => ({ n })),
        onDocument: ({ n }) => ({ index: { _index: index, _id: n } }),
      })
      client.delete({ index, id: 12_000 - round })
    }
    expect(sizes[3]).toBeLessThan(1.1 * sizes[0])
    expect((await esf('sync', '--from-index', index, '--index', target)).status).toBe(0)
    expect(await allNumbers(client, target)).toEqual(times(11_996, Number))
  })

  async function aliased() {
    const client = server.client()
    const [index, target] = [
      await filledIndex(client, 100),
      newIndex(client, { properties: { n: { type: 'byte' } } }),
    ]
    const alias = `${index}-alias`
    client.indices.putAlias({ index, name: alias })
    const commands = commandsOn(server)
    const sync = (...flags) =>
      commands.esf('sync', '--from-index', index, '--index', target, ...flags)
    const holder = () => Object.keys(client.indices.getAlias({ name: alias })).join()
    const isBlocked = () =>
      client.indices.getSettings({ index })[index].settings.index.blocks?.write === 'true'
    return { client, index, target, alias, sync, holder, isBlocked, ...commands }
  }

  test('it never switches after a reject, also of an earlier run, or after a mismatch', async () => {
    const { client, index, target, alias, sync, holder, isBlocked } = await aliased()
    await sync()
    client.index({ index, id: 1, document: { n: 1000 } })
    expect(await sync()).toMatchObject({ status: 1, failed: 1 })
    expect(await sync('--switch', alias)).toMatchObject({ status: 2, failed: 1 })
    client.index({ index, id: 1, document: { n: 1 } })
    client.index({ index: target, id: 'foreign', document: {} })
    expect(await sync('--switch', alias)).toMatchObject({
      status: 2,
      failed: 0,
      code: 'ESF_NOT_PROVED',
    })
    expect([holder(), isBlocked()]).toEqual([index, false])
    client.delete({ index: target, id: 'foreign' })
    for (let run = 0; run < 2; run++) expect((await sync('--switch', alias)).status).toBe(0)
    expect(holder()).toBe(target)
    expect(await sync()).toMatchObject({
      status: 2,
      error: expect.stringContaining('newer writes'),
    })
  })

  test.each([
    ['SIGTERM', '_stats', false],
    ['SIGKILL', '_stats', true],
    ['SIGKILL', '_aliases', true],
  ])('after %s at %s, the next run finishes', async (signal, path, staysBlocked) => {
    const { target, alias, sync, holder, isBlocked, folder } = await aliased()
    let [hasBlocked, isSent] = []
    const proxy = await startProxy(server.url, async ({ url }) => {
      hasBlocked ||= url.includes('_block')
      if (!hasBlocked || isSent || !url.includes(path)) return
      isSent = running.child.kill(signal)
    })
    const running = sync('--url', proxy.url, '--switch', alias)
    expect((await running).status).not.toBe(0)
    expect(isBlocked()).toBe(staysBlocked)
    expect((await sync('--switch', alias)).status).toBe(0)
    expect([holder(), isBlocked(), readdirSync(folder).length]).toEqual([target, true, 1])
  })

  test('an index gives way to an alias of its name only on request, and a dry run changes nothing', async () => {
    const { client, index, target, sync, holder, folder } = await aliased()
    expect((await sync('--switch', index)).error).toContain('--delete-source')
    const { status, decisions } = await sync('--switch', index, '--delete-source', '--dry-run')
    expect([status, decisions.at(-1), readdirSync(folder)]).toEqual([
      0,
      expect.stringContaining('move the alias'),
      [],
    ])
    expect(await allNumbers(client, target)).toEqual([])
    expect((await sync('--switch', index, '--delete-source')).status).toBe(0)
    expect([holder(), Object.keys(client.indices.get({ index }))]).toEqual([target, [target]])
    expect(await allNumbers(client, index)).toEqual(times(100, Number))
  })
})

onServers(['elasticsearch-9'], (server) => {
  test('an index without sequence numbers is refused before anything is created', async () => {
    const client = server.client()
    const index = newIndex(client, {
      disable_sequence_numbers: true,
      seq_no: { index_options: 'doc_values_only' },
    })
    const target = freeName(client)
    const { error } = await commandsOn(server).esf('sync', '--from-index', index, '--index', target)
    expect([error, client.indices.exists({ index: target })]).toEqual([
      expect.stringContaining('no sequence numbers'),
      false,
    ])
  })
})

onServers(['elasticsearch-8'], ({ name }) => {
  test('on three nodes, a sync follows through the death of a node with primaries', {
    timeout: 400_000,
  }, async () => {
    const nodes = await startCluster(name, 3)
    onTestFinished(() => Promise.all(nodes.map(({ stop }) => stop())))
    const client = connect(nodes, { logger: { warn() {} } })
    for (const index of ['source', 'target'])
      client.indices.create({
        index,
        settings: { number_of_shards: 3, 'unassigned.node_left.delayed_timeout': 0 },
        mappings: { properties: WRITER_MAPPING },
        wait_for_active_shards: 'all',
      })
    const writer = new LiveWriter(client, 'source', SEED, 3000)
    const stop = writer.keepWriting(50)
    const urls = nodes.flatMap(({ url }) => ['--url', url])
    const running = commandsOn(nodes[0]).esf(
      'sync',
      '--from-index',
      'source',
      '--index',
      'target',
      '--follow',
      ...urls,
    )
    const grows = async () => {
      const written = async () =>
        (
          await client.promises
            .search({ index: 'target', aggs: { last: { max: { field: 'n' } } } })
            .catch(() => undefined)
        )?.aggregations.last.value ?? 0
      const before = await written()
      await expect.poll(written, { timeout: 150_000 }).toBeGreaterThan(before + 2000)
    }
    await grows()
    const { node } = client.cat
      .shards({ index: 'source', format: 'json' })
      .find(({ prirep }) => prirep === 'p')
    const [{ http }] = Object.values(client.nodes.info({ node_id: node }).nodes)
    nodes.find(({ url }) => url.endsWith(http.publish_address)).signal('SIGKILL')
    await grows()
    await stop()
    running.child.kill('SIGINT')
    expect(await running).toMatchObject({ status: 0 })
    expect(await contentsOf(client, 'target')).toEqual(writer.expected())
  })
})
