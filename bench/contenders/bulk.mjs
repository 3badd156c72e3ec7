// A bulk helper loading objects from memory, or the lines of a file.
import { createReadStream, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { PassThrough } from 'node:stream'
import { documentFor } from '../lib/documents.mjs'
import { measure, report } from '../lib/usage.cjs'

/** @type {{ client: string, url: string, records: number, vectors?: string, file?: string, format?: string, idField?: string, concurrency?: number, untuned?: boolean, peers: string }} */
const { client, url, records, vectors, file, format, idField, concurrency, untuned, peers } =
  JSON.parse(process.argv[2])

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
  // The same short replies and batch size that ours has.
  const tuning = { filter_path: 'errors,items.*.status,items.*.error', flushBytes: 2 * 1024 * 1024 }
  return (options) =>
    helpers.bulk({ ...options, ...(!untuned && tuning), concurrency }, { headers })
}

/** @param {string} kind */
function vectorFor(kind) {
  const vector = Float32Array.from({ length: 768 }, () => (Math.random() - 0.5) / 8)
  return kind === 'plain' ? Array.from(vector) : vector
}

/** One row group at a time, as ours reads it. @param {string} path */
async function* parquetRows(path) {
  const { asyncBufferFromFile, parquetMetadataAsync, parquetReadObjects } = await import(
    'hyparquet'
  )
  const { compressors } = await import('hyparquet-compressors')
  const file = await asyncBufferFromFile(path)
  const metadata = await parquetMetadataAsync(file)
  let rowStart = 0
  for (const { num_rows } of metadata.row_groups) {
    const rowEnd = rowStart + Number(num_rows)
    yield* await parquetReadObjects({ file, metadata, compressors, rowStart, rowEnd })
    rowStart = rowEnd
  }
}

/** @param {string} path */
async function fromFile(path) {
  if (client === 'esf')
    return (await import('elasticsearch-futures')).readRecords(path, { idField })
  const peer = createRequire(`${peers}/`)
  if (format === 'parquet') return parquetRows(path)
  if (format === 'json') return JSON.parse(readFileSync(path, 'utf8'))
  if (format === 'ndjson') return createReadStream(path).pipe(peer('split2')())
  const papa = peer('papaparse')
  const chunks = new PassThrough({ objectMode: true, highWaterMark: 4 })
  const input = createReadStream(path, 'utf8')
  chunks.on('drain', () => input.resume())
  papa.parse(input, {
    header: true,
    skipEmptyLines: true,
    dynamicTyping: { n: true, took: true },
    chunk: (/** @type {any} */ { data }) => chunks.write(data) || input.pause(),
    complete: () => chunks.end(),
  })
  return (async function* () {
    for await (const rows of chunks) yield* rows
  })()
}

/** @returns {((record: any) => unknown) | undefined} */
function actionChooser() {
  if (client === 'esf' && file) return undefined
  if (idField) return (line) => ({ index: { _id: JSON.parse(line)[idField] } })
  // Elastic's helper would write a typed array as an object.
  if (client === 'elastic' && vectors === 'typed')
    return (record) => [{ index: {} }, { ...record, vector: Array.from(record.vector) }]
  return () => ({ index: {} })
}

const onDocument = actionChooser()
const bulk = await helper()
const datasource = file
  ? await fromFile(file)
  : Array.from({ length: records }, (_, n) =>
      vectors ? { ...documentFor(n), vector: vectorFor(vectors) } : documentFor(n),
    )
const sample = await measure(
  async () => (await bulk({ datasource, index: 'loaded', onDocument })).successful,
)
// From a file it is compared with whole commands, which report for themselves.
if (!file) report(sample)
process.exit()
