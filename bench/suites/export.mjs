// Getting documents out of a real node, timed as whole processes.
import { createReadStream, rmSync } from 'node:fs'
import { join } from 'node:path'
import { createGunzip } from 'node:zlib'
import { ClientBuilder, readRecords } from 'elasticsearch-futures'
import { startNode } from '../../scripts/servers/launch.mjs'
import { command, installPeers } from '../lib/commands.mjs'
import {
  column,
  compare,
  contender,
  printTable,
  ROUNDS,
  ratioTo,
  withSpread,
} from '../lib/compare.mjs'
import { documentFor, writeDocuments } from '../lib/documents.mjs'
import { noteGain } from '../lib/gains.mjs'
import { newFolder } from '../lib/servers.mjs'

/**
 * @typedef {import('../lib/compare.mjs').Sample} Sample
 * @typedef {{ url: string, client: import('elasticsearch-futures').Client, folder: string, product: string }} Place
 */

const esf = (/** @type {string[]} */ ...args) => command('dist/cli/main.js', ...args)
const mappings = { properties: { took: { type: /** @type {const} */ ('float') } } }

/** @param {string} path */
async function linesIn(path) {
  const bytes = createReadStream(path)
  let lines = 0
  for await (const chunk of path.endsWith('.gz') ? bytes.pipe(createGunzip()) : bytes)
    for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
  return lines
}

/** @param {number} records @param {() => Promise<Sample>} run @param {() => Promise<number>} count */
const checked = (records, run, count) => async () => {
  const { seconds, totalCpu, peak } = await run()
  const arrived = await count()
  if (arrived !== records) throw new Error(`${arrived} of ${records} documents arrived`)
  return { rate: records / seconds, cpu: totalCpu / records, peak }
}

/** @param {string} path @param {number} records @param {() => Promise<Sample>} run */
const intoFile = (path, records, run) =>
  checked(records, run, () => linesIn(path).finally(() => rmSync(path)))

/** @param {Place} place @param {string} index @param {Iterable<object> | AsyncIterable<object>} datasource */
async function fill({ client }, index, datasource, shards = 2) {
  client.indices.create({
    index,
    settings: { number_of_shards: shards, number_of_replicas: 0 },
    mappings,
  })
  await client.helpers.bulk({ datasource, index, refreshOnCompletion: index })
}

/** @param {number} count @param {(n: number) => object} make */
function* documents(count, make = documentFor) {
  for (let n = 0; n < count; n++) yield make(n)
}

/** @param {string} title @param {string} peer @param {Parameters<typeof compare>[0]} contenders */
async function race(title, peer, contenders) {
  const results = await compare(contenders, Math.min(ROUNDS, 3))
  printTable(title, results, [
    withSpread('documents/s', 'rate'),
    ratioTo(results, peer),
    column('CPU µs', 'cpu'),
    column('peak MB', 'peak'),
  ])
  return results
}

/** @param {string} name @param {(place: Place) => Promise<void>} suite */
async function onServer(name, suite) {
  const { url, stop } = await startNode(name, { forSpeed: true })
  const folder = newFolder()
  try {
    await suite({
      url,
      client: ClientBuilder.create().setHosts(url).build(),
      folder,
      product: name,
    })
  } finally {
    rmSync(folder, { recursive: true })
    await stop()
  }
}

/** elasticdump asks `/` for the version, which Elasticsearch's minimal build does not answer. @param {Place} place */
async function elasticdumpFor({ url, product }) {
  const script = join(await installPeers(), 'node_modules/elasticdump/bin/elasticdump')
  const preload = product.startsWith('elastic')
    ? ['--require', './bench/lib/known-version.cjs']
    : []
  return (
    /** @type {string} */ index,
    /** @type {string} */ output,
    /** @type {string[]} */ ...flags
  ) =>
    command(
      ...preload,
      script,
      '--input',
      `${url}/${index}`,
      '--output',
      output,
      '--quiet',
      ...flags,
    )
}

/** @param {Place} place */
async function dumps(place) {
  const { url, folder, product } = place
  const records = 1_000_000
  await fill(place, 'source', documents(records))
  const elasticdump = await elasticdumpFor(place)
  const [plain, zipped] = [join(folder, 'out.ndjson'), join(folder, 'out.ndjson.gz')]
  const ours = (/** @type {string} */ path) =>
    intoFile(path, records, esf('dump', path, '--index', 'source', '--url', url))
  const tuned = intoFile(plain, records, elasticdump('source', plain, '--limit', '10000'))
  // The server's compiler needs this long to settle.
  for (const warmUp of [ours(plain), tuned, ours(plain)]) await warmUp()
  const results = await race(
    `Dump of a million documents, from ${product}`,
    'elasticdump --limit',
    {
      'esf dump': ours(plain),
      'elasticdump --limit 10000': tuned,
      'elasticdump as it comes': intoFile(plain, records, elasticdump('source', plain)),
    },
  )
  if (!product.startsWith('elastic')) return
  noteGain('Dump to a file, against elasticdump', 'node', results, 'elasticdump --limit')
  await race('The same, gzipped', 'elasticdump', {
    'esf dump': ours(zipped),
    'elasticdump --limit 10000': intoFile(
      zipped,
      records,
      elasticdump('source', zipped, '--limit', '10000', '--fsCompress'),
    ),
  })
  const scans = await race('Every hit of a million read', 'Elastic', {
    'esf scan, slices: 2': contender('scan.mjs', { client: 'esf', url, records, slices: 2 }),
    'esf scan': contender('scan.mjs', { client: 'esf', url, records }),
    "Elastic's scroll helper": contender('scan.mjs', { client: 'elastic', url, records }),
  })
  noteGain('Scan with slices', 'node', scans)
}

export const dump = () => onServer('elasticsearch-8', dumps)
export const dumpOpensearch = () => onServer('opensearch-2', dumps)

export const copy = () =>
  onServer('elasticsearch-8', async (place) => {
    const { url, client, folder } = place
    const file = join(folder, 'input')
    const records = writeDocuments(file, 'ndjson', { records: 300_000 })
    await fill(place, 'source', readRecords(file))
    const index = 'target'
    const create = () =>
      client.indices.create({
        index,
        settings: { number_of_shards: 2, number_of_replicas: 0 },
        mappings,
      })
    const count = async () => {
      client.indices.refresh({ index })
      const stored = client.count({ index }).count
      client.indices.delete({ index })
      create()
      return stored
    }
    create()
    const flags = ['--index', index, '--url', url]
    const dumped = join(folder, 'dump.ndjson')
    await esf('dump', dumped, '--index', 'source', '--url', url)()
    const elasticdump = await elasticdumpFor(place)
    const contenders = {
      'esf copy': checked(
        records,
        esf('copy', '--from-index', 'source', '--checkpoint', join(folder, 'checkpoint'), ...flags),
        count,
      ),
      'esf load --refresh, from a file': checked(
        records,
        esf('load', file, '--refresh', ...flags),
        count,
      ),
      'restore of a dump': checked(records, esf('load', dumped, '--refresh', ...flags), count),
      'elasticdump --limit 10000': checked(
        records,
        elasticdump('source', `${url}/${index}`, '--limit', '10000'),
        count,
      ),
    }
    // The server's compiler needs this long to settle.
    await compare(contenders, 1)
    await race('Copy of 300,000 documents within one node', 'esf load', contenders)
  })

export const dumpMemory = () =>
  onServer('elasticsearch-8', async (place) => {
    const large = (/** @type {number} */ n) => ({ n, text: ' '.repeat(1_000_000) })
    /** @type {[string, number, number, ((n: number) => object)?][]} */
    const cases = [
      ['300,000 documents', 300_000, 2],
      ['3 million documents', 3_000_000, 2],
      ['300,000 in 100 shards', 300_000, 100],
      ['500 documents of 1 MB', 500, 2, large],
    ]
    const path = join(place.folder, 'out')
    const at = ['--url', place.url]
    const results = []
    for (const [name, records, shards, make] of cases) {
      await fill(place, 'source', documents(records, make), shards)
      const dumped = await intoFile(path, records, esf('dump', path, '--index', 'source', ...at))()
      const copied = await checked(
        records,
        esf('copy', '--from-index', 'source', '--index', 'target', '--checkpoint', path, ...at),
        async () => place.client.count({ index: 'target' }).count,
      )()
      results.push({ name, median: { dump: dumped.peak, copy: copied.peak }, spread: {} })
      place.client.indices.delete({ index: 'source,target' })
    }
    printTable('Peak memory in MB (one round)', results, [
      column('esf dump', 'dump'),
      column('esf copy', 'copy'),
    ])
  })
