// Runs each kind of job with OpenSearch's official client and with this one, on a real node:
//   npm run demo [-- DOCUMENTS]
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Client } from '@opensearch-project/opensearch'
import { ClientBuilder, ClientError } from 'elasticsearch-futures'
import { main, SetupError } from '../scripts/lib/system.mjs'
import { startNode } from '../scripts/servers/launch.mjs'
import { dataJobs } from './demo/data-jobs.mjs'
import { requestJobs } from './demo/request-jobs.mjs'

/**
 * Both sides return what they did, in words.
 * @typedef {{ name: string, official(): Promise<string>, ours(): string | Promise<string> }} Job
 * @typedef {{ url: string, official: Client, index: string, folder: string }} Place
 */

const WARM_UP_ROUNDS = 2

async function localNode() {
  let stage = ''
  const started = Date.now()
  const ticker = setInterval(
    () => console.error(`  ${stage}: ${Math.round((Date.now() - started) / 1000)} s`),
    4000,
  )
  try {
    return await startNode('opensearch-2', {
      onStage(next) {
        stage = next
        console.error(`${stage}...`)
      },
    })
  } finally {
    clearInterval(ticker)
  }
}

/** @param {() => string | Promise<string>} work */
async function timed(work) {
  const started = performance.now()
  return { result: await work(), ms: performance.now() - started }
}

/** @param {Job} job */
async function show({ name, official, ours }) {
  const [theirs, own] = [await timed(official), await timed(ours)]
  if (theirs.result !== own.result) throw new Error(`${name}: ${theirs.result}, but ${own.result}`)
  const times = [theirs, own].map(({ ms }) => `${ms.toFixed(0)} ms`.padStart(10)).join('')
  console.log(
    `${name.padEnd(44)}${times}${(theirs.ms / own.ms).toFixed(1).padStart(7)}x   ${own.result}`,
  )
}

/** @param {Place} place */
async function showAll(place) {
  const requests = requestJobs(place)
  console.error('Warming up the server and both clients...')
  for (let round = 0; round < WARM_UP_ROUNDS; round++) {
    for (const { official, ours } of requests) {
      await official()
      await ours()
    }
  }
  console.log(`\n${''.padEnd(44)}  official      ours`)
  for (const job of requests) await show(job)
  for (const job of await dataJobs(place)) await show(job)
  console.log(
    '\nOne run each. A single small node is the limit for loads and copies, whichever the client.',
    '\ndocs/performance.md has careful figures, and those for larger clusters.',
  )
}

await main(async () => {
  const node = process.env.ELASTICSEARCH_URL ? undefined : await localNode()
  const url = node?.url ?? String(process.env.ELASTICSEARCH_URL)
  const folder = mkdtempSync(join(tmpdir(), 'esf-demo-'))
  const index = `elasticsearch-futures-demo-${process.pid}-${Date.now()}`
  const indices = ['', '-official', '-ours', '-official-copy', '-ours-copy'].map(
    (end) => index + end,
  )
  try {
    const client = ClientBuilder.create().setHosts(url).build()
    const settings = { number_of_replicas: 0, number_of_shards: 2 }
    for (const name of indices) client.indices.create({ index: name, body: { settings } })
    const official = new Client({ node: url, agent: { maxSockets: 100 } })
    try {
      await showAll({ url, official, index, folder })
    } finally {
      client.indices.delete({ index: indices })
      await official.close()
    }
  } catch (error) {
    throw error instanceof ClientError ? new SetupError(error.message) : error
  } finally {
    rmSync(folder, { recursive: true })
    await node?.stop()
  }
})
