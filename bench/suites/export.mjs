// Getting documents out of a real node, timed as whole processes.
import { createReadStream, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createGunzip } from 'node:zlib'
import { readRecords } from 'elasticsearch-futures'
import { root } from '../../scripts/lib/system.mjs'
import {
  command,
  DOCUMENT_COLUMNS,
  esf,
  gzipped,
  installPeers,
  moving,
  peakOf,
} from '../lib/commands.mjs'
import { compare, contender, figure, table } from '../lib/compare.mjs'
import { emptiedOnCount } from '../lib/counted-index.mjs'
import { mappings, writeDocuments } from '../lib/documents.mjs'
import { documents, fill, onServer, race } from '../lib/filled-node.mjs'

/** @typedef {import('../lib/filled-node.mjs').Place} Place */

/** @param {string} path */
async function linesIn(path) {
  const bytes = createReadStream(path)
  let lines = 0
  for await (const chunk of path.endsWith('.gz') ? bytes.pipe(createGunzip()) : bytes)
    for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
  return lines
}

/** @param {string} path @param {number} records @param {import('../lib/commands.mjs').Command} dump */
const intoFile = (path, records, dump) =>
  moving(dump, records, () => linesIn(path).finally(() => rmSync(path)))

/** The arguments for node that run elasticdump. @param {Place} place @param {string} output */
async function elasticdump({ url, product }, output) {
  // It asks `/` for the version, which Elasticsearch's minimal build does not answer.
  const preload = product.startsWith('elastic')
    ? ['--require', join(root, 'bench/lib/known-version.cjs')]
    : []
  const script = join(await installPeers(), 'node_modules/elasticdump/bin/elasticdump')
  return [
    ...preload,
    script,
    `--input=${url}/source`,
    `--output=${output}`,
    '--quiet',
    '--limit=10000',
  ]
}

/** @param {Place} place */
async function dumps(place) {
  const { url, folder, product } = place
  const records = 500_000
  await fill(place, 'source', documents(records))
  const [plain, zipped] = [join(folder, 'out.ndjson'), join(folder, 'out.ndjson.gz')]
  const ours = (/** @type {string} */ path) =>
    intoFile(path, records, esf('dump', path, '--index', 'source', '--url', url))
  await race(`Dump of 500,000 documents, from ${product}`, {
    'esf dump': ours(plain),
    'elasticdump --limit 10000': intoFile(
      plain,
      records,
      command(...(await elasticdump(place, plain))),
    ),
  })
  if (!product.startsWith('elastic')) return
  await race('The same, gzipped', {
    'esf dump': ours(zipped),
    'elasticdump --limit 10000, piped to gzip': intoFile(
      zipped,
      records,
      gzipped(zipped, await elasticdump(place, '$')),
    ),
  })
}

export const dump = () => onServer('elasticsearch-8', dumps)
export const dumpOpensearch = () => onServer('opensearch-2', dumps)

export const scan = () =>
  onServer('elasticsearch-8', async (place) => {
    const records = 200_000
    await fill(place, 'source', documents(records))
    for (const slices of [undefined, 2]) {
      const reading = (/** @type {string} */ client) =>
        contender('scan.mjs', { client, url: place.url, records, slices })
      await compare(
        `Every hit of 200,000 read${slices ? `, in ${slices} slices` : ''}`,
        {
          'esf scan': reading('esf'),
          'a scroll that parses nothing': reading('unparsed'),
          "Elastic's scroll helper": reading('elastic'),
        },
        { method: { runners: 3, warmUps: 2, laps: 3 }, columns: DOCUMENT_COLUMNS },
      )
    }
  })

export const copy = () =>
  onServer('elasticsearch-8', async (place) => {
    const { url, folder } = place
    const [file, dumped, checkpoint] = ['input', 'dump.ndjson', 'checkpoint'].map((name) =>
      join(folder, name),
    )
    const records = writeDocuments(file, 'ndjson', { records: 150_000 })
    await fill(place, 'source', readRecords(file))
    await esf('dump', dumped, '--index', 'source', '--url', url)()
    const settings = { number_of_shards: 2, number_of_replicas: 0 }
    const count = emptiedOnCount(url, 'target', { settings, mappings })
    const flags = ['--index', 'target', '--url', url]
    const commands = {
      'esf copy': esf('copy', '--from-index', 'source', '--checkpoint', checkpoint, ...flags),
      'esf load of a dump': esf('load', dumped, '--refresh', ...flags),
      'elasticdump --limit 10000 --noRefresh': command(
        ...(await elasticdump(place, `${url}/target`)),
        '--noRefresh',
      ),
    }
    /** @param {string} title @param {Record<string, import('../lib/commands.mjs').Command>} all */
    const raceOf = (title, all) =>
      race(
        title,
        Object.fromEntries(
          Object.entries(all).map(([name, move]) => [name, moving(move, records, count)]),
        ),
      )
    await raceOf('Copy of 150,000 documents within one node', commands)
    const transform = join(folder, 'rename.mjs')
    writeFileSync(transform, 'export default ({ host, ...rest }) => ({ ...rest, server: host })')

    const theirs = join(folder, 'rename.cjs')
    writeFileSync(
      theirs,
      'module.exports = (hit) => { const { host, ...rest } = hit._source; hit._source = { ...rest, server: host } }',
    )
    await raceOf('The same, renaming a field', {
      'esf copy --transform': esf(
        'copy',
        '--from-index',
        'source',
        '--checkpoint',
        checkpoint,
        '--transform',
        transform,
        ...flags,
      ),
      'elasticdump --transform': command(
        ...(await elasticdump(place, `${url}/target`)),
        '--noRefresh',
        `--transform=@${theirs}`,
      ),
    })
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
    const rows = [['Peak MB', 'esf dump', 'esf copy']]
    for (const [name, records, shards, make] of cases) {
      await fill(place, 'source', documents(records, make), shards)
      const dumped = await peakOf(
        intoFile(path, records, esf('dump', path, '--index', 'source', ...at)),
      )
      const copying = esf(
        'copy',
        '--from-index',
        'source',
        '--index',
        'target',
        '--checkpoint',
        path,
        ...at,
      )
      const copied = await peakOf(
        moving(copying, records, async () => place.client.count({ index: 'target' }).count),
      )
      rows.push([name, figure(dumped), figure(copied)])
      place.client.indices.delete({ index: 'source,target' })
    }
    console.log(`\n${table(rows)}`)
  })
