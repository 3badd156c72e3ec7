// Loading documents, into a server that only counts them and into a real node.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { ClientBuilder } from 'elasticsearch-futures'
import { cached, root, run } from '../../scripts/lib/system.mjs'
import { startNode } from '../../scripts/servers/launch.mjs'
import {
  column,
  compare,
  contender,
  printTable,
  ratioTo,
  sampleFrom,
  withSpread,
} from '../lib/compare.mjs'
import { writeDocuments } from '../lib/documents.mjs'
import { newFolder, startNodeServer } from '../lib/servers.mjs'

/**
 * @typedef {import('../lib/compare.mjs').Sample} Sample
 * @typedef {{ url: string, count(): Promise<number> }} Target `count` tells what came since the last call
 */

/** They are large, so they are installed only for this benchmark. */
const installPeers = () =>
  cached('bench-peers-1', (folder) => {
    run('npm', [
      'install',
      '--ignore-scripts',
      '--prefix',
      folder,
      'elasticdump@6.125.1',
      'split2@4',
    ])
  })

/** @param {Target} target @param {number} records @param {() => Promise<Sample>} load */
const checked = (target, records, load) => async () => {
  const sample = await load()
  const arrived = await target.count()
  if (arrived !== records) throw new Error(`${arrived} of ${records} documents arrived`)
  return sample.seconds
    ? { rate: records / sample.seconds, cpu: sample.totalCpu / records, peak: sample.peak }
    : sample
}

/** @param {string[]} args */
const command =
  (...args) =>
  () =>
    sampleFrom(['--require', join(root, 'bench/lib/report-at-exit.cjs'), ...args])

/** @param {string} file @param {string} url */
const esfLoad = (file, url) =>
  command('dist/cli/main.js', 'load', file, '--index', 'loaded', '--url', url)

/** @param {string} title @param {Target} target @param {number} records */
async function race(title, target, records) {
  const { url } = target
  const [peers, folder] = [await installPeers(), newFolder()]
  const [ndjson, json, csv, dump] = ['ndjson', 'json', 'csv', 'dump'].map((format) => {
    writeDocuments(join(folder, format), format, { records })
    return join(folder, format)
  })
  /** @param {string} what @param {Record<string, () => Promise<Sample>>} loads */
  const heat = async (what, loads) => {
    const results = await compare(
      Object.fromEntries(
        Object.entries(loads).map(([name, load]) => [name, checked(target, records, load)]),
      ),
      3,
    )
    printTable(`${title}: ${what}`, results, [
      withSpread('documents/s', 'rate'),
      ratioTo(results, 'Elastic'),
      column('CPU µs', 'cpu'),
      column('peak MB', 'peak'),
    ])
  }
  try {
    await checked(target, records, esfLoad(ndjson, url))()
    await heat('files, timed as whole processes', {
      'esf load, NDJSON': esfLoad(ndjson, url),
      'esf load, JSON array': esfLoad(json, url),
      'esf load, CSV': esfLoad(csv, url),
      "Elastic's helper, NDJSON": command(
        'bench/contenders/bulk.mjs',
        JSON.stringify({ client: 'elastic', url, file: ndjson, peers }),
      ),
      'elasticdump, NDJSON': command(
        join(peers, 'node_modules/elasticdump/bin/elasticdump'),
        `--input=${dump}`,
        `--output=${url}/loaded`,
        '--limit=10000',
        '--concurrency=5',
        '--intervalCap=1000',
        '--throttleInterval=0',
        '--noRefresh',
        '--quiet',
      ),
    })
    await heat('objects in memory', {
      'esf helpers.bulk': contender('bulk.mjs', { client: 'esf', url, records }),
      "Elastic's helper": contender('bulk.mjs', { client: 'elastic', url, records }),
    })
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** @param {(target: Target) => Promise<void>} suite */
const onCounter = (suite) => async () => {
  const { url, stop } = await startNodeServer()
  let seen = 0
  const count = async () => {
    const before = seen
    seen = Number(await (await fetch(`${url}/counted`)).text())
    return seen - before
  }
  await suite({ url, count }).finally(stop)
}

export const ingest = onCounter((target) =>
  race('Into a server that only counts', target, 2_000_000),
)

export const memory = onCounter(async (target) => {
  const folder = newFolder()
  const file = join(folder, 'input')
  const results = []
  try {
    for (const format of ['ndjson', 'json', 'bulk', 'csv']) {
      const peakAt = async (/** @type {number} */ bytes) =>
        (
          await checked(
            target,
            writeDocuments(file, format, { bytes }),
            esfLoad(file, target.url),
          )()
        ).peak
      results.push({
        name: format,
        median: { small: await peakAt(1e8), large: await peakAt(1e9) },
        spread: {},
      })
    }
  } finally {
    rmSync(folder, { recursive: true })
  }
  printTable('Peak memory of esf load, in MB (one round)', results, [
    column('100 MB file', 'small'),
    column('1 GB file', 'large'),
  ])
})

export async function realIngest() {
  // elasticdump asks `/` for the version, which the minimal builds of 8 and 9 do not answer.
  const { url, stop } = await startNode('elasticsearch-7', { forSpeed: true })
  const client = ClientBuilder.create().setHosts(url).build()
  const index = 'loaded'
  // Left to itself, the server would map it by whichever value came first.
  const mappings = { properties: { took: { type: /** @type {const} */ ('float') } } }
  const create = () =>
    client.indices.create({ index, settings: { number_of_replicas: 0 }, mappings })
  const count = async () => {
    client.indices.refresh({ index })
    const stored = client.count({ index }).count
    client.indices.delete({ index })
    create()
    return stored
  }
  create()
  await race('Into Elasticsearch 7', { url, count }, 200_000).finally(stop)
}
