// Reads the reply to a search as a page of hits, and refuses one that is not complete.
import { InvalidResponseError } from '../common/errors'
import { idHashOf } from '../common/id-hash'
import { loadAddon } from '../engine/addon'
import type { SearchHit, SearchResponse } from '../generated/types'
import { idHashesIn, keepLines } from '../records/dump-lines'
import { describeServerError } from '../transport/response'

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
    if (!lines) throw new Error('it is not the reply to a search')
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

export const asObjects = <Document>(): PageFormat<SearchHit<Document>[]> => ({
  none: [],
  idHashes: (hits) => hits.map(({ _id }) => (_id === undefined ? 0 : idHashOf(_id))),
  keep: (hits, keeps) => hits.filter((_, position) => keeps[position]),
  convert(value, bytes) {
    const reply = value as SearchResponse<Document>
    const { hits } = reply.hits
    return { reply, hits, count: hits.length, bytes, lastSort: hits.at(-1)?.sort }
  },
})

/** The server answered, but for only a part of what was asked. */
export class IncompleteError extends InvalidResponseError {
  constructor(what: string, cause?: unknown) {
    super(`${what}, so hits are missing${cause ? `: ${describeServerError(cause)}` : ''}`)
  }
}

/** Throws if the reply is partial, unless the search's `params` allow that. */
export function checkComplete(reply: Partial<SearchResponse>, params: object = {}): void {
  const { querystring, ...own } = params as Record<string, object>
  const given: Record<string, unknown> = { ...own, ...querystring }
  if (String(given.allow_partial_search_results) === 'true') return
  const { _shards: shards, _clusters: clusters, timed_out } = reply
  if (timed_out) throw new IncompleteError('the search timed out on some shards')
  // Skipped shards, which had nothing to match, are counted among the successful ones.
  const lost = shards ? shards.failed || shards.total - shards.successful : 0
  if (shards && lost > 0)
    throw new IncompleteError(
      `${lost} of ${shards.total} shards failed`,
      shards.failures?.[0]?.reason,
    )
  // A skipped cluster is one that could not be reached.
  if (clusters && clusters.successful < clusters.total) {
    const [failure] = Object.values(clusters.details ?? {}).flatMap(
      ({ failures }) => failures ?? [],
    )
    const count = `${clusters.total - clusters.successful} of ${clusters.total}`
    throw new IncompleteError(`${count} clusters did not answer in full`, failure?.reason)
  }
}
