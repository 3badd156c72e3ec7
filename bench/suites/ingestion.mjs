// Loading files, timed as whole processes.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { DOCUMENT_COLUMNS, esf, installPeers, moving, peakOf, script } from '../lib/commands.mjs'
import { column, compare, eachLap, figure, LONG_LAPS, table } from '../lib/compare.mjs'
import { writeDocuments, writeParquet } from '../lib/documents.mjs'
import { newFolder } from '../lib/servers.mjs'
import { onCounter, onNode } from '../lib/targets.mjs'

/** @param {string} file @param {string} url @param {string[]} flags */
const esfLoad = (file, url, ...flags) =>
  esf('load', file, '--index', 'loaded', '--url', url, ...flags)

/** @param {(file: string) => Promise<void>} work */
async function withFile(work) {
  const folder = newFolder()
  await work(join(folder, 'input')).finally(() => rmSync(folder, { recursive: true }))
}

const RACES = [
  { what: 'File: CSV with quoted cells', format: 'csv', parser: 'Papa Parse' },
  { what: 'File: pretty-printed JSON array', format: 'json', parser: 'JSON.parse' },
  { what: 'File: NDJSON', format: 'ndjson', parser: 'split2' },
  { what: 'File: NDJSON with --id-field', format: 'ndjson', parser: 'split2', idField: 'n' },
  { what: 'File: Parquet', format: 'parquet', parser: 'hyparquet' },
]

/** @param {number} records */
const races = (records) => (/** @type {import('../lib/targets.mjs').Target} */ target) =>
  withFile(async (file) => {
    const { name, url, count } = target
    const peers = await installPeers()
    for (const { what, format, parser, idField } of RACES) {
      if (format === 'parquet') await writeParquet(file, records)
      else writeDocuments(file, format, { records })
      const helper = (/** @type {string} */ client) =>
        moving(script('bulk.mjs', { client, url, file, format, idField, peers }), records, count)
      const flags = idField ? ['--id-field', idField] : []
      const contenders = {
        'esf load': moving(esfLoad(file, url, ...flags), records, count),
        ...(format === 'csv' && { 'esf readRecords': helper('esf') }),
        [`Elastic's helper, ${parser}`]: helper('elastic'),
      }
      await compare(`${what}, into ${name}`, contenders, {
        method: LONG_LAPS,
        columns: DOCUMENT_COLUMNS,
      })
    }
  })

export const ingest = onCounter(races(500_000))
export const realIngest = onNode(races(100_000))

export const memory = onCounter(({ url, count }) =>
  withFile(async (file) => {
    const rows = [['Peak MB of esf load', '100 MB file', '1 GB file']]
    for (const format of ['ndjson', 'json', 'wrapped', 'bulk', 'csv']) {
      const peakAt = async (/** @type {number} */ bytes) =>
        figure(
          await peakOf(moving(esfLoad(file, url), writeDocuments(file, format, { bytes }), count)),
        )
      rows.push([format, await peakAt(1e8), await peakAt(1e9)])
    }
    console.log(`\n${table(rows)}`)
  }),
)

export const detection = () =>
  withFile(async (file) => {
    const records = writeDocuments(file, 'short', { records: 20_000 })
    const dryRun = eachLap(async () => {
      const { seconds, cpu } = await esf('load', file, '--dry-run')()
      return { seconds, rate: records / seconds, cpu: cpu / records }
    })
    await compare(
      '20,000 short quoted rows, from start to end',
      { 'esf load --dry-run': dryRun },
      { method: LONG_LAPS, gains: false, columns: [column('seconds', 'seconds')] },
    )
  })
