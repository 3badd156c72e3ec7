import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { gunzipSync } from 'node:zlib'
import { parse } from 'csv-parse/sync'
import { expect, test } from 'vitest'
import { ESF, runEsf, runLoad, scratch, times } from '../support/product.mjs'
import { startProxy } from '../support/proxy.mjs'
import { ALL, filledIndex, freeName, newIndex, onServers, openSearches } from '../support/real.mjs'

const dump = ({ url }, index, ...args) => runEsf(['dump', ...args, '--index', index, '--url', url])
const linesOf = (text) => text.split('\n').slice(0, -1)
const idsIn = (text) =>
  linesOf(text)
    .map((line) => Number(JSON.parse(line)._id))
    .sort((a, b) => a - b)
const textIn = (path) =>
  String(path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path))
const SMALL_PAGES = { max_result_window: 300 }
const isPage = ({ body }) => body.includes('"sort":')

onServers(ALL, (server) => {
  test('digits, escapes, ids and routing come out unchanged, and go back in', async () => {
    const client = server.client()
    const index = newIndex(client, { number_of_shards: 3, properties: { big: { type: 'long' } } })
    const source = '{"big":9007199254740993, "f":1.10,"e":"\\u00e9\\/é\\n","m":{"$numberLong":"1"}}'
    const id = '","_source":{\\ /é'
    client.index({ index, id, routing: 'r"', body: source })
    client.index({ index, id: 'lines', body: '{\r\n "f": 2.0 // why\n}' })
    const path = join(scratch().folder, 'out.ndjson')
    expect(await dump(server, index, path)).toMatchObject({ status: 0, stdout: '' })
    const linesFor = (name) => [
      `{"_index":"${name}","_id":${JSON.stringify(id)},"_routing":"r\\"","_source":${source}}`,
      `{"_index":"${name}","_id":"lines","_source":{ "f": 2.0 }}`,
    ]
    expect(linesOf(textIn(path)).sort()).toEqual(linesFor(index))
    expect(openSearches(client, index)).toBe(0)

    const restored = freeName(client)
    const flags = ['--index', restored, '--url', server.url, '--mapping', `${path}.index.json`]
    expect((await runLoad([path, ...flags])).status).toBe(0)
    expect(linesOf((await dump(server, restored)).stdout).sort()).toEqual(linesFor(restored))
    expect(
      client.indices.getSettings({ index: restored })[restored].settings.index.number_of_shards,
    ).toBe('3')
  })

  test('lost replies, refusals, failed shards and writes meanwhile skip and repeat nothing', async () => {
    const client = server.client()
    const index = await filledIndex(client, 4000, SMALL_PAGES)
    const faults = [
      'lose',
      { status: 429 },
      (text) => text.replace('"failed":0', '"failed":1'),
      (text) => text.replace('"timed_out":false', '"timed_out":true'),
      (text) => text.slice(0, -20),
    ]
    let pages = 0
    const proxy = await startProxy(server.url, async (request) => {
      if (!isPage(request)) return undefined
      const n = ++pages
      const operations = [
        { delete: { _id: 3999 - n } },
        { index: { _id: n } },
        {},
        { index: {} },
        {},
      ]
      await client.promises.bulk({ index, operations, refresh: true })
      return n % 2 === 0 ? faults.shift() : undefined
    })
    const { status, stdout } = await dump(proxy, index)
    expect([status, faults]).toEqual([0, []])
    expect(idsIn(stdout)).toEqual(times(4000, Number))
  })

  test('a point in time that died with its node is replaced, also amid other faults', async () => {
    const index = await filledIndex(server.client(), 100, { number_of_shards: 1 })
    const missing = { status: 503, body: { error: { type: 'search_phase_execution_exception' } } }
    let [pages, isDead] = [0, true]
    const proxy = await startProxy(server.url, (request) => {
      if (request.method === 'DELETE') isDead = false
      if (isDead && isPage(request)) return ++pages === 5 ? 'lose' : missing
    })
    const { status, stdout } = await dump(proxy, index)
    expect([status, idsIn(stdout)]).toEqual([0, times(100, Number)])
  })

  test('aliases with filters, patterns, lists and queries each give a document once', async () => {
    const client = server.client()
    const [first, second] = [
      await filledIndex(client, 10),
      await filledIndex(client, 4, { number_of_shards: 3 }),
    ]
    const name = `${first}-alias`
    client.indices.putAlias({ index: [first, second], name, filter: { range: { n: { gte: 3 } } } })
    expect(idsIn((await dump(server, name)).stdout)).toEqual([3, 3, 4, 5, 6, 7, 8, 9])
    expect(idsIn((await dump(server, `${second}*,${second}`)).stdout)).toEqual([0, 1, 2, 3])
    const query = `@${scratch().file('query.json', '{"terms":{"n":[1,7]}}')}`
    expect(idsIn((await dump(server, `${first},${second}`, '--query', query)).stdout)).toEqual([
      1, 1, 7,
    ])
  })

  test('an index without _source is refused, as is one that excludes fields', async () => {
    const client = server.client()
    const dumpWith = (_source) => {
      const index = freeName(client)
      client.indices.create({ index, mappings: { _source } })
      client.index({ index, document: { kept: 1, secret: 2 } })
      return dump(server, index)
    }
    expect(await dumpWith({ enabled: false })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('keeps no _source'),
    })
    expect(await dumpWith({ excludes: ['secret'] })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('leaves secret out'),
    })
  })
})

onServers(['elasticsearch-9', 'opensearch-2'], (server) => {
  /** Runs a dump that `stop` ends once it has saved some pages. */
  async function stopped(index, path, signal) {
    let pages = 0
    const proxy = await startProxy(server.url, async (request) => {
      if (!isPage(request)) return undefined
      const nth = ++pages
      if (nth > 2) await sleep(150)
      if (nth === 14) running.child.kill(signal)
      return undefined
    })
    const running = dump(proxy, index, path)
    await running
    expect(existsSync(path)).toBe(false)
    return running
  }

  test.each([
    ['SIGKILL', 'out.ndjson.gz'],
    ['SIGINT', 'out.ndjson'],
    ['SIGINT', 'out.csv.gz'],
  ])('after %s, --resume finishes %s and keeps what was written', async (signal, name) => {
    const client = server.client()
    const index = await filledIndex(client, 8000, SMALL_PAGES)
    const { folder } = scratch()
    const path = join(folder, name)
    await stopped(index, path, signal)
    // A search that was in flight holds its context a moment longer.
    await expect.poll(() => openSearches(client, index)).toBe(signal === 'SIGKILL' ? 2 : 0)
    const { status, stdout } = await dump(server, index, path, '--resume', '--json')
    expect([status, JSON.parse(stdout).successful]).toEqual([0, 8000])
    expect(JSON.parse(stdout).resumed).toBeGreaterThan(0)
    if (name.includes('csv'))
      expect(linesOf(textIn(path)).sort()).toEqual(
        ['_id,n', ...times(8000, (n) => `${n},${n}`)].sort(),
      )
    else expect(idsIn(textIn(path))).toEqual(times(8000, Number))
    expect([openSearches(client, index), readdirSync(folder)]).toEqual([
      0,
      [name, `${name}.index.json`],
    ])
  })

  test('a shard whose dumped documents have changed since is read again, and no other', async () => {
    const client = server.client()
    const index = await filledIndex(client, 8000, SMALL_PAGES)
    const path = join(scratch().folder, 'out.ndjson')
    await stopped(index, path, 'SIGINT')
    const { _id } = JSON.parse(linesOf(textIn(`${path}.partial`))[0])
    client.index({ index, id: _id, document: { changed: true } })
    const { status, stdout, stderr } = await dump(server, index, path, '--resume', '--json')
    expect([status, stderr.match(/is read again/g).length]).toEqual([0, 1])
    expect(JSON.parse(stdout).resumed).toBeGreaterThan(0)
    expect(idsIn(textIn(path))).toEqual(times(8000, Number))
    expect(textIn(path)).toContain('"changed":true')
  })

  test('a full disk ends it with status 2, and it can be resumed', async () => {
    const index = await filledIndex(server.client(), 40_000)
    const path = join(scratch().folder, 'out.ndjson')
    const limited = ['-c', 'ulimit -f 2000; exec "$@"', 'sh', process.execPath, ESF]
    const first = spawnSync('sh', [...limited, 'dump', path, '--index', index, '--url', server.url])
    expect([first.status, String(first.stderr)]).toEqual([
      2,
      expect.stringMatching(/cannot write.*--resume/s),
    ])
    expect((await dump(server, index, path, '--resume')).status).toBe(0)
    expect(idsIn(textIn(path))).toEqual(times(40_000, Number))
  })

  test.each([
    [
      'a shard that keeps failing',
      (text) => text.replace('"failed":0', '"failed":1'),
      'shards failed',
    ],
    [
      'a page that lacks a hit',
      (text) => text.replace(/\{"_index":[^[]*\[[^\]]*\]\},/, ''),
      'hits are missing',
    ],
    [
      'a range that lacks all',
      (text) => text.replace(/"hits":\{.*/, '"hits":{"total":{"value":0},"hits":[]}}'),
      'but 0 came',
    ],
  ])('%s never gives a file that looks whole', async (_, rewrite, words) => {
    const client = server.client()
    const index = await filledIndex(client, 100)
    const proxy = await startProxy(server.url, (request) => (isPage(request) ? rewrite : undefined))
    const path = join(scratch().folder, 'out')
    expect(await dump(proxy, index, path, '--retries', '1')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(words),
    })
    expect([existsSync(path), openSearches(client, index)]).toEqual([false, 0])
  })

  test('a file that exists is kept without --overwrite, and a closed pipe is a failure', async () => {
    const client = server.client()
    const index = await filledIndex(client, 20_000)
    const path = scratch().file('out', 'mine')
    expect([(await dump(server, index, path)).status, textIn(path)]).toEqual([2, 'mine'])
    expect((await dump(server, index, path, '--overwrite')).status).toBe(0)
    const piped = dump(server, index)
    piped.child.stdout.once('data', () => piped.child.stdout.destroy())
    expect(await piped).toMatchObject({ status: 2, stderr: expect.stringContaining('not whole') })
    expect(openSearches(client, index)).toBe(0)
  })

  test('a table has a column for each field, lists as JSON, and no formulas', async () => {
    const client = server.client()
    const index = newIndex(client)
    const body =
      '{"n":-1.50,"text":"=1+1","user":{"name":"a,\\"b\\"\\n"},"tags":["x"],"parts":[{"k":1},{"k":2}]}'
    client.index({ index, id: '@1', body })
    const path = join(scratch().folder, 'out.csv')
    await dump(server, index, path)
    expect(parse(textIn(path), { columns: true })).toEqual([
      {
        _id: "'@1",
        n: '-1.50',
        'parts.k': '[1,2]',
        tags: '["x"]',
        text: "'=1+1",
        'user.name': 'a,"b"\n',
      },
    ])
    await dump(server, index, path, '--overwrite', '--fields', 'tags,n')
    expect(textIn(path)).toBe('_id,tags,n\n\'@1,"[""x""]",-1.50\n')
    expect((await dump(server, index, '--fields', 'n,parts.k')).stdout).toContain(
      '"_source":{"n":-1.50,"parts":[{"k":1},{"k":2}]}}',
    )
  })

  test('pages shrink for large documents and a small result window', async () => {
    const client = server.client()
    const index = await filledIndex(client, 3000, { max_result_window: 500 })
    for (let n = 3000; n < 3016; n++)
      client.index({ index, id: n, document: { n, pad: ' '.repeat(1_500_000) } })
    expect(idsIn((await dump(server, index)).stdout)).toEqual(times(3016, Number))
  })

  test('a shrunken index, whose sequence numbers repeat, comes out whole', async () => {
    const client = server.client()
    const index = await filledIndex(client, 9000, { number_of_shards: 4 })
    const target = freeName(client)
    client.indices.putSettings({ index, settings: { 'index.blocks.write': true } })
    client.indices.shrink({
      index,
      target,
      settings: { 'index.number_of_shards': 1, 'index.number_of_replicas': 0 },
    })
    client.cluster.health({ index: target, wait_for_status: 'green' })
    expect(idsIn((await dump(server, target)).stdout)).toEqual(times(9000, Number))
  })

  test('without a point in time it says so, and a document written meanwhile still comes once', async () => {
    const client = server.client()
    const index = await filledIndex(client, 5000, { number_of_shards: 1 })
    let pages = 0
    const proxy = await startProxy(server.url, async (request) => {
      if (/_pit|point_in_time/.test(request.url)) return { status: 400 }
      if (isPage(request) && ++pages === 2)
        await client.promises.index({ index, id: 0, document: {}, refresh: true })
      return undefined
    })
    const path = join(scratch().folder, 'out')
    expect(await dump(proxy, index, path)).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('without a point in time'),
    })
    expect(idsIn(textIn(path))).toEqual(times(5000, Number))
  })
})

onServers(['elasticsearch-9'], (server) => {
  test('vectors are included, with a word on their digits', async () => {
    const client = server.client()
    const index = newIndex(client, { properties: { vector: { type: 'dense_vector', dims: 2 } } })
    client.index({ index, document: { vector: [0.5, 1.5] } })
    expect(await dump(server, index)).toMatchObject({
      stdout: expect.stringContaining('"vector":[0.5,1.5]'),
      stderr: expect.stringContaining('rebuilds vector'),
    })
  })
})
