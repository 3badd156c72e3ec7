// What loads go into, and the check that all of a load arrived.
import { ClientBuilder } from 'elasticsearch-futures'
import { startNode } from '../../scripts/servers/launch.mjs'
import { column, compare, printTable, ROUNDS, ratioTo, withSpread } from './compare.mjs'
import { noteGain } from './gains.mjs'
import { startNodeServer } from './servers.mjs'

/**
 * @typedef {import('./compare.mjs').Sample} Sample
 * @typedef {{ name: string, kind: import('./gains.mjs').Server, url: string, count(): Promise<number> }} Target `count` tells what came since the last call
 */

/** @param {Target} target @param {number} records @param {() => Promise<Sample>} load */
export const checked = (target, records, load) => async () => {
  const sample = await load()
  const arrived = await target.count()
  if (arrived !== records) throw new Error(`${arrived} of ${records} documents arrived`)
  return sample.seconds
    ? { rate: records / sample.seconds, cpu: sample.totalCpu / records, peak: sample.peak }
    : sample
}

/** @param {string} what @param {Target} target @param {number} records @param {Record<string, () => Promise<Sample>>} loads */
export async function heat(what, target, records, loads) {
  const entries = Object.entries(loads).map(([name, load]) => [
    name,
    checked(target, records, load),
  ])
  const results = await compare(Object.fromEntries(entries), Math.min(ROUNDS, 3))
  printTable(`${what}, into ${target.name}`, results, [
    withSpread('documents/s', 'rate'),
    ratioTo(results, 'Elastic'),
    column('CPU µs', 'cpu'),
    column('peak MB', 'peak'),
  ])
  noteGain(what, target.kind, results)
}

/** @param {(target: Target) => Promise<void>} suite */
export const onCounter = (suite) => async () => {
  const { url, stop } = await startNodeServer()
  let seen = 0
  const count = async () => {
    const before = seen
    seen = Number(await (await fetch(`${url}/counted`)).text())
    return seen - before
  }
  await suite({ name: 'a server that only counts', kind: 'canned', url, count }).finally(stop)
}

/** @param {(target: Target) => Promise<void>} suite */
export const onNode = (suite) => async () => {
  const { url, stop } = await startNode('elasticsearch-8', { forSpeed: true })
  const client = ClientBuilder.create().setHosts(url).build()
  const index = 'loaded'
  // Left to itself, the server would map `took` by whichever value came first. A graph of the
  // vectors would take all the server's time, whatever the client.
  const properties = {
    took: { type: 'float' },
    vector: { type: 'dense_vector', dims: 768, index: false },
  }
  const body = JSON.stringify({ settings: { number_of_replicas: 0 }, mappings: { properties } })
  const count = async () => {
    client.indices.refresh({ index })
    const stored = client.count({ index }).count
    client.indices.delete({ index })
    client.indices.create({ index, body })
    return stored
  }
  client.indices.create({ index, body })
  await suite({ name: 'Elasticsearch 8', kind: 'node', url, count }).finally(stop)
}
