// Dumps and copies whose source or target is unusual, or changes under them.
import { randomUUID } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished, test } from 'vitest'
import { runEsf, scratch, times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import {
  allHits,
  allNumbers,
  filledIndex,
  freeName,
  newIndex,
  onServers,
} from '../support/real.mjs'

const SMALL_PAGES = { max_result_window: 200 }
const isPage = ({ body }) => body.includes('"sort":')

/** Runs commands in one folder, and gives each one's summary with its status. */
function commands() {
  const { folder: cwd, file } = scratch()
  const esf = ({ url }, ...args) => {
    const running = runEsf([...args, '--url', url, '--json'], { cwd })
    const ended = running.then((result) => ({ ...result, ...JSON.parse(result.stdout || '{}') }))
    return Object.assign(ended, { child: running.child })
  }
  const lines = (name) => readFileSync(join(cwd, name), 'utf8').split('\n').slice(0, -1)
  return { esf, file, lines, has: (name) => existsSync(join(cwd, name)) }
}

/** A proxy that runs `action` before the nth page is asked for. */
function beforePage(server, nth, action) {
  let pages = 0
  return startProxy(server.url, async (request) => {
    if (isPage(request) && ++pages === nth) await action(request)
  })
}

function closePointInTime(server, { body }) {
  const { id } = JSON.parse(body).pit
  const [path, ids] = server.name.startsWith('open')
    ? ['/_search/point_in_time', { pit_id: [id] }]
    : ['/_pit', { id }]
  server.client().request({ method: 'DELETE', path, body: ids })
}

onServers(['elasticsearch-9', 'opensearch-2'], (server) => {
  test('an index that joins the pattern while the dump starts takes no shard from the others', async () => {
    const client = server.client()
    const index = await filledIndex(client, 900, { number_of_shards: 3 })
    let joined = 0
    const proxy = await startProxy(server.url, ({ url }) => {
      if (!/_search|_pit/.test(url) || ++joined > 3) return
      client.index({ index: `${index}-${joined}`, id: 1, document: {} })
    })
    onTestFinished(() => client.indices.delete({ index: times(3, (n) => `${index}-${n + 1}`) }))
    const { esf, lines } = commands()
    expect((await esf(proxy, 'dump', 'out', '--index', `${index}*`)).status).toBe(0)
    expect(lines('out').filter((line) => line.includes(`"${index}"`)).length).toBe(900)
  })

  test('an index that is deleted and rebuilt meanwhile ends the dump', async () => {
    const client = server.client()
    const index = await filledIndex(client, 2000, { ...SMALL_PAGES, number_of_shards: 1 })
    const proxy = await beforePage(server, 4, () => {
      client.indices.delete({ index })
      client.bulk({
        index,
        refresh: true,
        operations: times(2000, (n) => [{ index: { _id: n } }, {}]).flat(),
      })
    })
    const { esf, has } = commands()
    expect(await esf(proxy, 'dump', 'out', '--index', index)).toMatchObject({
      status: 2,
      error: expect.stringContaining('deleted and made anew'),
    })
    expect(has('out')).toBe(false)
  })

  test('an index that is deleted meanwhile is named, and the others come whole', async () => {
    const client = server.client()
    const prefix = `test-${randomUUID()}`
    const names = ['a', 'b'].map((end) => `${prefix}-${end}`)
    onTestFinished(() => client.indices.delete({ index: names, ignore_unavailable: true }))
    for (const index of names)
      client.bulk({ index, operations: times(300, (n) => [{ index: {} }, { n }]).flat() })

    const proxy = await beforePage(server, 2, () => client.indices.delete({ index: names[0] }))
    const { esf, lines } = commands()
    const { status, missing, successful, decisions } = await esf(
      proxy,
      'dump',
      'out',
      '--index',
      `${prefix}*`,
      '--concurrency',
      '1',
    )
    expect([status, missing + successful, missing > 0]).toEqual([1, 600, true])
    expect(decisions.join()).toMatch(/-a was deleted/)
    expect(lines('out').filter((line) => line.includes(names[1])).length).toBe(300)
  })

  test('documents that are deleted while the point in time is lost are said to be', async () => {
    const client = server.client()
    const index = await filledIndex(client, 2000, { ...SMALL_PAGES, number_of_shards: 1 })
    const proxy = await beforePage(server, 4, (request) => {
      closePointInTime(server, request)
      client.delete({ index, id: 1999, refresh: true })
    })
    const { esf, lines } = commands()
    expect(await esf(proxy, 'dump', 'out', '--index', index)).toMatchObject({
      successful: 1999,
      changed: [index],
      stderr: expect.stringContaining('no longer the index as it began'),
    })
    expect(new Set(lines('out')).size).toBe(1999)
  })

  test('a range is finished in another stored order, with nothing repeated', async () => {
    const client = server.client()
    const index = newIndex(client, {
      ...SMALL_PAGES,
      'sort.field': 'n',
      'sort.order': 'desc',
      properties: { n: { type: 'long' } },
    })
    for (const part of [0, 1, 2])
      client.bulk({
        index,
        refresh: true,
        operations: times(400, (n) => [{ index: {} }, { n: 400 * part + n }]).flat(),
      })
    const proxy = await beforePage(server, 5, (request) => {
      closePointInTime(server, request)
      client.indices.forcemerge({ index, max_num_segments: 1 })
      client.indices.refresh({ index })
    })
    const { status, stdout, stderr } = await runEsf(['dump', '--index', index, '--url', proxy.url])
    const numbers = stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line)._source.n)
    expect([status, stderr.includes('no longer')]).toEqual([0, false])
    expect(numbers.sort((a, b) => a - b)).toEqual(times(1200, Number))
  })

  test('documents with a _doc_count, and many small indices, are read with little traffic', async () => {
    const client = server.client()
    const prefix = `test-${randomUUID()}`
    const names = times(12, (n) => `${prefix}-${n}`)
    onTestFinished(() => client.indices.delete({ index: names }))
    client.bulk({
      operations: names.flatMap((_index) => [{ index: { _index } }, { _doc_count: 5 }]),
    })
    const proxy = await startProxy(server.url)
    expect(await commands().esf(proxy, 'dump', 'out', '--index', `${prefix}*`)).toMatchObject({
      status: 0,
      successful: 12,
    })
    expect(Math.max(...proxy.seen.map(({ body }) => body.length))).toBeLessThan(900)
  })

  test('a second run on the same files is refused, and the lock of a dead one is not', async () => {
    const index = await filledIndex(server.client(), 500)
    const { esf, lines } = commands()
    const args = ['dump', 'out', '--index', index]
    let second
    const proxy = await beforePage(server, 1, async () => {
      second = await esf(server, ...args)
      first.child.kill('SIGKILL')
    })
    const first = esf(proxy, ...args)
    await first
    expect(second).toMatchObject({
      status: 2,
      error: expect.stringContaining('another run of esf'),
    })
    expect([(await esf(server, ...args, '--resume')).status, lines('out').length]).toEqual([0, 500])
  })

  test('fields can be left out, and a name that no document can have is refused', async () => {
    const client = server.client()
    const index = newIndex(client)
    client.index({
      index,
      id: 1,
      body: '{"name":"a","email":"x","pals":[{"email":"y","n":1.10}],"none":{}}',
    })
    const { esf, lines } = commands()
    const dump = (name, ...flags) =>
      esf(server, 'dump', name, '--index', index, '--overwrite', ...flags)
    await dump('out', '--fields', '*,-email', '--exclude', '*.email')
    expect(lines('out')[0]).toContain('"_source":{"name":"a","pals":[{"n":1.10}],"none":{}}}')
    await dump('out.tsv', '--exclude', 'email,none,pals.email')
    expect(lines('out.tsv')).toEqual(['_id\tname\tpals.n', '1\ta\t[1.10]'])
    expect((await dump('out.csv', '--fields', 'nmae')).error).toMatch(/nmae.*name/)
    expect((await dump('out.csv', '--fields', 'name.keyword')).error).toMatch(/only for searches/)
    expect((await dump('out', '--exclude', 'emial')).status).toBe(2)
    const target = freeName(client)
    await esf(server, 'copy', '--from-index', index, '--index', target, '--exclude', 'email,pals')
    expect(client.getSource({ index: target, id: 1 })).toEqual({ name: 'a', none: {} })
  })

  test('a table loads back with its ids, texts and lists', async () => {
    const client = server.client()
    const [index, target] = [newIndex(client), freeName(client)]
    const documents = {
      '-x': { phone: '+4930', text: "'=1", tags: ['a', 'b'], sizes: [1, 2] },
      "'-x": { phone: '030', text: '["no list"]', tags: 'c', sizes: 3 },
    }
    for (const [id, document] of Object.entries(documents)) client.index({ index, id, document })
    const { esf } = commands()
    await esf(server, 'dump', 'out.csv', '--index', index)
    expect((await esf(server, 'load', 'out.csv', '--index', target)).status).toBe(0)
    expect(
      Object.fromEntries((await allHits(client, target)).map(({ _id, _source }) => [_id, _source])),
    ).toEqual(documents)
  })

  test.each(['load', 'copy'])(
    'ids that collide in a %s are counted, also in a target that was not empty',
    async (job) => {
      const client = server.client()
      const sources = [await filledIndex(client, 30), await filledIndex(client, 10)].join()
      const target = await filledIndex(client, 50)
      client.indices.refresh({ index: target })
      const { esf } = commands()
      await esf(server, 'dump', 'out', '--index', sources)
      const args = job === 'load' ? ['out'] : ['--from-index', sources]
      expect(await esf(server, job, ...args, '--index', target)).toMatchObject({
        status: 1,
        successful: 40,
        missing: 10,
      })
    },
  )

  test('merged indices keep fields called type, and get no rule of only one of them', async () => {
    const client = server.client()
    const sources = ['keyword', 'keyword'].map((type, n) => {
      const index = freeName(client)
      const holder = { properties: { type: { type }, [`own${n}`]: { type: 'long' } } }
      client.indices.create({
        index,
        mappings: {
          ...(n === 0 && { _source: { excludes: ['secret'] } }),
          properties: { fields: holder, properties: holder },
        },
      })
      client.index({ index, id: n, document: { secret: n } })
      return index
    })
    const target = freeName(client)
    expect(
      (
        await commands().esf(
          server,
          'copy',
          '--from-index',
          sources.join(),
          '--index',
          target,
          '--accept-loss',
          'secret',
        )
      ).status,
    ).toBe(0)
    expect(client.getSource({ index: target, id: 1 })).toEqual({ secret: 1 })
  })

  test('a mapping file without settings keeps those of the source, and versions start anew on request', async () => {
    const client = server.client()
    const index = newIndex(client, { number_of_shards: 3 })
    client.index({ index, id: 1, version: 70, version_type: 'external', document: { n: 1 } })
    const { esf, file } = commands()
    const [plain, kept] = [freeName(client), freeName(client)]
    const mapping = file('mapping.json', '{"properties":{"n":{"type":"short"}}}')
    await esf(
      server,
      'copy',
      '--from-index',
      index,
      '--index',
      plain,
      '--no-keep-versions',
      '--mapping',
      mapping,
    )
    expect(client.get({ index: plain, id: 1 })._version).toBe(1)
    expect(client.indices.get({ index: plain })[plain]).toMatchObject({
      settings: { index: { number_of_shards: '3' } },
      mappings: { properties: { n: { type: 'short' } } },
    })
    await esf(server, 'copy', '--from-index', index, '--index', kept)
    expect(client.get({ index: kept, id: 1 })._version).toBe(70)
  })

  test('a copy stops early if its documents all fail alike, or its rejects cannot be written', async () => {
    const client = server.client()
    const index = await filledIndex(client, 3000)
    const [strict, unmade] = [freeName(client), freeName(client)]
    client.indices.create({ index: strict, mappings: { dynamic: 'strict' } })
    const copy = (...flags) => commands().esf(server, 'copy', '--from-index', index, ...flags)
    expect((await copy('--index', strict)).error).toContain(
      'the first 300 records all failed alike',
    )
    expect((await copy('--index', unmade, '--rejects', 'no/such')).error).toContain('rejects file')
    expect(client.indices.exists({ index: unmade })).toBe(false)
  })

  test('a target that is deleted meanwhile is noticed', async () => {
    const client = server.client()
    const [index, target] = [await filledIndex(client, 1000), freeName(client)]
    const proxy = await beforePage(server, 1, () => client.indices.delete({ index: target }))
    expect(
      await commands().esf(proxy, 'copy', '--from-index', index, '--index', target),
    ).toMatchObject({
      status: 2,
      error: expect.stringContaining('guessed mappings'),
    })
  })

  test("another cluster's index is dumped, and one that is down is an error", async () => {
    const client = server.client()
    const index = await filledIndex(client, 1500)
    client.indices.refresh({ index })
    const [{ transport_address }] = Object.values(client.nodes.info({ metric: 'os' }).nodes)
    const remotes = (near, far) =>
      client.cluster.putSettings({ persistent: { 'cluster.remote': { near, far } } })
    remotes({ seeds: [transport_address] }, { seeds: ['127.0.0.1:1'], skip_unavailable: true })
    onTestFinished(() => remotes({ seeds: null }, { seeds: null, skip_unavailable: null }))
    const { esf } = commands()
    expect(await esf(server, 'dump', 'a', '--index', `near:${index}`)).toMatchObject({
      status: 0,
      successful: 1500,
    })
    expect(
      (await esf(server, 'dump', 'b', '--index', `${index},far:${index}`, '--retries', '0')).status,
    ).toBe(2)
  })
})

onServers(['elasticsearch-9'], (server) => {
  const LOGS = {
    mode: 'logsdb',
    properties: {
      host: { type: 'keyword' },
      zone: { type: 'keyword' },
      '@timestamp': { type: 'date' },
    },
  }
  const fill = (client, index) =>
    client.helpers.bulk({
      index,
      datasource: times(1500, (n) => ({ n, '@timestamp': 1e12 + n, host: `h${n % 7}`, zone: 'z' })),
    })

  test('a logsdb index without sequence numbers is copied', async () => {
    const client = server.client()
    const index = newIndex(client, {
      mode: 'logsdb',
      disable_sequence_numbers: true,
      'seq_no.index_options': 'doc_values_only',
    })
    await client.helpers.bulk({
      index,
      datasource: times(1500, (n) => ({ n, '@timestamp': 1e12 + n })),
    })
    const target = freeName(client)
    expect(
      await commands().esf(server, 'copy', '--from-index', index, '--index', target),
    ).toMatchObject({ status: 0 })
    expect(await allNumbers(client, target)).toEqual(times(1500, Number))
  })

  test('a target that would change every id needs --server-ids, and a single write is not doubled there', async () => {
    const client = server.client()
    const index = newIndex(client, LOGS)
    await fill(client, index)
    const target = newIndex(client, {
      ...LOGS,
      'logsdb.route_on_sort_fields': true,
      routing_path: ['host', 'zone'],
      'sort.field': ['host', 'zone', '@timestamp'],
    })
    const copy = (...flags) =>
      commands().esf(server, 'copy', '--from-index', index, '--index', target, ...flags)
    expect((await copy()).error).toContain('--server-ids')
    expect(await copy('--server-ids')).toMatchObject({ status: 0, successful: 1500 })

    const proxy = await startProxy(server.url, ({ url }) =>
      url.includes('/_doc/') ? 'lose' : undefined,
    )
    const document = { n: 1500, '@timestamp': 1e12, host: 'h', zone: 'z' }
    await expect(
      server.client({ hosts: proxy.url }).promises.index({ index: target, id: 1, document }),
    ).rejects.toMatchObject({ outcomeUnknown: true })
    expect(await allNumbers(client, target)).toEqual(times(1501, Number))
  })
})

onServers(['opensearch-3'], (server) => {
  function newTemplate(client, body) {
    const name = `made-${randomUUID()}`
    client.indices.putIndexTemplate({ name, index_patterns: [name], ...body })
    onTestFinished(() => {
      if (body.data_stream) client.indices.deleteDataStream({ name, client: { ignore: 404 } })
      else client.indices.delete({ index: name, ignore_unavailable: true })
      client.indices.deleteIndexTemplate({ name })
    })
    return name
  }

  test.each(['default', 'final'])(
    "a template's %s pipeline does not run in a new target, and is named in one that exists",
    async (kind) => {
      const client = server.client()
      const id = randomUUID()
      client.ingest.putPipeline({ id, processors: [{ script: { source: 'ctx.n += 100' } }] })
      onTestFinished(() => client.ingest.deletePipeline({ id }))
      const target = newTemplate(client, { template: { settings: { [`${kind}_pipeline`]: id } } })
      const index = await filledIndex(client, 2)
      const copy = () => commands().esf(server, 'copy', '--from-index', index, '--index', target)
      await copy()
      expect(await allNumbers(client, target)).toEqual([0, 1])
      expect((await copy()).decisions.join()).toMatch(/runs its .*pipeline/)
      expect(await allNumbers(client, target)).toEqual([100, 101])
    },
  )

  test('a copy that is resumed after a rollover stores no document twice', async () => {
    const client = server.client()
    const index = newIndex(client)
    await client.helpers.bulk({
      datasource: times(5000, (n) => ({ n, '@timestamp': 1e12 })),
      index,
    })
    const target = newTemplate(client, { data_stream: {} })
    let bulks = 0
    const proxy = await startProxy(server.url, ({ url }) => {
      if (url.includes('_bulk') && ++bulks === 6) running.child.kill('SIGKILL')
    })
    const { esf } = commands()
    const args = [
      'copy',
      '--from-index',
      index,
      '--index',
      target,
      '--batch-size',
      '40kb',
      '--concurrency',
      '1',
    ]
    const running = esf(proxy, ...args)
    await running
    await sleep(500)
    client.indices.rollover({ alias: target })
    expect(await esf(server, ...args, '--resume')).toMatchObject({ status: 0, successful: 5000 })
    expect(await allNumbers(client, target)).toEqual(times(5000, Number))
  })

  test('a load with --mapping creates a data stream whose template exists', async () => {
    const target = newTemplate(server.client(), { data_stream: {} })
    const { esf, file } = commands()
    const flags = ['--index', target, '--op', 'create', '--mapping', file('m', '{"properties":{}}')]
    expect((await esf(server, 'load', file('in', '{"@timestamp":1}'), ...flags)).status).toBe(0)
  })
})
