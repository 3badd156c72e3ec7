import { AS_LINES, type PageFormat, type SearchPage } from './search-page'

const MAX_SPARE_SIZE = 8 * 1024 * 1024

/**
 * Dump lines, for a consumer that keeps pages waiting. A reply that waits outlives the garbage
 * collector's quick passes, and is then freed too late to keep memory level.
 */
export class ReusedPages implements PageFormat<Buffer> {
  readonly none = AS_LINES.none
  readonly idHashes = AS_LINES.idHashes
  readonly keep = AS_LINES.keep
  readonly #spare: ArrayBufferLike[] = []

  readonly parse = (body: Buffer): SearchPage<Buffer> => {
    const page = AS_LINES.parse(body)
    const size = page.hits.length
    if (size === 0) return { ...page, hits: this.none }
    const spare = this.#spare.pop()
    const room = spare && spare.byteLength >= size ? spare : new ArrayBuffer(Math.ceil(size * 1.25))
    const hits = Buffer.from(room, 0, size)
    hits.set(page.hits)
    return { ...page, hits }
  }

  /** The bytes of these hits may be another page's from now on. */
  release(hits: Buffer): void {
    if (hits.length > 0 && hits.buffer.byteLength <= MAX_SPARE_SIZE) this.#spare.push(hits.buffer)
  }
}
