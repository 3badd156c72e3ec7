// Three real nodes, with routing by shard and without it. The cluster is the limit here.
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { ClientBuilder } from 'elasticsearch-futures'
import { startCluster } from '../../scripts/servers/launch.mjs'
import { callers } from '../lib/callers.mjs'
import { esf, installPeers, moving, script } from '../lib/commands.mjs'
import { column, compare } from '../lib/compare.mjs'
import { documentFor, mappings, productFor, writeDocuments } from '../lib/documents.mjs'
import { noteGain } from '../lib/results.mjs'
import { newFolder } from '../lib/servers.mjs'

/**
 * @typedef {import('../lib/compare.mjs').Contender} Contender
 * @typedef {{ url: string[], pids: number[], client: import('elasticsearch-futures').Client }} Cluster
 */

const settings = { number_of_shards: 12, number_of_replicas: 1 }
const COLUMNS = [
  column('operations/s', 'rate'),
  column("cluster's CPU µs", 'clusterCpu'),
  column('bytes between nodes', 'traffic'),
]
const OFF = ', shardAware off'

/** A node's own statistics repeat its CPU time for a second, so Linux is asked. @param {number} pid */
function cpuMicrosOf(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .split(') ')[1]
    .split(' ')
    .slice(11)
  return 10_000 * (Number(user) + Number(system))
}

/** The nodes' CPU time in µs, and the bytes that they have sent each other. @param {Cluster} cluster */
function usageOf({ client, pids }) {
  const nodes = Object.values(client.nodes.stats({ metric: 'transport' }).nodes)
  return [
    pids.reduce((sum, pid) => sum + cpuMicrosOf(pid), 0),
    nodes.reduce((sum, { transport }) => sum + Number(transport?.tx_size_in_bytes), 0),
  ]
}

/**
 * Adds what the cluster spends on each operation of `work`.
 * @template Figures @param {Cluster} cluster @param {number} operations @param {() => Promise<Figures>} work
 */
async function metered(cluster, operations, work) {
  const before = usageOf(cluster)
  const figures = await work()
  const [clusterCpu, traffic] = usageOf(cluster).map((sum, at) => (sum - before[at]) / operations)
  return { ...figures, clusterCpu, traffic }
}

/** @param {Cluster} cluster @param {string} client @param {{ calls: number } & Record<string, unknown>} task */
function meteredCaller(cluster, client, task, suffix = '') {
  const [[name, start]] = Object.entries(callers(client, task, suffix))
  return {
    async [name]() {
      const runner = await start()
      return {
        stop: async () => runner.stop?.(),
        lap: () => metered(cluster, task.calls, () => runner.lap()),
      }
    },
  }
}

/**
 * @param {string} title @param {Record<string, Contender>} contenders ours, ours without routing, and perhaps Elastic's
 * @param {import('../lib/compare.mjs').Method} method
 */
async function race(title, contenders, method) {
  const [ours, , elastic] = await compare(`${title}, on three real nodes`, contenders, {
    method,
    columns: COLUMNS,
    peer: Object.keys(contenders)[1],
  })
  if (elastic) noteGain(title, 'cluster', ours, elastic)
}

/** @param {(cluster: Cluster) => Promise<void>} suite */
const onCluster = (suite) => async () => {
  const nodes = await startCluster('elasticsearch-8', 3, { forSpeed: true })
  const url = nodes.map((node) => node.url)
  const client = ClientBuilder.create().setHosts(url).build()
  const pids = Object.values(client.nodes.info({ metric: 'process' }).nodes).map(({ process }) =>
    Number(process?.id),
  )
  await suite({ url, pids, client }).finally(() => Promise.all(nodes.map(({ stop }) => stop())))
}

export const shardCalls = onCluster(async (cluster) => {
  const { url, client } = cluster
  for (const index of ['test', 'written', 'products']) {
    const own = index === 'products' ? { ...settings, number_of_shards: 1 } : settings
    client.indices.create({ index, settings: own, mappings, wait_for_active_shards: 'all' })
    await client.helpers.bulk({
      datasource: Array.from({ length: 1000 }, (_, n) =>
        (index === 'products' ? productFor : documentFor)(n),
      ),
      onDocument: ({ n }) => ({ index: { _index: index, _id: n } }),
      refreshOnCompletion: true,
    })
  }
  const tasks = {
    Gets: { calls: 3000 },
    'Coalesced gets': { calls: 20_000, coalesce: true },
    'Searches of one shard': { work: 'search', index: 'products', calls: 1000, inFlight: 32 },
    'Coalesced writes': { work: 'put', index: 'written', calls: 2000, coalesce: true },
  }
  for (const [title, given] of Object.entries(tasks)) {
    const task = { url, ...given }
    const contenders = {
      ...meteredCaller(cluster, 'promises', task),
      ...meteredCaller(cluster, 'promises', { ...task, shardAware: false }, OFF),
      ...meteredCaller(cluster, 'elastic', { ...task, calls: Math.min(task.calls, 2000) }),
    }
    // Three nodes on two cores take long to compile their hot code.
    await race(title, contenders, { warmUps: 12, laps: 15 })
  }
})

export const shardLoads = onCluster(async (cluster) => {
  const { url, client } = cluster
  const [folder, peers] = [newFolder(), await installPeers()]
  const [file, dump] = [join(folder, 'input'), join(folder, 'dump.ndjson')]
  const records = writeDocuments(file, 'ndjson', { records: 100_000 })
  const create = (index = 'loaded') =>
    client.indices.create({ index, settings, mappings, wait_for_active_shards: 'all' })
  const arrived = async () => {
    client.indices.refresh({ index: 'loaded' })
    const { count } = client.count({ index: 'loaded' })
    client.indices.delete({ index: 'loaded' })
    return count
  }
  /** @param {import('../lib/commands.mjs').Command} command */
  const loading = (command, prepare = () => void create()) =>
    moving(
      () => {
        prepare()
        return metered(cluster, records, command)
      },
      records,
      arrived,
    )
  const hosts = url.flatMap((one) => ['--url', one])
  /** @param {string[]} args @param {() => undefined} [prepare] */
  const onAndOff = (args, prepare) => {
    const all = [...args, '--index', 'loaded', '--checkpoint', join(folder, 'checkpoint'), ...hosts]
    return {
      [`esf ${args[0]}`]: loading(esf(...all), prepare),
      [`esf ${args[0]}${OFF}`]: loading(esf(...all, '--no-shard-aware'), prepare),
    }
  }
  /** @param {object} task */
  const helper = (task) =>
    loading(script('bulk.mjs', { client: 'esf', url, file, format: 'ndjson', peers, ...task }))
  const method = { warmUps: 1, laps: 6 }
  try {
    create('source')
    await esf('load', file, '--index', 'source', '--refresh', ...hosts)()
    await esf('dump', dump, '--index', 'source', ...hosts)()
    const helpers = {
      'helpers.bulk': helper({}),
      [`helpers.bulk${OFF}`]: helper({ shardAware: false }),
      "Elastic's helper": helper({ client: 'elastic' }),
    }
    await race('The bulk helper', helpers, method)
    await race('esf load', onAndOff(['load', file]), method)
    await race('esf copy', onAndOff(['copy', '--from-index', 'source']), method)
    await race(
      'esf restore',
      onAndOff(['restore', dump], () => undefined),
      method,
    )
  } finally {
    rmSync(folder, { recursive: true })
  }
})
