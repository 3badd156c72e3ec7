// `esf dump`: its source is an index, and its sink a file or a stream.

import { createWriteStream, writeFileSync } from 'node:fs'
import { promisify } from 'node:util'
import { gunzipSync, gzip } from 'node:zlib'
import { type Definitions, definitionOver } from '../../cluster/definition'
import { contentsPathOf, contentsText } from '../../cluster/definition-file'
import { fetchDependencies, neededBy } from '../../cluster/dependencies'
import { IndexApi } from '../../cluster/index-api'
import { fetchMapping, mappingOf } from '../../cluster/mapping'
import { ownName } from '../../cluster/names'
import { dispensableIn, refusalsOfSources } from '../../cluster/source-field'
import { ConfigurationError } from '../../common/errors'
import { loadAddon } from '../../engine/addon'
import { FieldSelection } from '../../read/field-selection'
import { IndexReader } from '../../read/index-reader'
import { ReusedPages } from '../../read/search-page'
import type { ShardPage } from '../../read/shard-cursor'
import { arrivedOf, countOf, type ShardProgress, summaryOf } from '../../read/shard-progress'
import { idHashesIn, withSurrogatesEscaped } from '../../records/dump-lines'
import { Sample } from '../proof/sample'
import { openProved } from '../proof/source-count'
import type { Run, Work } from '../runner/run'
import type { Reporter } from '../runner/summary'
import { flagsFrom } from '../state/checkpoint'
import { replaceFile } from '../state/files'
import { RejectsFile, rejectsLine } from '../state/journal'
import { lock } from '../state/lock'
import { refuseObstacles } from '../targets/plan'
import { NewMappings } from '../transform/new-mappings'
import { rejectionOfLeftOut, reshape } from '../transform/reshape'
import { CsvTable, columnsFor } from './csv-table'
import {
  cannotWrite,
  checkpointPathOf,
  DUMP_CHECKPOINT,
  DumpFile,
  type PageEntry,
} from './dump-file'
import {
  checkDefinitionsPath,
  type DumpOptions,
  dumpTargetFor,
  formatOf,
  plainFileOf,
  refuseToOverwrite,
  writeToStream,
} from './dump-target'

/** Each page is a gzip member of its own, packed on a thread of the pool. Higher levels take twice as long. */
const gzipped = (bytes: Buffer) => promisify(gzip)(bytes, { level: 3, chunkSize: 512 * 1024 })

const PAGES_BEING_WRITTEN = 3

async function mappingFor({ requester, index }: DumpOptions, definitions: Definitions | undefined) {
  if (definitions) return mappingOf([...definitions.values()].map(({ mappings }) => mappings))
  return (await fetchMapping(new IndexApi(requester, index))).mapping
}

async function dependenciesOf(
  { requester }: DumpOptions,
  definitions: Definitions,
  { note }: Reporter,
) {
  const indices = [...definitions].map(([index, definition]) => ({
    name: ownName(index, definition),
    definition,
  }))
  return indices.length > 0 ? neededBy(await fetchDependencies(requester, note), indices) : {}
}

/** The ids of the last `count` documents in a shard's pages, which come from the last one back. */
async function lastIdsIn(
  pages: AsyncIterable<Buffer>,
  count: number,
  idsIn: (page: Buffer) => number[],
): Promise<number[]> {
  let ids: number[] = []
  for await (const page of pages) {
    ids = ids.concat(idsIn(page))
    if (ids.length >= count) break
  }
  return ids
}

export async function dump(
  options: DumpOptions,
  run: Run,
): Promise<Work<ShardPage<Buffer>> | undefined> {
  const { requester, index, path, query, retries, rate, concurrency, overwrite, transform } =
    options
  const { summary, reporter, signal } = run
  const { delimiter, isGzipped } = formatOf(path)
  if (delimiter && transform && !options.fields)
    throw new ConfigurationError('a table of transformed documents needs --fields')
  const name = plainFileOf(path)
  const { definitions: contentsPath = name && contentsPathOf(name) } = options
  if (options.definitions !== undefined) checkDefinitionsPath(options.definitions, options)
  if (name) await lock(checkpointPathOf(name), run, (error) => cannotWrite(name, error))
  const flags = flagsFrom(options, ['index', 'query', 'fields', 'exclude', 'transform'])
  const { resumed, restarted, wasFinished } = dumpTargetFor(name, flags, options, reporter)
  // Each shard's progress as far as it is written, which can lag behind the reader.
  let shards = resumed?.source.shards ?? []
  let file: DumpFile | undefined
  summary.resumed = countOf(shards, 'read')
  run.defer(async (failure) => {
    const isResumable = failure && (file ? await file.suspend() : resumed)
    Object.assign(summary, summaryOf(shards))
    summary.checkpoint = name && isResumable ? checkpointPathOf(name) : undefined
  })
  if (wasFinished) return undefined

  const format = new ReusedPages()
  const idsIn = (bytes: Buffer) => {
    const page = isGzipped ? gunzipSync(bytes) : bytes
    return table?.idHashesIn(page) ?? idHashesIn(page)
  }
  const reader: IndexReader<Buffer> = new IndexReader(requester, {
    ...run.forReading,
    index,
    query,
    format,
    body: { version: true },
    onChange: name ? 'restart' : 'fail',
    // The file lacks the ids of the documents that a transform has left out.
    idsReadBefore: transform
      ? undefined
      : (shard, count) => lastIdsIn((file as DumpFile).pagesOf(shard), count, idsIn),
    parallel: concurrency === 'auto' ? undefined : concurrency,
    retries,
    rate,
  })
  run.defer(() => reader.close(restarted?.source.views))
  if (resumed) reporter.say(`Resuming after ${summary.resumed} documents`)
  const source = await openProved(reader, reporter, resumed?.source)
  shards = [...source.shards]
  const selection = FieldSelection.of(options)
  if (!resumed && !transform) selection?.check(reader.definitions)
  const isWanted = (field: string) =>
    !dispensableIn(options).test(field) && (field === '*' || (selection?.keeps(field) ?? true))
  refuseObstacles(refusalsOfSources(reader.definitions, (field) => !isWanted(field)))
  const { definitions = new Map() } = reader
  const dependencies =
    contentsPath === undefined ? {} : await dependenciesOf(options, definitions, reporter)
  const columns =
    resumed?.columns ??
    (delimiter ? columnsFor(await mappingFor(options, reader.definitions), selection) : undefined)
  const table: CsvTable | undefined = columns && new CsvTable(columns, delimiter ?? ',')
  const start = { esf_dump_checkpoint: DUMP_CHECKPOINT.version, flags, columns, source }
  if (name) file = await DumpFile.open(name, resumed ?? start)
  // A stream's errors are handled in each write's callback.
  const stream =
    name || path === undefined ? process.stdout : createWriteStream(path).on('error', () => {})

  let isWriting = false
  run.position = () => ({
    records: Math.max(0, countOf(shards, 'read') - summary.resumed),
    share: countOf(shards, 'read') / (countOf(shards, 'total') || 1),
    index: shards.find(({ done }) => !done)?.index ?? index,
    waitingFor: isWriting ? 'the output to take more' : undefined,
  })
  const write = async (bytes: Buffer, page: Omit<PageEntry, 'bytes'>, previous?: Promise<void>) => {
    const packs = isGzipped && (bytes.length > 0 || !page.progress)
    const [packed] = await Promise.all([packs ? gzipped(bytes) : bytes, previous])
    isWriting = true
    await (file
      ? file.write(packed, page, reader.pointsInTime)
      : writeToStream(stream, packed, signal))
    isWriting = false
    summary.bytes += packed.length
  }
  const [read, newMappings] = [new Sample(), transform && new NewMappings(transform)]
  const rejects = name && transform ? new RejectsFile(`${name}.rejects.ndjson`) : undefined
  run.defer(() => rejects?.close())
  /** Each shard's progress as far as its pages are reshaped, which can be ahead of what is written. */
  const reshaped = [...shards]
  const reshapePage = async ({ hits, position, progress, outdated }: ShardPage<Buffer>) => {
    read.add(progress.index, hits)
    const { lines, leftOut } = await reshape(hits, progress.index, { transform, selection })
    const definition = definitions.get(progress.index)
    const properties = await newMappings?.for(hits, lines, definition, async () =>
      mappingOf([definition?.mappings]),
    )
    if (properties && definition)
      definition.mappings = definitionOver(definition, { mappings: { properties } }).mappings
    const failures = leftOut
      .filter(({ error }) => error)
      .map((one) => rejectionOfLeftOut(one, { file: progress.index, line: 0 }))
    for (const one of failures) run.failures.add(one.tag, one)
    if (rejects && failures.length > 0) {
      rejects.append(failures.map((one) => rejectsLine(one.tag, one)))
      summary.rejects = rejects.path
    }
    const earlier =
      outdated > 0 || reshaped[position]?.read === 0 ? { checksum: 0 } : reshaped[position]
    const { failed = 0, skipped = 0, checksum } = earlier as Partial<ShardProgress>
    reshaped[position] = Object.assign(progress, {
      failed: failed + failures.length,
      skipped: skipped + leftOut.length - failures.length,
      checksum:
        checksum === undefined || table
          ? undefined
          : (checksum + loadAddon().checksum(lines)) >>> 0,
    })
    return table?.rowsOf(withSurrogatesEscaped(lines)) ?? lines
  }
  const writePage = async (
    { hits, position, progress, outdated }: ShardPage<Buffer>,
    bytes: Buffer,
    previous?: Promise<void>,
  ) => {
    await write(bytes, { shard: position, progress, restarts: outdated > 0 || undefined }, previous)
    if (outdated > 0)
      reporter.say(
        `Shard ${progress.shard} of ${progress.index} has changed since its search was lost, so it is read again`,
      )
    format.release(hits)
    shards[position] = progress
    summary.resumed = Math.max(0, summary.resumed - outdated)
  }
  const writeContents = () => {
    if (name) refuseToOverwrite(name, overwrite)
    if (contentsPath === undefined) return
    const byIndex = <Value>(of: (own: ShardProgress[]) => Value) =>
      Object.fromEntries(
        shards.map(({ index }) => [index, of(shards.filter((one) => one.index === index))]),
      )
    const checksums = byIndex((own) =>
      own.every(({ checksum }) => checksum !== undefined)
        ? own.reduce((sum, { checksum = 0 }) => (sum + checksum) >>> 0, 0)
        : undefined,
    )
    const facts = {
      bytes: file?.size ?? summary.bytes,
      created: new Date().toISOString(),
      dependencies,
    }
    const text = contentsText({ definitions, documents: byIndex(arrivedOf), checksums, ...facts })
    if (plainFileOf(contentsPath)) replaceFile(contentsPath, text)
    else writeFileSync(contentsPath, text)
  }

  // An empty file is no gzip file, so one without documents gets an empty header.
  if ((table || shards.length === 0) && (!file || file.isEmpty))
    await write(table?.header ?? format.none, {})
  const writes: Promise<void>[] = []
  run.defer(() => Promise.allSettled(writes))
  return {
    source: reader.pages(),
    async sink(page) {
      const written = writePage(page, await reshapePage(page), writes.at(-1))
      // A failed write stops the reader at once, and not only when the next page comes.
      written.catch((error) => run.stop(error))
      if (writes.push(written) >= PAGES_BEING_WRITTEN) await writes.shift()
    },
    async finish() {
      await Promise.all([writes.at(-1), read.checkSource(requester)])
      signal.throwIfAborted()
      if (file) await file.complete(writeContents)
      else writeContents()
      if (!resumed && countOf(shards, 'read') > 0 && selection?.unseenWarning)
        reporter.note(selection.unseenWarning)
      const leftOut = options.fields ? [] : [...(table?.leftOut ?? [])]
      if (leftOut.length > 0)
        reporter.note(
          `The table lacks fields that the mapping does not have: ${leftOut.join(', ')} (--fields adds them)`,
        )
    },
  }
}
