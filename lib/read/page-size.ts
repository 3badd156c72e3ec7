import { resultWindowIn, shows } from '../cluster/server-errors'
import { ResponseTooLargeError } from '../common/errors'
import { MAX_RESPONSE_BYTES } from '../transport/request'

const FIRST_SIZE = 16
const SCROLL_SIZE = 1000
const MAX_GROWTH = 8
/** The factor by which pages may grow once the documents have shown very different sizes. */
const CAUTIOUS_GROWTH = 2
/** The server has done the work for a reply that is too large, so only a huge one is cut off. */
const MAX_REPLY_SIZE = 48 * 1024 * 1024
/** With each page that holds no surprise, a raised page size sinks by this factor. */
const DECAY = 0.95

/** How many hits to ask for, so that a page has about the wanted bytes whatever the documents' size. */
export class PageSize {
  hits: number
  #max: number
  #hasShrunk = false
  #growth = MAX_GROWTH
  /** The mean size of a hit in the last page. */
  #hitBytes = Number.POSITIVE_INFINITY
  #wantedBytes: number
  readonly #usualBytes: number

  constructor(bytes: number, most: number) {
    this.#usualBytes = bytes
    this.#wantedBytes = bytes
    this.#max = most
    this.hits = Math.min(FIRST_SIZE, most)
  }

  /**
   * The size limit for the reply to a search for `hits` hits. A single document may have any size.
   */
  static responseLimitFor(hits: number): number {
    return hits === 1 ? MAX_RESPONSE_BYTES : MAX_REPLY_SIZE
  }

  /** A scroll keeps the size that it starts with, so it cannot start small and grow. */
  get scrollHits(): number {
    return this.#hasShrunk ? this.hits : Math.min(SCROLL_SIZE, this.#max)
  }

  notePage(count: number, bytes: number): void {
    if (count === 0) return
    // Each shard asks for its first page before any size is known. So a large page shows a huge
    // document only if its hits are also larger than the last page's.
    const hasLargerHits = bytes / count > 2 * this.#hitBytes
    this.#hitBytes = bytes / count
    // Lucene compresses neighbouring documents as one block, so each page that starts near a huge
    // document unpacks it again. Where such documents turn up, small pages cost the server most.
    if (hasLargerHits && bytes > 2 * this.#wantedBytes) {
      this.#growth = CAUTIOUS_GROWTH
      this.#wantedBytes = Math.min(bytes, MAX_REPLY_SIZE / 2)
    } else this.#wantedBytes = Math.max(this.#usualBytes, DECAY * this.#wantedBytes)
    const fitting = Math.floor((this.#wantedBytes * count) / bytes)
    this.hits = Math.max(1, Math.min(fitting, Math.max(this.hits, count * this.#growth), this.#max))
  }

  /** Returns true if the error says that a page of `asked` hits is too large, and a smaller one can be had. */
  shrinkAfter(error: unknown, asked: number): boolean {
    const window = resultWindowIn(error)
    const tooLarge = error instanceof ResponseTooLargeError || shows('outOfMemory', error)
    if (window > 0 && window < asked) this.#max = window
    else if (!tooLarge || asked === 1) return false
    this.hits = window || Math.ceil(asked / MAX_GROWTH)
    this.#hasShrunk = true
    return true
  }
}
