// Reads every document of an index, an alias, a data stream or a pattern once, shard by shard.

import { setInterval } from 'node:timers'
import { type Definitions, flatSettings } from '../cluster/definition'
import { IndexApi } from '../cluster/index-api'
import { mappingOf } from '../cluster/mapping'
import { FinalReadError, type RetryPolicy, withRetries } from '../cluster/retrying'
import { ConfigurationError } from '../common/errors'
import { RateLimit, sleep } from '../common/timers'
import { allowManyListeners } from '../transport/abort'
import { type Requester, withSettings } from '../transport/request'
import { PageSize } from './page-size'
import { closeAtExit, parallelPages } from './parallel-pages'
import {
  type DocumentCount,
  type PointInTime,
  PointInTimeApi,
  SharedPointInTime,
} from './point-in-time'
import type { PageFormat } from './search-page'
import { type CursorOptions, ShardCursor, type ShardPage } from './shard-cursor'
import { countOf, type ShardProgress } from './shard-progress'
import { SourceIndices } from './source-indices'

/** One shard of one index. */
export type Place = Pick<ShardProgress, 'index' | 'shard'>

export interface ReaderOptions<Hits>
  extends Pick<CursorOptions<Hits>, 'onChange' | 'idsReadBefore'>,
    Partial<RetryPolicy> {
  index: string
  query?: unknown
  /** A further filter for one shard. Undefined leaves the shard out. */
  shardFilter?(place: Place): unknown[] | undefined
  /** True if the caller has already refreshed the index. */
  isRefreshed?: boolean
  format: PageFormat<Hits>
  /** Further keys for the body of each search. */
  body?: Record<string, unknown>
  /** True if `body` says what to fetch, in place of the whole `_source`. */
  choosesSource?: boolean
  /** The most shards that are read at once, and the most hits of a page. */
  parallel?: number
  maxHits?: number
  /** The most documents of a range, in place of the usual number. */
  maxInRange?: number
  /** The most documents a second. */
  rate?: number
  keepAlive?: string
  /** Ends the reading. With it, the points in time stay alive even while no page is taken. */
  signal?: AbortSignal
  /** Hears, once, of each thing that could not be done or that differs. */
  warn?(line: string): void
}

/** All that is needed to go on with a reading. Checkpoints store this. */
export interface ReaderState {
  shards: ShardProgress[]
  /** By index, where the user may see them. */
  uuids: Record<string, string | undefined>
  /** The points in time that were open, under the key that checkpoints have for them. */
  views: PointInTime[]
}

const DEFAULT_PARALLEL = 4
/** The bytes of all the pages that are on their way together. */
const PAGE_BYTES = 4 * 1024 * 1024
const MIN_PAGE_BYTES = 512 * 1024
/** A larger page spans more segments, whose stored fields OpenSearch then reads one by one. */
const MAX_HITS = 4000
/**
 * The documents in a range. In a sorted index each range is spread over all segments, so ranges
 * must be few and large.
 */
const RANGE_SIZES = { usual: { first: 1000, most: 64_000 }, sorted: { first: 1e6, most: 1e6 } }
const HEARTBEAT = 60_000
const SHARDS_OPENED_AT_ONCE = 8

export class IndexReader<Hits> {
  readonly #options: ReaderOptions<Hits>
  readonly index: IndexApi
  readonly #source: SourceIndices
  readonly #abort = new AbortController()
  readonly #retry: RetryPolicy
  readonly #filter: unknown[]
  readonly #warned = new Set<string>()
  readonly #shared = new Map<string, SharedPointInTime>()
  readonly #cleanUps: (() => void)[] = []
  #cursors: ShardCursor<Hits>[] = []
  readonly #rateLimit: RateLimit | undefined
  #prepared: Promise<void> | undefined
  #pageWasTaken = false

  constructor(requester: Requester, options: ReaderOptions<Hits>) {
    const { signal } = this.#abort
    for (const given of [requester.settings.signal, options.signal]) {
      const follow = () => this.#abort.abort(given?.reason)
      if (given?.aborted) follow()
      given?.addEventListener('abort', follow)
      this.#cleanUps.push(() => given?.removeEventListener('abort', follow))
    }
    allowManyListeners(signal)
    this.#options = options
    if (options.rate) this.#rateLimit = new RateLimit(options.rate)
    this.index = new IndexApi(withSettings(requester, { signal }), options.index)
    this.#retry = { retries: options.retries, onRetry: options.onRetry, signal }
    this.#filter = options.query === undefined ? [] : [options.query]
    this.#source = new SourceIndices(this.index, this.#retry, (line) => this.#warn(line))
  }

  /** The source's definitions, or undefined if the user may not see them. */
  get definitions(): Definitions | undefined {
    return this.#source.definitions
  }

  /** Whether a search of the source shows every document of the index, which its shards can then confirm. */
  showsAllOf(index: string): boolean {
    const { fields } = mappingOf([this.definitions?.get(index)?.mappings])
    const hasNested = [...fields.values()].some(({ type }) => type === 'nested')
    return (
      this.definitions?.has(index) === true &&
      !hasNested &&
      this.#filter.length === 0 &&
      this.#source.scopeOf(index) === index
    )
  }

  get pointsInTime(): PointInTime[] {
    return [...this.#shared.values()].flatMap(({ current }) => (current?.id ? { ...current } : []))
  }

  /** Fixes which documents are read: those of now, or the rest of an earlier reading. Call `close` afterwards, whatever happens. */
  async open(earlier?: ReaderState): Promise<ReaderState> {
    const heartbeat = setInterval(() => this.#keepAlive(), HEARTBEAT).unref()
    this.#cleanUps.push(
      () => clearInterval(heartbeat),
      closeAtExit(() => this.#closePointsInTime()),
    )
    await this.#prepare()
    const uuids = earlier?.uuids ?? this.#source.uuids
    for (const [index, uuid] of Object.entries(this.#source.uuids))
      if (Object.hasOwn(uuids, index) && (uuids[index] ?? uuid) !== uuid)
        throw new ConfigurationError(
          `cannot resume: ${index} is another index than in the first run`,
        )

    const api = this.#pointInTimeApi()
    const counts: DocumentCount[] = []
    const shards = earlier?.shards ?? (await this.#openShards(api, counts))
    for (const pit of earlier?.views ?? []) {
      const { scope = this.index.name, shard } = pit
      this.#shared.set(`${shard} ${scope}`, new SharedPointInTime(api, scope, shard, { ...pit }))
    }
    this.#cursors = this.#cursorsFor(api, { shards, uuids }, counts)
    await Promise.all([...this.#shared.values()].map((one) => one.isUnused && one.close()))
    return { shards, uuids, views: this.pointsInTime }
  }

  async *pages(): AsyncGenerator<ShardPage<Hits>, void, undefined> {
    const { parallel = DEFAULT_PARALLEL } = this.#options
    for await (const page of parallelPages(this.#cursors, parallel, () => this.abort())) {
      this.#pageWasTaken = true
      if (this.#rateLimit) await sleep(this.#rateLimit.wait, this.#abort.signal)
      this.#rateLimit?.spend(page.count)
      yield page
    }
  }

  /** Opens the reader, gives all its pages, and closes it. `onOpen` gets the count of documents. */
  async *readAll(
    onOpen?: (total: number) => void,
  ): AsyncGenerator<ShardPage<Hits>, void, undefined> {
    try {
      const { shards } = await this.open()
      onOpen?.(countOf(shards, 'total'))
      yield* this.pages()
    } finally {
      await this.close()
    }
  }

  /** Aggregates one shard as it is now. It needs no `open`. */
  async aggregate(place: Place, filter: unknown[], aggs: object): Promise<Record<string, unknown>> {
    await this.#prepare()
    const scope = new IndexApi(this.index.requester, this.#source.scopeOf(place.index))
    const query = { bool: { filter: [...this.#filterFor(place), ...filter] } }
    const body = { size: 0, track_total_hits: false, query, aggs }
    const reply = await withRetries(this.#retry, () =>
      this.#pointInTimeApi(scope).search({ shard: place.shard }, body),
    )
    return reply.aggregations ?? {}
  }

  abort(): void {
    this.#abort.abort()
  }

  /** Closes the points in time, and those `leftOver` from an abandoned reading. Never rejects. */
  async close(leftOver: PointInTime[] = []): Promise<void> {
    this.abort()
    const api = this.#pointInTimeApi()
    await Promise.all([this.#closePointsInTime(), ...leftOver.map((pit) => api.close(pit))])
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp()
  }

  #prepare(): Promise<void> {
    const { choosesSource, isRefreshed } = this.#options
    this.#prepared ??= this.#source.prepare(!choosesSource, !isRefreshed)
    return this.#prepared
  }

  #closePointsInTime(): Promise<unknown> {
    return Promise.all([...this.#shared.values()].map((shared) => shared.close()))
  }

  #pointInTimeApi(index = this.index): PointInTimeApi {
    const replication = [...(this.definitions?.values() ?? [])].map(
      (one) => flatSettings(one)['index.replication.type'],
    )
    return new PointInTimeApi(index, {
      keepAlive: this.#options.keepAlive ?? '5m',
      prefersPrimary: replication.includes('SEGMENT'),
      warn: (line) => this.#warn(`${this.index.name} ${line}`),
    })
  }

  /** Opens a point in time on each shard, before any is read. It fills `counts` too. */
  async #openShards(api: PointInTimeApi, counts: DocumentCount[]): Promise<ShardProgress[]> {
    const { shardFilter = () => [] } = this.#options
    const places: Place[] = []
    for (const index of await this.#source.names(this.#filter))
      for (let [shard, count] = [0, await this.#source.shardsOf(index)]; shard < count; shard++)
        if (shardFilter({ index, shard })) places.push({ index, shard })
    const shards: ShardProgress[] = []
    // The first point in time is opened alone, which shows which kind of API the server has.
    for (let atOnce = 1; places.length > 0; atOnce = SHARDS_OPENED_AT_ONCE) {
      const opening = places.splice(0, atOnce).map(async (place) => {
        const shared = this.#pointInTimeOf(api, place)
        const count = await withRetries(this.#retry, async () =>
          shared.count(await shared.acquire(), this.#filterFor(place)),
        )
        return { place, count }
      })
      // Wait for all, so that none opens a point in time after a failure has closed the others.
      await Promise.allSettled(opening)
      for (const { place, count } of await Promise.all(opening)) {
        if (count.total === 0) continue
        const { total, seqNos } = count
        shards.push({ ...place, total, read: 0, seqNo: -1, lastSeqNo: seqNos?.last, done: false })
        counts.push(count)
      }
    }
    return shards
  }

  #filterFor(place: Place): unknown[] {
    const own = this.#options.shardFilter?.(place) ?? []
    return [...this.#filter, ...own, { term: { _index: place.index } }]
  }

  #pointInTimeOf(api: PointInTimeApi, { index, shard }: Place): SharedPointInTime {
    const scope = this.#source.scopeOf(index)
    const shared = this.#shared.get(`${shard} ${scope}`) ?? new SharedPointInTime(api, scope, shard)
    this.#shared.set(`${shard} ${scope}`, shared)
    return shared
  }

  #cursorsFor(
    api: PointInTimeApi,
    { shards, uuids }: Omit<ReaderState, 'views'>,
    counts: DocumentCount[],
  ): ShardCursor<Hits>[] {
    const {
      format,
      onChange,
      idsReadBefore,
      warn,
      parallel = DEFAULT_PARALLEL,
      maxHits = Math.min(MAX_HITS, this.#rateLimit?.portion ?? MAX_HITS),
    } = this.#options
    // From 9.2 on, Elasticsearch leaves vectors out of _source unless it is asked for them:
    // https://github.com/elastic/elasticsearch/pull/131907
    const body = {
      ...this.#options.body,
      ...(!this.#options.choosesSource && { _source: { exclude_vectors: false } }),
    }
    const bytes = Math.max(
      MIN_PAGE_BYTES,
      Math.ceil(PAGE_BYTES / Math.max(2, Math.min(parallel, shards.length))),
    )
    const sizes = new Map(shards.map(({ index }) => [index, new PageSize(bytes, maxHits)]))
    const shared = {
      body,
      format,
      onChange,
      idsReadBefore,
      retry: this.#retry,
      warn: warn && ((line: string) => this.#warn(line)),
      mayBeDeleted: onChange !== 'fail' && sizes.size > 1,
    }
    return shards.flatMap((progress, position) => {
      if (progress.done) return []
      const { index } = progress
      const usual = RANGE_SIZES[this.#source.isSorted(index) ? 'sorted' : 'usual']
      const options = {
        ...shared,
        filter: this.#filterFor(progress),
        pageSize: sizes.get(index) as PageSize,
        rangeSizes: { ...usual, most: this.#options.maxInRange ?? usual.most },
        isThere: () => this.#isThere(index, Object.hasOwn(uuids, index) ? uuids[index] : undefined),
      }
      return new ShardCursor(
        this.#pointInTimeOf(api, progress),
        position,
        progress,
        options,
        counts[position],
      )
    })
  }

  /** Whether the index still exists. Throws if another index has taken its name. */
  async #isThere(index: string, uuid: string | undefined): Promise<boolean> {
    const now = uuid && (await this.#source.currentUuid(index))
    if (now && now !== uuid)
      throw new FinalReadError(`${index} was deleted and made anew while it was read`)
    return now !== null
  }

  /** Renews the points in time, unless no page is taken any more, so that a dropped reading expires. */
  #keepAlive(): void {
    if (this.#pageWasTaken || this.#options.signal)
      for (const shared of this.#shared.values()) void shared.touch()
    this.#pageWasTaken = false
  }

  #warn(line: string): void {
    if (!this.#warned.has(line)) this.#options.warn?.(line)
    this.#warned.add(line)
  }
}
