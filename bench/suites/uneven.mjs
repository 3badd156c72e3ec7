// Three nodes, of which one is slow, paused or frozen, or which all have hiccups.
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { ContenderProcess } from '../../dist/bench/contender-process.js'
import { root } from '../../scripts/lib/system.mjs'
import { startCluster } from '../../scripts/servers/launch.mjs'
import { column, compare } from '../lib/compare.mjs'
import { startUnevenNode } from '../lib/servers.mjs'
import { fillIndices } from './real.mjs'

/**
 * @typedef {import('../lib/compare.mjs').Sample} Sample
 * @typedef {(during: () => Promise<Sample>) => Promise<Sample>} Fault
 */

const FAULT_SECONDS = 3
const METHOD = { warmUps: 0, laps: 6 }
const WARM_UP_CALLS = 5000

const SERVICES = {
  esf: { client: 'esf' },
  'esf, hedge': { client: 'esf', hedge: true },
  Elastic: { client: 'elastic' },
}
const ON_REAL_NODES = { ...SERVICES, 'esf, shardAware off': { client: 'esf', shardAware: false } }
const BATCHES = {
  'esf, lazy': { client: 'lazy' },
  'esf, lazy, hedge': { client: 'lazy', hedge: true },
}

/**
 * A lap starts on healthy nodes, so that no client knows of the fault beforehand.
 * @param {Record<string, object>} clients @param {{ perSecond?: number } & Record<string, unknown>} task @param {Fault} fault
 */
function contenders(clients, task, fault, healthySeconds = 1.5) {
  const start = async (/** @type {object} */ client) => {
    const script = join(root, 'bench/contenders/steady-calls.mjs')
    const process = await ContenderProcess.start(script, { ...task, ...client })
    /** @type {(...args: number[]) => Promise<Sample>} */
    const run = (...args) => process.call('run', ...args)
    await run(2, WARM_UP_CALLS / 2)
    return {
      stop: () => process.stop(),
      async lap() {
        await run(healthySeconds - 0.5)
        const healthy = await run(0.5)
        const sample = await fault(() => run(FAULT_SECONDS))
        return { ...sample, ofHealthy: (100 * sample.rate) / healthy.rate }
      },
    }
  }
  return Object.fromEntries(
    Object.entries(clients).map(([name, client]) => [name, () => start(client)]),
  )
}

export async function uneven() {
  const nodes = [await startUnevenNode(), await startUnevenNode(), await startUnevenNode()]
  const url = nodes.map((node) => node.url)
  /** Sets each node's fault, and counts the gets since the last time. @param {string[]} faults */
  async function tell(...faults) {
    const counts = url.map(async (each, at) =>
      Number(await (await fetch(`${each}/fault?${faults[at] ?? ''}`)).text()),
    )
    return (await Promise.all(counts)).reduce((sum, count) => sum + count)
  }
  /** @param {string[]} faults @returns {Fault} */
  const having =
    (...faults) =>
    async (during) => {
      await tell(...faults)
      const sample = await during()
      return { ...sample, extra: 100 * ((await tell()) / sample.calls - 1) }
    }
  /** @param {number} share */
  const faults = (share) => ({
    'one node takes 200 ms': having('delay=200'),
    'one node pauses for 3 s': having(`pause=${1000 * FAULT_SECONDS}`),
    [`${100 * share}% of all requests take 300 ms`]: having(...url.map(() => `hiccups=${share}`)),
  })
  const extra = column('% more requests', 'extra')
  try {
    for (const [name, fault] of Object.entries(faults(0.02)))
      await compare(
        `1,000 gets a second, and ${name}`,
        contenders(SERVICES, { url, perSecond: 1000, lateAfter: 100 }, fault),
        { method: METHOD, gains: false, columns: [withInterval('% over 100 ms', 'late'), extra] },
      )
    for (const [name, fault] of Object.entries(faults(0.01)))
      await compare(`Lazy batches of 100, and ${name}`, contenders(BATCHES, { url }, fault), {
        method: METHOD,
        gains: false,
        columns: [withInterval('% of the healthy rate', 'ofHealthy'), extra],
      })
  } finally {
    await Promise.all(nodes.map(({ stop }) => stop()))
  }
}

export async function frozen() {
  const nodes = await startCluster('elasticsearch-8', 3)
  const url = nodes.map((node) => node.url)
  /** @type {Fault} */
  const freeze = async (during) => {
    nodes[2].signal('SIGSTOP')
    const thawed = sleep(1000 * FAULT_SECONDS).then(() => nodes[2].signal('SIGCONT'))
    return during().finally(() => thawed)
  }
  try {
    await fillIndices(url[0], { number_of_shards: 3, number_of_replicas: 1 })
    for (const work of ['get', 'search'])
      await compare(
        `300 calls of ${work} a second, and one of three real nodes is frozen for 3 s`,
        contenders(ON_REAL_NODES, { url, work, perSecond: 300, lateAfter: 250 }, freeze, 3),
        { method: METHOD, gains: false, columns: [withInterval('% over 250 ms', 'late')] },
      )
  } finally {
    await Promise.all(nodes.map(({ stop }) => stop()))
  }
}

/** @param {string} title @param {string} key @returns {import('../lib/compare.mjs').Column} */
const withInterval = (title, key) => [
  title,
  ({ figures }) => {
    const { value, low, high } = figures[key]
    return `${value.toFixed(2)} (${low.toFixed(2)} to ${high.toFixed(2)})`
  },
]
