// Reads one shard of one index, in windows of sequence numbers.
//
// A document keeps its sequence number until it is written again, on every replica and through
// merges. So a page can be asked for twice, and a position holds in a later point in time: if that
// has as many documents up to the position as were read, none of them has changed.
import { ResponseError } from '../common/errors'
import { withoutSource } from '../indices/source-field'
import { LARGEST_RESPONSE } from '../transport/request'
import type { PageSize } from './page-size'
import type { Cursor } from './parallel-pages'
import type { PointInTime } from './point-in-time'
import {
  FinalReadError,
  isSearchForgotten,
  isShardFailure,
  type RetryPolicy,
  withRetries,
} from './read-retry'
import { IncompleteError, type PageFormat, type SearchPage } from './search-page'
import type { DocumentCount, ShardSnapshot } from './shard-snapshot'

/** It is stored in checkpoints. */
export interface ShardProgress {
  index: string
  shard: number
  total: number
  read: number
  /** The documents up to this sequence number have been read. */
  seqNo: number
  done: boolean
}

export const countOf = (shards: ShardProgress[], key: 'read' | 'total') =>
  shards.reduce((sum, shard) => sum + shard[key], 0)

export interface ShardPage<Hits> {
  hits: Hits
  count: number
  /** Which shard it is from, by position in the reader's state, and how far that has got with it. */
  position: number
  progress: ShardProgress
  /** This many of the shard's documents that were read before no longer count. */
  outdated: number
}

export interface CursorOptions<Hits> {
  filter: unknown[]
  /** What else each search says. It is shared, and loses what the server refuses. */
  body: Record<string, unknown>
  format: PageFormat<Hits>
  /**
   * What to do if documents that were read have changed, and the point in time is lost: start the
   * shard again, go on and read their new versions too, or fail.
   */
  onChange: 'restart' | 'continue' | 'fail'
  retry: RetryPolicy
}

/** After this many failures of its shard, a point in time is taken to have died with its node. */
const FAILURES_BEFORE_REOPENING = 4
const MOST_RECOUNTS = 5
/** How full a window of uneven density is meant to be. One that overflows is asked for again. */
const FILL = 0.9
const NO_DOCUMENTS = { total: 0, upTo: 0, firstSeqNo: 0, lastSeqNo: -1 }

export class ShardCursor<Hits> implements Cursor<ShardPage<Hits>> {
  readonly #snapshot: ShardSnapshot
  readonly #position: number
  readonly #progress: ShardProgress
  readonly #size: PageSize
  readonly #options: CursorOptions<Hits>
  readonly #filter: unknown[]
  /** The point in time that the progress is known to hold in. */
  #counted: PointInTime | undefined
  #reopened: PointInTime | undefined
  #lastSeqNo = -1
  #seqNosPerHit = 1
  #outdated = 0
  #recounts = 0

  constructor(
    snapshot: ShardSnapshot,
    position: number,
    progress: ShardProgress,
    size: PageSize,
    options: CursorOptions<Hits>,
    count?: DocumentCount,
  ) {
    this.#snapshot = snapshot
    this.#position = position
    this.#progress = { ...progress }
    this.#size = size
    this.#options = options
    this.#filter = [...options.filter, { term: { _index: progress.index } }]
    snapshot.addReader()
    if (count) this.#adopt(snapshot.current, count)
  }

  async next(): Promise<ShardPage<Hits> | undefined> {
    const progress = this.#progress
    if (progress.done) return undefined
    const page = await withRetries(this.#options.retry, (failures) => this.#attempt(failures))
    if (progress.done) await this.#snapshot.removeReader()
    const outdated = this.#outdated
    this.#outdated = 0
    const { hits = this.#options.format.none, count = 0 } = page ?? {}
    return { hits, count, position: this.#position, progress: { ...progress }, outdated }
  }

  /** The reader closes the snapshots. */
  async close(): Promise<void> {}

  async #attempt(failures: number): Promise<SearchPage<Hits> | undefined> {
    const view = await this.#snapshot.view()
    try {
      if (view !== this.#counted) this.#adopt(view, await this.#count(view))
      if (this.#progress.seqNo < this.#lastSeqNo) return await this.#readWindow(view)
      await this.#finish(view)
      return undefined
    } catch (error) {
      const isForgotten = view.id !== undefined && isSearchForgotten(error)
      if (isForgotten || (isShardFailure(error) && failures >= FAILURES_BEFORE_REOPENING))
        await this.#snapshot.discard(view)
      // That is no failure of the cluster, so it neither waits nor counts, unless the new one is lost too.
      if (isForgotten && view !== this.#reopened) {
        this.#reopened = await this.#snapshot.view()
        return this.#attempt(failures)
      }
      throw error
    }
  }

  async #count(view: PointInTime): Promise<DocumentCount> {
    const { index, seqNo } = this.#progress
    return (await this.#snapshot.count(view, this.#filter, seqNo)).get(index) ?? NO_DOCUMENTS
  }

  /** Goes on in a point in time that has these documents. */
  #adopt(view: PointInTime | undefined, count: DocumentCount): void {
    const progress = this.#progress
    const { onChange } = this.#options
    if (count.total === 0 && progress.total > progress.read)
      throw this.#failure('has no documents any more, so the rest of them cannot be read')
    if (count.upTo !== progress.read) {
      if (onChange === 'fail')
        throw this.#failure(
          'changed after the server had lost the search, so documents would be repeated',
        )
      // More than were read means that some were missed, and those lie behind the position.
      const restarts = onChange === 'restart' || count.upTo > progress.read
      this.#outdated += progress.read - (restarts ? 0 : count.upTo)
      Object.assign(progress, restarts ? { read: 0, seqNo: -1 } : { read: count.upTo })
    }
    progress.total = count.total
    progress.seqNo = Math.max(progress.seqNo, count.firstSeqNo - 1)
    this.#counted = view
    this.#lastSeqNo = count.lastSeqNo
    this.#seqNosPerHit =
      (count.lastSeqNo - progress.seqNo) / Math.max(1, count.total - progress.read)
  }

  async #readWindow(view: PointInTime): Promise<SearchPage<Hits>> {
    const progress = this.#progress
    // The shards of a shrunken index were several, so its sequence numbers repeat.
    for (let least = 1; ; ) {
      const size = Math.max(least, this.#size.hits)
      const wanted = size * this.#seqNosPerHit * (this.#seqNosPerHit === 1 ? 1 : FILL)
      const width = Math.max(1, Math.min(Math.floor(wanted), this.#lastSeqNo - progress.seqNo))
      const page = await this.#search(view, size, width, least > 1)
      if (!page) continue
      const { value: matching } = page.reply.hits.total as { value: number }
      this.#seqNosPerHit = Math.min(width / matching, 4 * Math.max(this.#seqNosPerHit, 1))
      if (matching > size) {
        if (width === 1) least = matching
        continue
      }
      if (page.lacksSource) throw withoutSource(progress.index)
      if (page.count !== matching)
        throw new IncompleteError(`a page has ${page.count} of its ${matching} hits`)
      this.#size.notePage(page.count, page.bytes)
      this.#reopened = undefined
      progress.seqNo += width
      progress.read += page.count
      return page
    }
  }

  /** Undefined if it is to be asked for in another way. */
  async #search(
    view: PointInTime,
    size: number,
    width: number,
    hasFixedSize: boolean,
  ): Promise<SearchPage<Hits> | undefined> {
    const { body, format } = this.#options
    const { seqNo } = this.#progress
    const window = { range: { _seq_no: { gt: seqNo, lte: seqNo + width } } }
    const search = {
      ...body,
      size,
      track_total_hits: true,
      sort: ['_doc'],
      query: { bool: { filter: [...this.#filter, window] } },
    }
    const maxResponseSize = hasFixedSize ? LARGEST_RESPONSE : this.#size.responseLimit
    try {
      return await this.#snapshot.api.search(view, search, format, { maxResponseSize })
    } catch (error) {
      // A server that does not know the key gives vectors anyway.
      if (
        error instanceof ResponseError &&
        error.message.includes('[exclude_vectors]') &&
        '_source' in search
      )
        delete body._source
      else if (hasFixedSize || !this.#size.shrinkAfter(error, size)) throw error
      return undefined
    }
  }

  /** Compares what was read with the server's count. */
  async #finish(view: PointInTime): Promise<void> {
    const progress = this.#progress
    const { read, total } = progress
    if (!view.id || read !== total) {
      const count = await this.#count(view)
      if (!view.id && (count.total !== read || count.upTo !== read)) {
        if (++this.#recounts > MOST_RECOUNTS)
          throw this.#failure('keeps changing, and has no point in time')
        return this.#adopt(view, count)
      }
      // In one point in time, only a query that depends on the clock can count differently.
      if (view.id && count.total === total)
        throw this.#failure(`has ${total} documents, but ${read} came`)
    }
    Object.assign(progress, { total: read, done: true })
  }

  #failure(what: string): Error {
    return new FinalReadError(`shard ${this.#progress.shard} of ${this.#progress.index} ${what}`)
  }
}
