// Finds the documents in which two indices differ. Each side is read once, as a dump reads it.

import type { Definitions } from '../../cluster/definition'
import { ownName } from '../../cluster/names'
import { FinalReadError } from '../../cluster/retrying'
import { nextTurn } from '../../common/timers'
import { FieldSelection } from '../../read/field-selection'
import { IndexReader, type Place } from '../../read/index-reader'
import { AS_LINES } from '../../read/search-page'
import type { ShardPage } from '../../read/shard-cursor'
import { countOf } from '../../read/shard-progress'
import { forEachHitSpans, withSurrogatesEscaped } from '../../records/dump-lines'
import { ContentHash } from '../proof/content-hash'
import { differenceOf, documentsIn, rebuiltVectorsOf } from '../proof/sample'
import { openProved } from '../proof/source-count'
import type { Run } from '../runner/run'
import type { CopyOptions } from '../targets/target'
import { reshape } from '../transform/reshape'
import { HashFile } from './hash-file'

export interface Difference {
  kind: 'missing' | 'extra' | 'different'
  index: string
  id: string
}

/** Without `index`, each index is compared with the one of the same name. The choice of fields applies to both sides. */
export interface Comparison extends Omit<CopyOptions, 'batchSize' | 'concurrency'> {
  /** By default the target is searched with the source's query. */
  targetQuery?: unknown
  /** A further filter for each shard of the source. */
  shardFilter?(place: Place): unknown[]
  /** Gets the source's count, and the definitions of both sides. */
  onOpen?(total: number, definitions: (Definitions | undefined)[]): void
}

const DOCUMENTS_PER_PARTITION = 50_000
const IDS_PER_LOOK = 500

/** A query for those of its documents that have these ids. */
export const withIds = (query: unknown, values: string[]) => ({
  bool: { filter: [query ?? { match_all: {} }, { ids: { values } }] },
})

/** Runs `work` on both readers. The first failure aborts the other side. */
async function onBoth<Result>(
  readers: IndexReader<Buffer>[],
  work: (reader: IndexReader<Buffer>, side: number) => Promise<Result>,
) {
  const running = readers.map(work)
  try {
    return await Promise.all(running)
  } catch (error) {
    for (const reader of readers) reader.abort()
    await Promise.allSettled(running)
    throw error
  }
}

/** `index` is the number of the name within which the documents' ids are compared. */
function addHashes(lines: Buffer, index: number, file: HashFile): void {
  const hash = new ContentHash()
  const include = (start: number) => {
    const { low, high } = hash
    hash.read(lines, start)
    hash.follow(low, high)
  }
  forEachHitSpans(lines, ({ idStart, idEnd, routingStart, routingEnd, start }) => {
    hash.read(lines, idStart)
    hash.follow(index, 0)
    const partition = (hash.low >>> 0) % file.partitions
    if (routingEnd > routingStart) include(routingStart)
    include(start)
    file.add(partition, hash, index, lines, idStart, idEnd)
  })
}

/** With routing, one id can belong to several documents. */
function* differencesIn(
  source: HashFile,
  target: HashFile,
  partition: number,
  names: string[],
): Generator<Difference> {
  if (source.digestOf(partition) === target.digestOf(partition)) return
  // A hash covers its document's index and id, so documents with one hash cancel out.
  const surplus = new Map<string, number>()
  source.forEach(partition, (_index, _id, hash) => surplus.set(hash, (surplus.get(hash) ?? 0) + 1))
  target.forEach(partition, (_index, _id, hash) => surplus.set(hash, (surplus.get(hash) ?? 0) - 1))
  const unmatched = new Map<
    string,
    { index: number; id: string; ofSource: number; ofTarget: number }
  >()
  const note = (sign: 1 | -1) => (index: number, id: string, hash: string) => {
    const left = surplus.get(hash) ?? 0
    if (left * sign <= 0) return
    surplus.set(hash, left - sign)
    const entry = unmatched.get(`${index} ${id}`) ?? { index, id, ofSource: 0, ofTarget: 0 }
    entry[sign > 0 ? 'ofSource' : 'ofTarget']++
    unmatched.set(`${index} ${id}`, entry)
  }
  source.forEach(partition, note(1))
  target.forEach(partition, note(-1))

  for (const { index, id, ofSource, ofTarget } of unmatched.values())
    for (let nth = 0; nth < Math.max(ofSource, ofTarget); nth++) {
      const kind = nth >= ofSource ? 'extra' : nth >= ofTarget ? 'missing' : 'different'
      yield { kind, index: names[index] as string, id }
    }
}

function readersFor(options: Comparison, run: Run, ids?: string[]): IndexReader<Buffer>[] {
  const {
    source,
    requester,
    fromIndex,
    index = fromIndex,
    query,
    targetQuery = query,
    retries,
    rate,
  } = options
  const shared = {
    ...run.forReading,
    retries,
    rate,
    format: AS_LINES,
    parallel: 2,
    onChange: 'fail' as const,
  }
  return [
    new IndexReader(source, {
      ...shared,
      index: fromIndex,
      shardFilter: options.shardFilter,
      query: ids ? withIds(query, ids) : query,
    }),
    new IndexReader(requester, {
      ...shared,
      index,
      query: ids ? withIds(targetQuery, ids) : targetQuery,
    }),
  ]
}

/** A side's page as it is compared. A document on which the transform fails is like no other. */
async function linesOf(
  { hits, progress }: ShardPage<Buffer>,
  side: number,
  options: Comparison,
): Promise<Buffer> {
  const reshaping = {
    transform: side === 0 ? options.transform : undefined,
    selection: FieldSelection.of(options),
  }
  const { lines, leftOut } = await reshape(withSurrogatesEscaped(hits), progress.index, reshaping)
  const failed = leftOut.flatMap(({ id, routing, error }) =>
    error
      ? `${JSON.stringify({ _index: '', _id: id, _routing: routing, _source: { '': error } })}\n`
      : [],
  )
  return failed.length > 0 ? Buffer.concat([lines, Buffer.from(failed.join(''))]) : lines
}

/** Leaves out the documents that differ only in the last digits of rebuilt vectors, which a hash cannot tell. */
async function* confirmed(
  differences: Difference[],
  vectors: string[],
  options: Comparison,
  run: Run,
): AsyncGenerator<Difference> {
  yield* differences.filter(({ kind }) => kind !== 'different' || vectors.length === 0)
  const doubts = differences.filter(({ kind }) => kind === 'different' && vectors.length > 0)
  while (doubts.length > 0) {
    const some = doubts.splice(0, IDS_PER_LOOK)
    const [ofSource, ofTarget] = await onBoth(
      readersFor(
        options,
        run,
        some.map(({ id }) => id),
      ),
      async (reader, side) => {
        const found = new Map<string, Buffer>()
        for await (const page of reader.readAll())
          for (const [key, { source }] of documentsIn(await linesOf(page, side, options)))
            found.set(`${options.index ?? ownName(page.progress.index)} ${key}`, source)
        return found
      },
    )
    const differing = [...(ofSource ?? [])].filter(([key, source]) =>
      differenceOf([source, ofTarget?.get(key) ?? Buffer.from('{"":0}')], vectors),
    )
    const ids = new Set(differing.map(([key]) => JSON.parse(key.slice(key.indexOf(' {')))._id))
    yield* some.filter(({ id }) => ids.has(id))
  }
}

/** Reads both sides to their hashes, and gives the differences: of all documents, or of those with these `ids`. */
export async function* differencesOf(
  options: Comparison,
  run: Run,
  ids?: string[],
): AsyncGenerator<Difference> {
  const { fromIndex, index } = options
  const [readers, position] = [readersFor(options, run, ids), run.position]
  const names: string[] = []
  let files: HashFile[] = []
  try {
    const states = await onBoth(readers, (reader) =>
      ids ? reader.open() : openProved(reader, run.reporter),
    )
    const [total = 0, ofTarget = 0] = states.map(({ shards }) => countOf(shards, 'total'))
    const partitions = Math.ceil(Math.max(1, total, ofTarget) / DOCUMENTS_PER_PARTITION)
    const definitions = readers.map((reader) => reader.definitions)
    const vectors = rebuiltVectorsOf(definitions.flatMap((side) => [...(side?.values() ?? [])]))
    let records = 0
    options.onOpen?.(total, definitions)
    run.position = () => ({
      records,
      share: records / (total + ofTarget || 1),
      index: fromIndex,
      waitingFor: 'the two sides',
    })
    files = states.map(() => new HashFile(partitions))
    // Names count only if a side has several indices.
    const hasSeveral = states.some(
      ({ shards }) => new Set(shards.map((shard) => ownName(shard.index))).size > 1,
    )
    const keepsNames = index === undefined && (hasSeveral || /[*,]/.test(fromIndex))
    await onBoth(readers, async (reader, side) => {
      for await (const page of reader.pages()) {
        const { progress } = page
        if (progress.changed)
          throw new FinalReadError(
            `${progress.index} changed while it was read, so nothing can be told`,
          )
        const name = keepsNames ? ownName(progress.index) : (index ?? fromIndex)
        if (!names.includes(name)) names.push(name)
        run.summary.bytes += page.hits.length
        addHashes(await linesOf(page, side, options), names.indexOf(name), files[side] as HashFile)
        records += page.count
      }
    })
    for (let partition = 0; partition < partitions; partition++) {
      yield* confirmed(
        [...differencesIn(...(files as [HashFile, HashFile]), partition, names)],
        vectors,
        options,
        run,
      )
      await nextTurn()
      run.signal.throwIfAborted()
    }
  } finally {
    run.position = position
    for (const file of files) file.close()
    await Promise.all(readers.map((reader) => reader.close()))
  }
}
