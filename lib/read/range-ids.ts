import { IdHashSet } from '../common/ids'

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
