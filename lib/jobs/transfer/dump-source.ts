// The source of a restore. Each index of the dump is one shard, and a document's place in it is its sequence number.

import type { Definitions } from '../../cluster/definition'
import type { DumpContents } from '../../cluster/definition-file'
import { matchesPattern, ownName } from '../../cluster/names'
import type { ReaderState } from '../../read/index-reader'
import type { ShardPage } from '../../read/shard-cursor'
import type { ShardProgress } from '../../read/shard-progress'
import type { Say } from '../runner/reporter'
import type { DumpReader, Hit } from './dump-reader'
import type { TransferSource } from './source'

export interface DumpSourceOptions {
  /**
   * The names and patterns of the indices to restore. One that starts with a minus leaves indices
   * out.
   */
  only?: string[]
  /** The one name that the documents are restored under. */
  index?: string
  /**
   * True to check the whole dump when it is opened, even if it has the size that it was written
   * with.
   */
  verifies: boolean
  logDecision: Say
}

const PAGE_SIZE = 512 * 1024

function checkCounts(expected: Map<string, number>, found: Map<string, number>): void {
  const faults = [...new Set([...expected.keys(), ...found.keys()])].flatMap((index) => {
    const [wanted, count] = [expected.get(index) ?? 0, found.get(index) ?? 0]
    return wanted === count ? [] : `${count} documents of ${index} where ${wanted} were dumped`
  })
  if (faults.length > 0)
    throw new Error(`the dump is not whole: it has ${faults.slice(0, 10).join(', and ')}`)
}

/** Gathers hits into pages of dump lines. A page ends where the index changes. */
class PageBuilder {
  readonly finished: ShardPage<Buffer>[] = []
  #bytes = Buffer.allocUnsafe(PAGE_SIZE)
  #start = 0
  #end = 0
  #count = 0
  #shard: { position: number; progress: ShardProgress } | undefined

  add({ id, routing, bytes, start, end }: Hit, position: number, progress: ShardProgress): void {
    const head = `{"_index":"","_id":${id}${routing ? `,"_routing":${routing}` : ''},"_source":`
    const room = 3 * head.length + end - start + 2
    const isFull = this.#end + room > this.#bytes.length
    if (isFull || position !== this.#shard?.position) {
      this.endPage()
      this.#shard = { position, progress }
    }
    if (isFull) {
      this.#bytes = Buffer.allocUnsafe(Math.max(PAGE_SIZE, room))
      this.#start = this.#end = 0
    }
    this.#end += this.#bytes.write(head, this.#end)
    this.#end += bytes.copy(this.#bytes, this.#end, start, end)
    this.#end += this.#bytes.write('}\n', this.#end)
    this.#count++
  }

  endPage(): void {
    const count = this.#count
    if (!this.#shard || count === 0) return
    const { position, progress } = this.#shard
    const range = { from: progress.seqNo, to: progress.seqNo + count }
    progress.read += count
    Object.assign(progress, { seqNo: range.to, done: progress.read >= progress.total })
    const hits = this.#bytes.subarray(this.#start, this.#end)
    this.finished.push({ hits, count, position, progress: { ...progress }, range, outdated: 0 })
    this.#start = this.#end
    this.#count = 0
  }

  /** The pages so far have been used, so their bytes may be overwritten. */
  reuse(): void {
    this.#start = this.#end = 0
  }
}

export class DumpSource implements TransferSource {
  readonly pointsInTime = []
  readonly retries = 0
  readonly definitions: Definitions
  readonly #reader: DumpReader
  readonly #contents: DumpContents
  readonly #options: DumpSourceOptions
  /** The dump's documents by index, including the indices that are not chosen. */
  #counts = new Map<string, number>()
  #shards: ShardProgress[] = []

  constructor(reader: DumpReader, contents: DumpContents, options: DumpSourceOptions) {
    this.#reader = reader
    this.#contents = contents
    this.#options = options
    this.definitions = new Map([...contents.definitions].filter(([name]) => this.#isChosen(name)))
  }

  async dependencies() {
    return this.#contents.dependencies ?? {}
  }

  async open(earlier?: ReaderState): Promise<ReaderState> {
    this.#counts = await this.#countDocuments()
    const chosen = [...this.#counts].filter(([index]) => this.#isChosen(index))
    this.#checkChoice([...this.definitions.keys(), ...chosen.map(([index]) => index)])
    const shards =
      earlier?.shards ??
      chosen.map(([index, total]) => ({
        index,
        shard: 0,
        total,
        read: 0,
        seqNo: -1,
        done: total === 0,
      }))
    this.#shards = structuredClone(shards)
    return { shards, uuids: {}, views: [] }
  }

  async *pages(): AsyncGenerator<ShardPage<Buffer>> {
    const builder = new PageBuilder()
    const places = new Map(
      this.#shards.map((progress, position) => [
        progress.index,
        { progress, position, done: progress.read },
      ]),
    )
    const found = new Map<string, number>()
    const take = (hit: Hit) => {
      const seen = found.get(hit.index) ?? 0
      const place = places.get(hit.index)
      found.set(hit.index, seen + 1)
      if (place && seen >= place.done) builder.add(hit, place.position, place.progress)
    }
    // The reader calls back after each chunk, and waits there until that chunk's pages are used.
    let onChunk = (_: () => void) => {}
    const nextChunk = () =>
      new Promise<() => void>((resolve) => {
        onChunk = resolve
      })
    let chunk = nextChunk()
    let failure: { error: unknown } | undefined
    let isOver = false
    void this.#reader
      .read(take, () => new Promise((proceed) => onChunk(proceed)))
      .catch((error) => {
        failure = { error }
      })
      .then(() => {
        isOver = true
        onChunk(() => {})
      })
    for (let wasLast = false; !wasLast; ) {
      const proceed = await chunk
      wasLast = isOver
      if (failure) throw failure.error
      builder.endPage()
      yield* builder.finished.splice(0)
      builder.reuse()
      chunk = nextChunk()
      proceed()
    }
    checkCounts(this.#counts, found)
  }

  abort(): void {
    this.#reader.stop()
  }

  async close(): Promise<void> {
    this.#reader.stop()
  }

  #isChosen(index: string): boolean {
    const { only = ['*'] } = this.#options
    const names = [index, ownName(index, this.#contents.definitions.get(index))]
    const matches = (pattern: string) => names.some((name) => matchesPattern(pattern, name))
    return only.some(matches) && !only.some((one) => one[0] === '-' && matches(one.slice(1)))
  }

  #checkChoice(chosen: string[]): void {
    const { only, index } = this.#options
    const namesOf = (indices: Iterable<string>) => [
      ...new Set([...indices].map((one) => ownName(one, this.#contents.definitions.get(one)))),
    ]
    const all = namesOf([...this.#contents.definitions.keys(), ...this.#counts.keys()])
    const unmatched = only?.find(
      (one) => one[0] !== '-' && ![...all, ...chosen].some((name) => matchesPattern(one, name)),
    )
    if (unmatched !== undefined || (only && chosen.length === 0))
      throw new Error(
        `--only ${unmatched ?? only} chooses none of the dump's indices: ${all.join(', ')}`,
      )
    if (index !== undefined && namesOf(chosen).length > 1)
      throw new Error(
        `--index renames one index, so choose one with --only: ${namesOf(chosen).join(', ')}`,
      )
  }

  /**
   * Counts each index's documents. A dump whose size has changed is read through for that, before
   * anything is restored.
   */
  async #countDocuments(): Promise<Map<string, number>> {
    const { documents, bytes } = this.#contents
    const { size } = this.#reader
    const expected = documents && new Map(Object.entries(documents))
    if (expected && (size === undefined || (size === bytes && !this.#options.verifies)))
      return expected
    if (size === undefined)
      throw new Error('a dump of format 1 has no counts, so it is read twice and must be a file')
    const found = new Map<string, number>()
    await this.#reader.read(({ index }) => found.set(index, (found.get(index) ?? 0) + 1))
    if (expected) checkCounts(expected, found)
    else
      this.#options.logDecision(
        'The dump has format 1, without counts, templates or pipelines. If it was cut short at the end of a line, that does not show',
      )
    return expected ?? found
  }
}
