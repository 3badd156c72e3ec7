// A bulk helper loading objects from memory, or the lines of a file.
import { createReadStream } from 'node:fs'
import { createRequire } from 'node:module'
import { documentFor } from '../lib/documents.mjs'
import { measure, report } from '../lib/usage.cjs'

/** @type {{ client: string, url: string, records: number, vectors?: string, file?: string, peers: string }} */
const { client, url, records, vectors, file, peers } = JSON.parse(process.argv[2])

/** @returns {Promise<(options: any) => Promise<{ successful: number }>>} */
async function helper() {
  if (client === 'esf') {
    const { ClientBuilder } = await import('elasticsearch-futures')
    return ClientBuilder.create().setHosts(url).build().helpers.bulk
  }
  const { Client } = await import('@elastic/elasticsearch')
  // It asks for version 9 of the API unless told otherwise, which an older node refuses.
  const headers = { accept: 'application/json', 'content-type': 'application/x-ndjson' }
  const { helpers } = new Client({ node: url, enableMetaHeader: false })
  // The same short replies, batch size and concurrency that ours has.
  const tuning = { filter_path: 'errors,items.*.status,items.*.error', flushBytes: 2 * 1024 * 1024 }
  return (options) => helpers.bulk({ ...options, ...tuning }, { headers })
}

/** @param {string} kind */
function vectorFor(kind) {
  const vector = Float32Array.from({ length: 768 }, () => (Math.random() - 0.5) / 8)
  return kind === 'plain' ? Array.from(vector) : vector
}

// Elastic's helper would write a typed array as an object.
const converts = client === 'elastic' && vectors === 'typed'
const onDocument = converts
  ? (/** @type {any} */ record) => [{ index: {} }, { ...record, vector: Array.from(record.vector) }]
  : () => ({ index: {} })
const bulk = await helper()
const datasource = file
  ? createReadStream(file).pipe(createRequire(`${peers}/`)('split2')())
  : Array.from({ length: records }, (_, n) =>
      vectors ? { ...documentFor(n), vector: vectorFor(vectors) } : documentFor(n),
    )
const sample = await measure(
  async () => (await bulk({ datasource, index: 'loaded', onDocument })).successful,
)
// From a file it is compared with whole commands, which report for themselves.
if (!file) report(sample)
process.exit()
