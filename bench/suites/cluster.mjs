// Loads into a modelled cluster: how much of its capacity each loader uses. It is a simulation
// that waits instead of computing, so one run of each is enough.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { esf, installPeers, script } from '../lib/commands.mjs'
import { figure, table } from '../lib/compare.mjs'
import { writeDocuments } from '../lib/documents.mjs'
import { newFolder, startModelServer } from '../lib/servers.mjs'

/** In ms for a document. It is dear enough for one loader on two cores to outrun 32 threads. */
const COST = 0.1
const SECONDS = 20
const MB = 1024 * 1024

/**
 * @typedef {{ threads: number, shards?: number, byteLimit?: number, fall?: { after: number, threads: number } }} Model
 * @typedef {(url: string, file: string) => import('../lib/commands.mjs').Command} Loader
 */

/** @param {string[]} flags @returns {Loader} */
const esfLoad =
  (...flags) =>
  (url, file) =>
    esf('load', file, '--index', 'loaded', '--url', url, ...flags)

/** @param {Model} model @param {Loader} loader @param {string} file @param {number} records */
async function rowFor(model, loader, file, records) {
  const { url, stop } = await startModelServer({ shards: 1, ...model, cost: COST, roundTrip: 2 })
  try {
    const { seconds, peak } = await loader(url, file)()
    const stats = /** @type {Record<string, number>} */ (await (await fetch(`${url}/stats`)).json())
    if (stats.counted !== records)
      throw new Error(`${stats.counted} of ${records} documents arrived`)
    const late = model.fall && stats.mostInFlightLate
    return [
      (100 * SECONDS) / seconds,
      stats.mostInFlight,
      late,
      stats.refusals / seconds,
      peak,
    ].map(figure)
  } finally {
    await stop()
  }
}

/** `threads` is how many can work at once, on average. @param {string} title @param {Model} model @param {Record<string, Loader>} loaders */
async function race(title, model, loaders, threads = model.threads) {
  const folder = newFolder()
  const file = join(folder, 'input')
  const records = writeDocuments(file, 'ndjson', { records: (threads * SECONDS * 1000) / COST })
  const rows = [
    ['', '% of capacity', 'most in flight', 'from 5 s after the fall', 'refusals/s', 'peak MB'],
  ]
  try {
    for (const [name, loader] of Object.entries(loaders))
      rows.push([name, ...(await rowFor(model, loader, file, records))])
  } finally {
    rmSync(folder, { recursive: true })
  }
  console.log(`\nA model of ${title}\n\n${table(rows)}`)
}

export async function cluster() {
  const auto = { 'esf load': esfLoad() }
  await race('32 threads', { threads: 32 }, auto)
  for (const shards of [12, 300])
    await race(`32 threads and ${shards} shards`, { threads: 32, shards }, auto)
  await race(
    '2 threads',
    { threads: 2 },
    { ...auto, 'esf load --concurrency 5': esfLoad('--concurrency', '5') },
  )
  await race(
    '24 threads that fall to 4',
    { threads: 24, fall: { after: 5000, threads: 4 } },
    auto,
    9,
  )
  await race('32 threads and a limit of 25 MB', { threads: 32, byteLimit: 25 * MB }, auto, 12)
}

export async function clusterPeers() {
  const peers = await installPeers()
  /** @param {object} task @returns {Loader} */
  const elastic = (task) => (url, file) =>
    script('bulk.mjs', { client: 'elastic', url, file, format: 'ndjson', peers, ...task })
  for (const shards of [1, 3, 8])
    await race(
      `20 threads, and an index of ${shards === 1 ? 'one shard' : `${shards} shards`}`,
      { threads: 20, shards },
      {
        'esf load': esfLoad(),
        "Elastic's helper as it comes": elastic({ untuned: true }),
        "Elastic's helper, concurrency 30": elastic({ concurrency: 30 }),
      },
    )
}
