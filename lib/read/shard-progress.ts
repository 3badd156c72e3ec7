// What a reading remembers of a shard: how far it is, and the ids of its unfinished range.
import { IdHashSet } from '../common/ids'

/** How far one shard has been read. Checkpoints store this, so its keys must not change. */
export interface ShardProgress {
  index: string
  shard: number
  total: number
  read: number
  /** The documents up to this sequence number have been read. */
  seqNo: number
  /**
   * How many of the documents that were read belong to the unfinished range, which follows `seqNo`.
   */
  inRange?: number
  /**
   * The last sequence number of the unfinished range. Without one, the range is the rest of the
   * shard.
   */
  rangeEnd?: number
  /** The shard's highest sequence number at the start. Every write raises it. */
  lastSeqNo?: number
  done: boolean
  /**
   * True if the shard was written to after its point in time was lost, so the result is not the
   * shard as it began.
   */
  changed?: boolean
  /** Of the documents that were read, those that were rejected, and those that a transform has left out. */
  failed?: number
  skipped?: number
  /** For a dump: the checksum of the lines that were written. */
  checksum?: number
}

export const countOf = (shards: ShardProgress[], key: 'read' | 'total' | 'failed' | 'skipped') =>
  shards.reduce((sum, shard) => sum + (shard[key] ?? 0), 0)

/** How many of the documents that were read have arrived. */
export const arrivedOf = (shards: ShardProgress[]) =>
  Math.max(0, countOf(shards, 'read') - countOf(shards, 'failed') - countOf(shards, 'skipped'))

/** What a summary says of a reading. A shard that is done and not read has been deleted. */
export function summaryOf(shards: ShardProgress[]) {
  const countsOf = (some: ShardProgress[]) => ({
    total: countOf(some, 'total'),
    successful: arrivedOf(some),
    failed: countOf(some, 'failed'),
  })
  const finished = shards.filter(({ done }) => done)
  const changed = [...new Set(shards.flatMap(({ index, changed }) => (changed ? index : [])))]
  const indices = [...new Set(shards.map(({ index }) => index))]
  return {
    ...countsOf(shards),
    skipped: countOf(shards, 'skipped') || undefined,
    missing: countOf(finished, 'total') - countOf(finished, 'read') || undefined,
    changed: changed.length > 0 ? changed : undefined,
    indices: Object.fromEntries(
      indices.map((name) => [name, countsOf(shards.filter(({ index }) => index === name))]),
    ),
  }
}

/** About 32 MB of hashes. Only a shard that is one range as a whole can have more. */
export const MAX_RANGE_IDS = 4_000_000

/** The ids that have been read of a range, so that it can be read again without repeating them. */
export class RangeIds {
  /** How many of the ids have not been seen again since the range was restarted. */
  awaited = 0
  /** The hashes of the ids, page by page. Undefined if they are not all known. */
  #pages: number[][] | undefined = []
  #count = 0
  #skipped: IdHashSet | undefined

  /** Notes a page's ids. Where some were read before, it returns for each whether it is new. */
  note(hashes: number[]): boolean[] | undefined {
    const skipped = this.awaited > 0 ? this.#skipped : undefined
    const areNew = skipped && hashes.map((hash) => !skipped.has(hash))
    const fresh = areNew ? hashes.filter((_, position) => areNew[position]) : hashes
    this.awaited -= hashes.length - fresh.length
    this.#count += fresh.length
    if (this.#count > MAX_RANGE_IDS || hashes[0] === 0) this.#pages = undefined
    this.#pages?.push(fresh)
    return areNew
  }

  /**
   * Prepares for reading the range again. Returns false unless the ids of `count` documents are
   * known.
   */
  startAgain(count: number): boolean {
    if (!this.#pages || this.#count !== count) return false
    this.#skipped = new IdHashSet()
    for (const page of this.#pages) for (const hash of page) this.#skipped.add(hash)
    this.awaited = count
    return true
  }
}
