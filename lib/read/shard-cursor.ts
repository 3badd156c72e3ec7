// Reads one shard of one index: range by range of sequence numbers, and each range in stored order.
//
// Stored order is what a server reads fastest, but a position in it holds in one point in time only.
// A sequence number holds on every replica and through merges, until its document is written again.
// So in a later point in time the finished ranges are checked by their count, and the unfinished one
// is read again, less the ids that have come already.

import { FinalReadError, isShardFailure, type RetryPolicy, withRetries } from '../cluster/retrying'
import { hasStatus, shows } from '../cluster/server-errors'
import { withoutSource } from '../cluster/source-field'
import { PageSize } from './page-size'
import type { Pager } from './pager'
import type { Cursor } from './parallel-pages'
import type { DocumentCount, PointInTime, SharedPointInTime } from './point-in-time'
import type { PageFormat, SearchPage } from './search-page'
import { MAX_RANGE_IDS, RangeIds, type ShardProgress } from './shard-progress'

export interface ShardPage<Hits> {
  hits: Hits
  count: number
  /** The shard's position in the reader's state, and its progress including this page. */
  position: number
  progress: ShardProgress
  /** The page's sequence numbers are above `from` and, if there is a `to`, at most that. */
  range: { from: number; to: number | undefined }
  /** This many of the shard's documents that were read before no longer count. */
  outdated: number
}

export interface CursorOptions<Hits> {
  filter: unknown[]
  /**
   * Further keys for each search. All cursors share the object, and remove from it what the server
   * refuses.
   */
  body: Record<string, unknown>
  format: PageFormat<Hits>
  pageSize: PageSize
  /**
   * The documents in a range. Ranges start small and double, so that an early stop repeats little.
   */
  rangeSizes: { first: number; most: number }
  /**
   * What to do if documents that were read have changed, and the point in time is lost: start the
   * shard again, go on and read their new versions too, or fail.
   */
  onChange: 'restart' | 'continue' | 'fail'
  /** True if the reading goes on with other indices when this one is deleted. */
  mayBeDeleted: boolean
  /** Whether the index still exists. */
  isThere(): Promise<boolean>
  /** For a resumed reading: the ids of the last `count` documents that came from the shard. */
  idsReadBefore?(position: number, count: number): Promise<number[]>
  /** Reports what was left out or changed. Without it, such cases are errors. */
  warn?(line: string): void
  retry: RetryPolicy
}

/** After this many failures of its shard, a point in time is taken to have died with its node. */
const FAILURES_BEFORE_REOPENING = 4
const MAX_RESTARTS = 5

export class ShardCursor<Hits> implements Cursor<ShardPage<Hits>> {
  readonly #pointInTime: SharedPointInTime
  readonly #position: number
  readonly #progress: ShardProgress
  readonly #options: CursorOptions<Hits>
  /** The point in time that the progress is known to hold in. */
  #counted: PointInTime | undefined
  /** True if the point in time was lost, and no page has come from a new one yet. */
  #hasReopened = false
  #seqNos: DocumentCount['seqNos']
  #rangeSize: number
  #ids: RangeIds | undefined
  /** The unfinished range's pages. A scroll keeps the size that it starts with. */
  #paging: { pager: Pager<Hits>; scrollSize: number } | undefined
  #outdated = 0
  #restarts = 0

  constructor(
    shared: SharedPointInTime,
    position: number,
    progress: ShardProgress,
    options: CursorOptions<Hits>,
    count?: DocumentCount,
  ) {
    this.#pointInTime = shared
    this.#position = position
    this.#progress = { ...progress }
    this.#options = options
    this.#rangeSize = Math.max(options.rangeSizes.first, progress.read)
    this.#seqNos = count?.seqNos
    if (count && shared.current?.id) this.#counted = shared.current
    shared.addReader()
  }

  async next(): Promise<ShardPage<Hits> | undefined> {
    const progress = this.#progress
    if (progress.done) return undefined
    const page = await withRetries(this.#options.retry, (failures) => this.#attempt(failures))
    if (progress.done) await Promise.all([this.close(), this.#pointInTime.removeReader()])
    const outdated = this.#outdated
    this.#outdated = 0
    return { ...page, position: this.#position, progress: { ...progress }, outdated }
  }

  /** Frees a scroll. The points in time are the reader's to close. */
  async close(): Promise<void> {
    const paging = this.#paging
    this.#paging = undefined
    await paging?.pager.close()
  }

  get #noHits() {
    return { hits: this.#options.format.none, count: 0, range: { from: -1, to: -1 } }
  }

  async #attempt(failures: number): Promise<Pick<ShardPage<Hits>, 'hits' | 'count' | 'range'>> {
    let pit: PointInTime | undefined
    try {
      pit = await this.#pointInTime.acquire()
      if (pit !== this.#counted) await this.#adopt(pit)
      return this.#progress.done ? this.#noHits : await this.#readPage(pit)
    } catch (error) {
      // The scroll may have moved past a page that did not come.
      if (!pit?.id) this.#counted = undefined
      if (shows('indexMissing', error) && !pit?.id) {
        this.#giveUp('was deleted')
        return this.#noHits
      }
      if (!pit) throw error
      const isForgotten = hasStatus(error, 404) || shows('searchForgotten', error)
      if (isForgotten || (isShardFailure(error) && failures >= FAILURES_BEFORE_REOPENING))
        await this.#pointInTime.discard(pit)
      // A forgotten point in time is replaced without a pause or a retry, unless its replacement is
      // lost too.
      if (!isForgotten || this.#hasReopened) throw error
      this.#hasReopened = true
      return this.#attempt(failures)
    }
  }

  /** Finds out how much of the progress holds in another point in time. */
  async #adopt(pit: PointInTime): Promise<void> {
    const progress = this.#progress
    const { filter, isThere, idsReadBefore, warn } = this.#options
    const { seqNo, inRange = 0 } = progress
    await this.close()
    if (!(await isThere())) return this.#giveUp('was deleted')
    const { total, seqNos } = await this.#pointInTime.count(pit, filter)
    const before = [...filter, { range: { _seq_no: { lte: seqNo } } }]
    const upTo =
      seqNos && seqNo >= 0 ? (await this.#pointInTime.count(pit, before, false)).total : 0
    if (!this.#ids && inRange > 0 && inRange <= MAX_RANGE_IDS && idsReadBefore) {
      const ids = await idsReadBefore(this.#position, inRange)
      this.#ids = new RangeIds()
      this.#ids.note(ids)
    }

    if (total === 0 && progress.total > progress.read)
      return this.#giveUp('has no documents any more')
    if (total < progress.total && !warn)
      throw this.#failure(
        'lost documents after the server had lost the search, so hits are missing',
      )
    if (total !== progress.total || seqNos?.last !== (progress.lastSeqNo ?? seqNos?.last))
      this.#noteChange()
    else if (!seqNos && pit.id)
      warn?.(
        `${progress.index} has no sequence numbers, so it is not known whether it changed after the server had lost the search`,
      )
    Object.assign(progress, { total, lastSeqNo: seqNos?.last })
    this.#seqNos = seqNos
    this.#counted = pit
    const changed = progress.read - inRange - upTo
    const knowsRange = inRange === 0 || this.#ids?.startAgain(inRange)
    // A count above what was read means that documents behind the position were missed.
    if (changed < 0 || !knowsRange || (!seqNos && seqNo >= 0)) this.#restart()
    else if (changed > 0) this.#dropChanged(changed)
  }

  #noteChange(): void {
    const { index } = this.#progress
    this.#progress.changed = true
    this.#options.warn?.(
      `${index} was written to while no point in time held it, so the result is no longer the index as it began`,
    )
  }

  /** Handles `count` documents that were read and have since been deleted or written again. */
  #dropChanged(count: number): void {
    this.#noteChange()
    if (this.#options.onChange !== 'continue') this.#restart()
    else {
      this.#progress.read -= count
      this.#outdated += count
    }
  }

  #restart(): void {
    if (this.#options.onChange === 'fail')
      throw this.#failure(
        'changed after the server had lost the search, so documents would be repeated',
      )
    if (++this.#restarts > MAX_RESTARTS)
      throw this.#failure('keeps changing while its search is lost')
    this.#outdated += this.#progress.read
    this.#progress.read = 0
    this.#startRange(-1)
  }

  #giveUp(why: string): void {
    const { index, total, read } = this.#progress
    if (!this.#options.mayBeDeleted)
      throw this.#failure(`${why}, so ${total - read} of its documents cannot be read`)
    this.#options.warn?.(
      `${index} ${why}, so the documents that were not yet read of it are missing`,
    )
    this.#startRange(this.#progress.seqNo)
    this.#progress.done = true
  }

  #startRange(seqNo: number): void {
    Object.assign(this.#progress, { seqNo, inRange: undefined, rangeEnd: undefined })
    this.#ids = undefined
  }

  /** A scroll is a snapshot of its own, so it takes the rest of the shard in one range. */
  #chooseRangeEnd(pit: PointInTime): number | undefined {
    const { seqNo, total, read } = this.#progress
    if (!this.#seqNos || !pit.id) return undefined
    const { first, last } = this.#seqNos
    const from = Math.max(seqNo, first - 1)
    const size = Math.min(this.#rangeSize, this.#options.rangeSizes.most)
    this.#rangeSize = 2 * size
    return Math.min(last, from + Math.ceil(((last - from) * size) / Math.max(1, total - read)))
  }

  async #readPage(pit: PointInTime) {
    const progress = this.#progress
    const { format, pageSize } = this.#options
    if (!this.#ids) progress.rangeEnd = this.#chooseRangeEnd(pit)
    this.#ids ??= new RangeIds()
    const range = { from: progress.seqNo, to: progress.rangeEnd }
    const size = pit.id ? pageSize.hits : (this.#paging?.scrollSize ?? pageSize.scrollHits)
    const page = await this.#search(pit, size)
    if (!page) return this.#noHits
    if (page.lacksSource) throw withoutSource(progress.index)
    pageSize.notePage(page.count, page.bytes)
    this.#hasReopened = false

    const areNew = this.#ids.note(format.idHashes(page.hits))
    const count = areNew ? areNew.filter(Boolean).length : page.count
    progress.read += count
    progress.inRange = (progress.inRange ?? 0) + count
    if (page.count < size && !(await this.#endRange(pit))) return this.#noHits
    return { hits: areNew ? format.keep(page.hits, areNew) : page.hits, count, range }
  }

  /** Returns false if the shard starts again. */
  async #endRange(pit: PointInTime): Promise<boolean> {
    const progress = this.#progress
    const { rangeEnd } = progress
    const [restarts, awaited] = [this.#restarts, this.#ids?.awaited ?? 0]
    await this.close()
    if (awaited > 0) this.#dropChanged(awaited)
    if (this.#restarts > restarts) return false
    this.#startRange(rangeEnd ?? progress.seqNo)
    if (rangeEnd !== undefined && rangeEnd < (this.#seqNos?.last ?? -1)) return true
    const { read, total } = progress
    // In one point in time, only a query that depends on the clock can count differently.
    const recount = async () =>
      (await this.#pointInTime.count(pit, this.#options.filter, false)).total
    if (read !== total && (!pit.id || (await recount().catch(() => total)) === total))
      throw this.#failure(`has ${total} documents, but ${read} came, so hits are missing`)
    Object.assign(progress, { total: read, done: true })
    return true
  }

  /** Fetches one page. Undefined means that the request was adjusted, and must be made again. */
  async #search(pit: PointInTime, size: number): Promise<SearchPage<Hits> | undefined> {
    const progress = this.#progress
    const { body, filter, format, pageSize } = this.#options
    const { api } = this.#pointInTime
    const { seqNo, rangeEnd } = progress
    const isWholeShard =
      seqNo < 0 && (rangeEnd ?? Number.POSITIVE_INFINITY) >= (this.#seqNos?.last ?? -1)
    const range = isWholeShard ? [] : [{ range: { _seq_no: { gt: seqNo, lte: rangeEnd } } }]
    const query = { bool: { filter: [...filter, ...range] } }
    const search = { ...body, size, query, sort: ['_doc'], track_total_hits: !pit.id }
    const isFirst = !this.#paging
    this.#paging ??= { pager: api.pagerIn(pit, format, true), scrollSize: size }
    try {
      const page = await this.#paging.pager.next(search, {
        maxResponseSize: PageSize.responseLimitFor(size),
      })
      if (!pit.id && isFirst && rangeEnd === undefined)
        progress.total =
          progress.read -
          (progress.inRange ?? 0) +
          (page.reply.hits.total as { value: number }).value
      return page
    } catch (error) {
      if (shows('vectorsUnknown', error) && '_source' in search) delete body._source
      else if (!pageSize.shrinkAfter(error, size)) throw error
      if (!pit.id) this.#counted = undefined
      return undefined
    }
  }

  #failure(what: string): Error {
    return new FinalReadError(`shard ${this.#progress.shard} of ${this.#progress.index} ${what}`)
  }
}
