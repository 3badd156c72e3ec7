// A program in which a bulk helper loads a file.
import { createReadStream, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { PassThrough } from 'node:stream'
import { bulkHelper } from '../lib/clients.mjs'

/** @type {{ client: string, url: string, file: string, format: string, idField?: string, concurrency?: number, untuned?: boolean, peers: string }} */
const task = JSON.parse(process.argv[2])
const { client, file, format, idField, peers } = task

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

/** @param {string} line */
const actionFor = (line) => ({ index: idField ? { _id: JSON.parse(line)[idField] } : {} })

const bulk = await bulkHelper(task)
const onDocument = client === 'esf' ? undefined : actionFor
await bulk({ datasource: await fromFile(file), index: 'loaded', onDocument })
process.exit()
