// `esf compare`: finds the documents in which two indices differ. Each side is read once, as a dump reads it.

import { checkSingleIndex } from '../../cluster/index-api'
import { ownName } from '../../cluster/names'
import { FinalReadError } from '../../cluster/retrying'
import { ConfigurationError } from '../../common/errors'
import { nextTurn } from '../../common/timers'
import { FieldSelection } from '../../read/field-selection'
import { IndexReader } from '../../read/index-reader'
import { AS_LINES } from '../../read/search-page'
import { countOf } from '../../read/shard-progress'
import { forEachHitSpans } from '../../records/dump-lines'
import type { Run, Work } from '../runner/run'
import type { CopyOptions } from '../targets/target'
import { ContentHash } from './content-hash'
import { HashFile } from './hash-file'

export interface Difference {
  kind: 'missing' | 'extra' | 'different'
  index: string
  id: string
}

/** Without `index`, each index is compared with the one of the same name. The query and the choice of fields apply to both sides. */
export interface CompareOptions
  extends Pick<
    CopyOptions,
    | 'source'
    | 'requester'
    | 'fromIndex'
    | 'index'
    | 'sourceInSameCluster'
    | 'query'
    | 'exclude'
    | 'retries'
    | 'rate'
  > {
  onDifference(difference: Difference): unknown
}

const DOCUMENTS_PER_PARTITION = 50_000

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

/** Reads both sides to their hashes, and gives the differences. `onTotal` gets the source's count. */
export async function* differencesOf(
  options: Omit<CompareOptions, 'onDifference'>,
  run: Run,
  onTotal?: (total: number) => void,
): AsyncGenerator<Difference> {
  const { source, requester, fromIndex, index, query, retries, rate } = options
  const shared = {
    ...run.forReading,
    query,
    retries,
    rate,
    format: AS_LINES,
    parallel: 2,
    onChange: 'fail' as const,
  }
  const readers = [
    new IndexReader(source, { ...shared, index: fromIndex }),
    new IndexReader(requester, { ...shared, index: index ?? fromIndex }),
  ]
  const selection = FieldSelection.of(options)
  const names: string[] = []
  let files: HashFile[] = []
  try {
    const states = await onBoth(readers, (reader) => reader.open())
    const [total = 0, ofTarget = 0] = states.map(({ shards }) => countOf(shards, 'total'))
    const partitions = Math.ceil(Math.max(1, total, ofTarget) / DOCUMENTS_PER_PARTITION)
    let records = 0
    onTotal?.(total)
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
      for await (const { hits, count, progress } of reader.pages()) {
        if (progress.changed)
          throw new FinalReadError(
            `${progress.index} changed while it was read, so nothing can be told`,
          )
        const name = keepsNames ? ownName(progress.index) : (index ?? fromIndex)
        if (!names.includes(name)) names.push(name)
        addHashes(selection?.apply(hits) ?? hits, names.indexOf(name), files[side] as HashFile)
        records += count
        run.summary.bytes += hits.length
      }
    })
    for (let partition = 0; partition < partitions; partition++) {
      yield* differencesIn(...(files as [HashFile, HashFile]), partition, names)
      await nextTurn()
      run.signal.throwIfAborted()
    }
  } finally {
    for (const file of files) file.close()
    await Promise.all(readers.map((reader) => reader.close()))
  }
}

export async function compare(options: CompareOptions, run: Run): Promise<Work<Difference>> {
  const { fromIndex, index = fromIndex } = options
  if (options.index !== undefined) checkSingleIndex(options.index)
  if (options.sourceInSameCluster !== undefined && index === fromIndex)
    throw new ConfigurationError(
      `${fromIndex} would be compared with itself. Name another index with --index, or another cluster with --url`,
    )
  const counts = { total: 0, missing: 0, extra: 0, different: 0 }
  return {
    source: differencesOf(options, run, (total) => Object.assign(counts, { total })),
    async sink(difference) {
      counts[difference.kind]++
      await options.onDifference(difference)
    },
    async finish() {
      Object.assign(run.summary, counts, {
        successful: counts.total - counts.missing - counts.different,
      })
    },
  }
}
