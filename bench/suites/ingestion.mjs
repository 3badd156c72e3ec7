// Loading files, timed as whole processes.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { command, installPeers } from '../lib/commands.mjs'
import { column, compare, printTable, withSpread } from '../lib/compare.mjs'
import { writeDocuments, writeParquet } from '../lib/documents.mjs'
import { newFolder } from '../lib/servers.mjs'
import { checked, heat, onCounter, onNode } from '../lib/targets.mjs'

/** @param {string} file @param {string} url @param {string[]} flags */
const esfLoad = (file, url, ...flags) =>
  command('dist/cli/main.js', 'load', file, '--index', 'loaded', '--url', url, ...flags)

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
    const { url } = target
    const peers = await installPeers()
    for (const { what, format, parser, idField } of RACES) {
      if (format === 'parquet') await writeParquet(file, records)
      else writeDocuments(file, format, { records })
      const helper = (/** @type {string} */ client) =>
        command(
          'bench/contenders/bulk.mjs',
          JSON.stringify({ client, url, file, format, idField, peers }),
        )
      const flags = idField ? ['--id-field', idField] : []
      const ours = esfLoad(file, url, ...flags)
      await checked(target, records, ours)()
      await heat(what, target, records, {
        'esf load': ours,
        ...(target.kind === 'canned' &&
          format.endsWith('json') && {
            'esf load, with its pass over the file': esfLoad(
              file,
              url,
              ...flags,
              '--index',
              'mapped',
            ),
          }),
        'esf readRecords': helper('esf'),
        [`Elastic's helper, ${parser}`]: helper('elastic'),
      })
    }
  })

export const ingest = onCounter(races(1_000_000))
export const realIngest = onNode(races(200_000))

export const memory = onCounter((target) =>
  withFile(async (file) => {
    const results = []
    for (const format of ['ndjson', 'json', 'wrapped', 'bulk', 'csv']) {
      const peakAt = async (/** @type {number} */ bytes) =>
        (
          await checked(
            target,
            writeDocuments(file, format, { bytes }),
            esfLoad(file, target.url),
          )()
        ).peak
      results.push({
        name: format,
        median: { small: await peakAt(1e8), large: await peakAt(1e9) },
        spread: {},
      })
    }
    printTable('Peak memory of esf load, in MB (one round)', results, [
      column('100 MB file', 'small'),
      column('1 GB file', 'large'),
    ])
  }),
)

export const detection = () =>
  withFile(async (file) => {
    writeDocuments(file, 'short', { records: 20_000 })
    const results = await compare({
      'esf load --dry-run': command('dist/cli/main.js', 'load', file, '--dry-run'),
    })
    printTable('20,000 short quoted rows, from start to end', results, [
      withSpread('seconds', 'seconds'),
    ])
  })
