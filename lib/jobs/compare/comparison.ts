// Finds the documents in which two indices differ. Each side is read once, as a dump reads it.

import { ownName } from '../../cluster/names'
import { messageOf } from '../../common/errors'
import { nextTurn } from '../../common/timers'
import { FieldSelection } from '../../read/field-selection'
import { IndexReader, type ReaderState } from '../../read/index-reader'
import { AS_LINES } from '../../read/search-page'
import { countOf, faultsOf } from '../../read/shard-progress'
import { forEachHitSpans } from '../../records/dump-lines'
import type { Requester } from '../../transport/request'
import { type Position, retryNotices, type Say } from '../runner/reporter'
import { EMPTY_SUMMARY, type Summary } from '../runner/summary'
import { ContentHash } from './content-hash'
import { HashFile } from './hash-file'

export type Difference = 'missing' | 'extra' | 'different'

export interface CompareOptions {
  source: Requester
  requester: Requester
  fromIndex: string
  /** The target index. Without it, each index is compared with the one of the same name. */
  index: string | undefined
  sourceInSameCluster?: string
  /** The query and the choice of fields apply to both sides. */
  query?: unknown
  exclude?: string[]
  retries?: number
  rate?: number
  onDifference(kind: Difference, index: string, id: string): void | Promise<void>
  say: Say
  logDecision: Say
}

const DOCUMENTS_PER_PARTITION = 50_000

export class Comparison {
  readonly #options: CompareOptions
  /** The source's reader and the target's. */
  readonly #readers: IndexReader<Buffer>[]
  /**
   * The index names within which ids are compared. A record stores its name's position in this
   * list.
   */
  readonly #names: string[] = []
  readonly #counts = { missing: 0, extra: 0, different: 0, retry: 0, bytes: 0 }
  #total = 0
  #read = 0
  #isInterrupted = false

  constructor(options: CompareOptions) {
    const { source, requester, fromIndex, index, query, retries, rate } = options
    if (options.sourceInSameCluster !== undefined && (index ?? fromIndex) === fromIndex)
      throw new Error(
        `${fromIndex} would be compared with itself. Name another index with --index, or another cluster with --url`,
      )
    const noteRetry = retryNotices(options.say)
    const onRetry = (cause: string) => {
      this.#counts.retry++
      noteRetry(cause)
    }
    const shared = {
      query,
      retries,
      rate,
      onRetry,
      warn: options.logDecision,
      format: AS_LINES,
      parallel: 2,
    }
    this.#options = options
    this.#readers = [
      new IndexReader(source, { ...shared, onChange: 'fail', index: fromIndex }),
      new IndexReader(requester, { ...shared, onChange: 'fail', index: index ?? fromIndex }),
    ]
  }

  get position(): Position {
    const share = this.#total > 0 ? this.#read / this.#total : 0
    return {
      records: this.#read,
      share,
      index: this.#options.fromIndex,
      waitingFor: 'the two sides',
    }
  }

  interrupt(): void {
    this.#isInterrupted = true
    for (const reader of this.#readers) reader.abort()
  }

  async run(): Promise<Summary> {
    const started = performance.now()
    let files: HashFile[] = []
    try {
      const states = await this.#onBoth((reader) => reader.open())
      const [total = 0, ofTarget = 0] = states.map(({ shards }) => countOf(shards, 'total'))
      const partitions = Math.ceil(Math.max(1, total, ofTarget) / DOCUMENTS_PER_PARTITION)
      this.#total = total + ofTarget
      files = states.map(() => new HashFile(partitions))
      const nameOf = this.#namer(states)
      await this.#onBoth((reader, side) =>
        this.#hash(reader, nameOf, files[side] as HashFile, partitions),
      )
      for (let partition = 0; partition < partitions; partition++)
        await this.#join(files as [HashFile, HashFile], partition)
      const { missing, different } = this.#counts
      const time = Math.round(performance.now() - started)
      return {
        ...EMPTY_SUMMARY,
        ...this.#counts,
        total,
        successful: total - missing - different,
        time,
        complete: true,
      }
    } catch (error) {
      throw new Error(this.#isInterrupted ? 'interrupted' : messageOf(error))
    } finally {
      for (const file of files) file.close()
      await Promise.all(this.#readers.map((reader) => reader.close()))
    }
  }

  /** Runs `work` on both readers. The first failure aborts the other side. */
  async #onBoth<Result>(work: (reader: IndexReader<Buffer>, side: number) => Promise<Result>) {
    const running = this.#readers.map(work)
    try {
      return await Promise.all(running)
    } catch (error) {
      for (const reader of this.#readers) reader.abort()
      await Promise.allSettled(running)
      throw error
    }
  }

  /**
   * Maps an index to the name within which its ids are compared. Names count only if a side has
   * several indices.
   */
  #namer(states: ReaderState[]): (index: string) => string {
    const { index, fromIndex } = this.#options
    const hasSeveral = states.some(
      ({ shards }) => new Set(shards.map((shard) => ownName(shard.index))).size > 1,
    )
    const keepsNames = index === undefined && (hasSeveral || /[*,]/.test(fromIndex))
    return keepsNames ? (name) => ownName(name) : () => index ?? fromIndex
  }

  async #hash(
    reader: IndexReader<Buffer>,
    nameOf: (index: string) => string,
    file: HashFile,
    partitions: number,
  ): Promise<void> {
    const selection = FieldSelection.of(this.#options)
    const hash = new ContentHash()
    for await (const { hits, count, progress } of reader.pages()) {
      if (faultsOf([progress]).changed)
        throw new Error(`${progress.index} changed while it was read, so nothing can be told`)
      const name = nameOf(progress.index)
      if (!this.#names.includes(name)) this.#names.push(name)
      const index = this.#names.indexOf(name)
      const lines = selection?.apply(hits) ?? hits
      const include = (start: number) => {
        const { low, high } = hash
        hash.read(lines, start)
        hash.follow(low, high)
      }
      forEachHitSpans(lines, ({ idStart, idEnd, routingStart, routingEnd, start }) => {
        hash.read(lines, idStart)
        hash.follow(index, 0)
        const partition = (hash.low >>> 0) % partitions
        if (routingEnd > routingStart) include(routingStart)
        include(start)
        file.add(partition, hash, index, lines, idStart, idEnd)
      })
      this.#read += count
      this.#counts.bytes += hits.length
    }
  }

  /** With routing, one id can belong to several documents. */
  async #join([source, target]: [HashFile, HashFile], partition: number): Promise<void> {
    if (source.digestOf(partition) === target.digestOf(partition)) return
    // A hash covers its document's index and id, so documents with one hash cancel out.
    const surplus = new Map<string, number>()
    source.forEach(partition, (_index, _id, hash) =>
      surplus.set(hash, (surplus.get(hash) ?? 0) + 1),
    )
    target.forEach(partition, (_index, _id, hash) =>
      surplus.set(hash, (surplus.get(hash) ?? 0) - 1),
    )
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
        this.#counts[kind]++
        await this.#options.onDifference(kind, this.#names[index] as string, id)
      }
    await nextTurn()
    if (this.#isInterrupted) throw new Error('interrupted')
  }
}
