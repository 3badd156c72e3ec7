// Loads into a modelled cluster: how much of its capacity each loader uses. It is a simulation.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { command, installPeers } from '../lib/commands.mjs'
import { column, compare, printTable } from '../lib/compare.mjs'
import { writeDocuments } from '../lib/documents.mjs'
import { newFolder, startModelServer } from '../lib/servers.mjs'

/** In ms for a document. It is dear enough for one loader on two cores to outrun 32 threads. */
const COST = 0.1
const SECONDS = 20
const MB = 1024 * 1024

/**
 * @typedef {{ threads: number, byteLimit?: number, fall?: { after: number, threads: number } }} Model
 * @typedef {(url: string, file: string) => () => Promise<import('../lib/compare.mjs').Sample>} Loader
 */

/** @param {string[]} flags @returns {Loader} */
const esfLoad =
  (...flags) =>
  (url, file) =>
    command('dist/cli/main.js', 'load', file, '--index', 'loaded', '--url', url, ...flags)

/** `threads` is how many can work at once, on average. @param {string} title @param {Model} model @param {Record<string, Loader>} loaders */
async function race(title, model, loaders, threads = model.threads) {
  const folder = newFolder()
  const file = join(folder, 'input')
  const records = writeDocuments(file, 'ndjson', { records: (threads * SECONDS * 1000) / COST })
  const contenders = Object.entries(loaders).map(([name, loader]) => [
    name,
    async () => {
      const { url, stop } = await startModelServer({ ...model, cost: COST, roundTrip: 2 })
      try {
        const { seconds, peak } = await loader(url, file)()
        const stats = /** @type {Record<string, number>} */ (
          await (await fetch(`${url}/stats`)).json()
        )
        if (stats.counted !== records)
          throw new Error(`${stats.counted} of ${records} documents arrived`)
        return {
          ...stats,
          used: (100 * SECONDS) / seconds,
          refusals: stats.refusals / seconds,
          peak,
        }
      } finally {
        await stop()
      }
    },
  ])
  const results = await compare(Object.fromEntries(contenders), 1).finally(() =>
    rmSync(folder, { recursive: true }),
  )
  printTable(`A model of ${title} (one round)`, results, [
    column('% of capacity', 'used'),
    column('most in flight', 'mostInFlight'),
    ...(model.fall ? [column('from 5 s after the fall', 'mostInFlightLate')] : []),
    ...(model.byteLimit ? [column('refusals/s', 'refusals')] : []),
    column('peak MB', 'peak'),
  ])
}

export async function cluster() {
  const auto = { 'esf load': esfLoad() }
  await race('32 threads', { threads: 32 }, auto)
  await race('20 threads', { threads: 20 }, auto)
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
    command(
      'bench/contenders/bulk.mjs',
      JSON.stringify({ client: 'elastic', url, file, format: 'ndjson', peers, ...task }),
    )
  for (const threads of [20, 32])
    await race(
      `${threads} threads`,
      { threads },
      {
        'esf load': esfLoad(),
        "Elastic's helper as it comes": elastic({ untuned: true }),
        [`Elastic's helper, concurrency ${1.5 * threads}`]: elastic({ concurrency: 1.5 * threads }),
      },
    )
}
