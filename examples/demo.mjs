// Races each kind of job against OpenSearch's official client, on a real node:
//   npm run demo [-- DOCUMENTS]
import { randomUUID } from 'node:crypto'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ClientBuilder, ClientError } from 'elasticsearch-futures'
import { race } from '../dist/bench/race.js'
import { cpuGain, times } from '../dist/bench/report.js'
import { MIN_VALUES } from '../dist/bench/statistics.js'
import { main, SetupError } from '../scripts/lib/system.mjs'
import { prepareJobs } from './demo/jobs.mjs'

async function localNode() {
  // Importing it makes a signal end this process at once, which only a node of our own allows.
  const { startNode } = await import('../scripts/servers/launch.mjs')
  let stage = ''
  const started = Date.now()
  const ticker = setInterval(
    () => console.error(`  ${stage}: ${Math.round((Date.now() - started) / 1000)} s`),
    4000,
  )
  try {
    return await startNode('opensearch-2', {
      forSpeed: true,
      onStage(next) {
        stage = next
        console.error(`${stage}...`)
      },
    })
  } finally {
    clearInterval(ticker)
  }
}

/** @param {string[]} cells */
const printRow = (...cells) =>
  console.log(
    cells
      .map((cell, at) => cell.padEnd(at === 0 ? 46 : 25))
      .join('')
      .trimEnd(),
  )

/** @param {import('./demo/jobs.mjs').Job[]} jobs @param {AbortSignal} signal */
async function showAll(jobs, signal) {
  printRow('Our gain over the official client', 'by the clock', 'by CPU time')
  for (const { name, ours, official, warmUps } of jobs) {
    const options = { peer: 'official', warmUps, laps: MIN_VALUES, signal }
    const { results, control } = await race({ ours, official }, options)
    const gains = [results[0].ratios.rate, cpuGain(results[0])].map(times)
    printRow(name, ...gains, control.isOff ? 'rough: its control was off' : '')
  }
  console.log(
    `\nEach is the median of ${MIN_VALUES} rounds, with a 95% confidence interval. One small node limits both clients.`,
    '\n`esf bench` measures your own searches, and docs/performance.md has more figures.',
  )
}

/** A signal or a closed terminal lets the lap end, so that the indices can be deleted after it. */
function interruption() {
  const controller = new AbortController()
  const stop = () => controller.abort(new SetupError('Stopped.'))
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, stop)
  process.stdout.on('error', stop)
  return controller.signal
}

await main(async () => {
  const documents = Number(process.argv[2] ?? 50_000)
  if (!(documents >= 1)) throw new SetupError('The argument is a number of documents.')
  const node = process.env.ELASTICSEARCH_URL ? undefined : await localNode()
  // The URL may hold a password, so the commands get it from the environment.
  process.env.ELASTICSEARCH_URL ||= node?.url
  const url = String(process.env.ELASTICSEARCH_URL)
  const signal = interruption()
  const folder = mkdtempSync(join(tmpdir(), 'esf-demo-'))
  const prefix = `elasticsearch-futures-demo-${randomUUID()}`
  const [products, source, target] = ['products', 'source', 'target'].map(
    (end) => `${prefix}-${end}`,
  )
  try {
    const client = ClientBuilder.create().setHosts(url).build()
    try {
      await showAll(await prepareJobs({ url, folder, documents, products, source, target }), signal)
    } finally {
      client.indices.delete({ index: [products, source, target], ignore_unavailable: true })
    }
  } catch (error) {
    signal.throwIfAborted()
    throw error instanceof ClientError ? new SetupError(error.message) : error
  } finally {
    rmSync(folder, { recursive: true })
    await node?.stop()
  }
})
