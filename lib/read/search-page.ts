// Reads the reply to a search as a page of hits.

import { InvalidResponseError } from '../common/errors'
import { idHashOf } from '../common/ids'
import { loadAddon } from '../engine/addon'
import type { SearchHit, SearchResponse } from '../generated/types'
import { idHashesIn, keepLines } from '../records/dump-lines'

export interface SearchPage<Hits> {
  /** The reply without its hits. */
  reply: SearchResponse
  hits: Hits
  count: number
  bytes: number
  /** The last hit's sort values, from which the next page starts. */
  lastSort: unknown
  lacksSource?: boolean
}

/**
 * How a reply becomes a page. It has `parse` or `convert`, which throws unless the reply is
 * complete.
 */
export interface PageFormat<Hits> {
  none: Hits
  parse?(this: void, body: Buffer): SearchPage<Hits>
  convert?(this: void, value: unknown, size: number): SearchPage<Hits>
  /** The hashes of the hits' ids, with 0 for a hit that has none. */
  idHashes(hits: Hits): number[]
  /** The hits for whose position `keeps` is true. `hits` may be overwritten. */
  keep(hits: Hits, keeps: boolean[]): Hits
}

/** The lines of a dump. No document becomes an object or a string. */
export const AS_LINES = {
  none: Buffer.alloc(0),
  idHashes: idHashesIn,
  keep: keepLines,
  parse(body: Buffer): SearchPage<Buffer> {
    const lines = loadAddon().hitLines(body)
    if (!lines) throw new InvalidResponseError('it is not the reply to a search')
    const { envelope, lastSort, size, count, withoutSource } = lines
    const reply = JSON.parse(envelope)
    return {
      reply,
      hits: body.subarray(0, size),
      count,
      bytes: body.length,
      lastSort: lastSort && JSON.parse(lastSort),
      lacksSource: withoutSource > 0,
    }
  },
}

export function pageOfObjects<Document>(
  value: unknown,
  bytes: number,
): SearchPage<SearchHit<Document>[]> {
  const reply = value as SearchResponse<Document>
  const hits = reply?.hits?.hits
  if (!Array.isArray(hits)) throw new InvalidResponseError('the reply to a search has no hits')
  return { reply, hits, count: hits.length, bytes, lastSort: hits.at(-1)?.sort }
}

export const asObjects = <Document>(): PageFormat<SearchHit<Document>[]> => ({
  none: [],
  idHashes: (hits) => hits.map(({ _id }) => (_id === undefined ? 0 : idHashOf(_id))),
  keep: (hits, keeps) => hits.filter((_, position) => keeps[position]),
  convert: pageOfObjects,
})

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
