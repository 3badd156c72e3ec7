// The demo's jobs, each done by this client and by OpenSearch's official one.
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { ClientBuilder, readRecords } from 'elasticsearch-futures'
import { callers } from '../../bench/lib/callers.mjs'
import { command, esf, moving } from '../../bench/lib/commands.mjs'
import { emptiedOnCount } from '../../bench/lib/counted-index.mjs'
import { mappings, productFor, writeDocuments } from '../../bench/lib/documents.mjs'
import { root } from '../../scripts/lib/system.mjs'

/**
 * @typedef {import('../../bench/lib/compare.mjs').Contender} Contender
 * @typedef {{ name: string, ours: Contender, official: Contender, warmUps: number }} Job
 * @typedef {{ url: string, folder: string, documents: number, products: string, source: string, target: string }} Place
 */

const settings = { number_of_replicas: 0, number_of_shards: 2 }
const LOGS = { settings, mappings }

/** @param {Place} place @returns {Job[]} */
function callJobs({ url, documents, products, target }) {
  /** @param {string} name @param {string} client @param {object} given */
  const job = (name, client, given) => {
    const task = { url, index: products, calls: Math.ceil(documents / 50), ...given }
    const [ours, official] = Object.values(callers(`${client} opensearch`, task))
    return { name, ours, official, warmUps: 5 }
  }
  return [
    job('Searches for 20 products, one changed import', 'asOpensearch', {
      work: 'search',
      inFlight: 32,
    }),
    job('Gets, one changed import', 'asOpensearch', {}),
    job('Gets, lazy and coalesced', 'lazy', { coalesce: true }),
    job('Writes, awaited and coalesced', 'promises', {
      work: 'index',
      index: target,
      coalesce: true,
    }),
  ]
}

/** Both sides run as whole programs. @param {Place} place @param {string} file @param {number} records @returns {Job[]} */
function dataJobs({ url, folder, source, target }, file, records) {
  const [dump, checkpoint] = [join(folder, 'dump.ndjson'), join(folder, 'checkpoint')]
  const stored = emptiedOnCount(url, target, LOGS)
  const written = async () => {
    const lines = readFileSync(dump, 'latin1').split('\n').length - 1
    rmSync(dump)
    return lines
  }
  /** @param {string} name @param {string[]} ourFlags @param {string[]} theirs @param {() => Promise<number>} count */
  const job = (name, ourFlags, theirs, count) => ({
    name: `esf ${name} of ${records.toLocaleString('en-US')} documents`,
    ours: moving(esf(name, ...ourFlags), records, count),
    official: moving(
      command(join(root, 'examples/demo/official.mjs'), name, ...theirs),
      records,
      count,
    ),
    warmUps: 0,
  })
  return [
    job('load', [file, '--index', target], [file, target], stored),
    job(
      'copy',
      ['--from-index', source, '--index', target, '--checkpoint', checkpoint],
      [source, target],
      stored,
    ),
    job('dump', [dump, '--index', source], [source, dump], written),
  ]
}

/** Creates and fills the place's three indices. @param {Place} place */
export async function prepareJobs(place) {
  const { url, folder, products, source } = place
  const client = ClientBuilder.create().setHosts(url).build()
  const file = join(folder, 'logs.ndjson')
  const records = writeDocuments(file, 'ndjson', { records: place.documents })
  client.indices.create({ index: products, settings, mappings })
  client.indices.create({ index: source, body: JSON.stringify(LOGS) })
  await client.helpers.bulk({
    datasource: Array.from({ length: 1000 }, (_, n) => productFor(n)),
    onDocument: ({ n }) => ({ index: { _index: products, _id: n } }),
    refreshOnCompletion: products,
  })
  await client.helpers.bulk({
    datasource: readRecords(file),
    index: source,
    refreshOnCompletion: source,
  })
  return [...dataJobs(place, file, records), ...callJobs(place)]
}
