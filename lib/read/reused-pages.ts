import { AS_LINES, type PageFormat, type SearchPage } from './search-page'

const MAX_SPARE_SIZE = 8 * 1024 * 1024

/**
 * Pages of dump lines in buffers that are reused. A reply that waits for a slow consumer survives
 * young collections, and would be freed too late to keep memory level.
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

  /** Gives the buffer of these hits back, so that a later page may overwrite it. */
  release(hits: Buffer): void {
    if (hits.length > 0 && hits.buffer.byteLength <= MAX_SPARE_SIZE) this.#spare.push(hits.buffer)
  }
}
