// Reads every document of an index, an alias, a data stream or a pattern once, shard by shard.
import { setMaxListeners } from 'node:events'
import { setInterval } from 'node:timers'
import { ConfigurationError, messageOf, ResponseError } from '../common/errors'
import type { SearchResponse } from '../generated/types'
import { type Definitions, fetchDefinitions, flatSettings, uuidOf } from '../indices/definition'
import { IndexApi, isForbidden } from '../indices/index-api'
import { sourceDifferences } from '../indices/source-field'
import type { Requester } from '../transport/request'
import { PageSize } from './page-size'
import { closeAtExit, parallelPages } from './parallel-pages'
import { type PointInTime, PointInTimeApi } from './point-in-time'
import { isShardFailure, type RetryPolicy, withRetries } from './read-retry'
import { checkComplete, IncompleteError, type PageFormat } from './search-page'
import { type CursorOptions, ShardCursor, type ShardPage, type ShardProgress } from './shard-cursor'
import { type DocumentCount, ShardSnapshot } from './shard-snapshot'

export interface ReaderOptions<Hits>
  extends Pick<CursorOptions<Hits>, 'onChange'>,
    Omit<RetryPolicy, 'signal'> {
  index: string
  query?: unknown
  format: PageFormat<Hits>
  /** What else each search says. */
  body?: Record<string, unknown>
  /** The body says what to fetch, in place of the whole `_source`. */
  choosesSource?: boolean
  /** The most shards that are read at once, and the most hits of a page. */
  parallel?: number
  mostHits?: number
  keepAlive?: string
  /** The points in time are kept alive even while no page is taken. */
  outlastsPauses?: boolean
  /** Hears, once, of each thing that could not be done or that differs. */
  warn?(line: string): void
}

/** From this a reading goes on. It is stored in checkpoints. */
export interface ReaderState {
  shards: ShardProgress[]
  /** By index, where the user may see them. */
  uuids: Record<string, string | undefined>
  /** Those that were open. */
  views: PointInTime[]
}

const DEFAULT_PARALLEL = 4
/** For all pages on their way together. */
const PAGE_BYTES = 4 * 1024 * 1024
const LEAST_PAGE_BYTES = 512 * 1024
/** A larger window spans more segments, whose stored fields OpenSearch then reads one by one. */
const MOST_HITS = 4000
const HEARTBEAT = 60_000
const SHARDS_OPENED_AT_ONCE = 8
const MOST_SHARDS = 1024
const RETRIES_BEFORE_FIRST_ANSWER = 3

export class IndexReader<Hits> {
  /** Undefined if the user may not see them. */
  definitions: Definitions | undefined
  readonly #options: ReaderOptions<Hits>
  readonly #index: IndexApi
  readonly #abort = new AbortController()
  readonly #retry: RetryPolicy
  readonly #filter: unknown[]
  readonly #warned = new Set<string>()
  readonly #snapshots = new Map<number, ShardSnapshot>()
  readonly #cleanUps: (() => void)[] = []
  #cursors: ShardCursor<Hits>[] = []
  #pageWasTaken = false

  constructor(requester: Requester, options: ReaderOptions<Hits>) {
    const { signal } = this.#abort
    const given = requester.settings.signal
    const follow = () => this.#abort.abort(given?.reason)
    if (given?.aborted) follow()
    given?.addEventListener('abort', follow)
    this.#cleanUps.push(() => given?.removeEventListener('abort', follow))
    // A test environment may bring a signal of its own making, which has no such limit.
    try {
      setMaxListeners(0, signal)
    } catch {}
    this.#options = options
    this.#index = new IndexApi(
      { ...requester, settings: { ...requester.settings, signal } },
      options.index,
    )
    this.#retry = { retries: options.retries, onRetry: options.onRetry, signal }
    this.#filter = options.query === undefined ? [] : [options.query]
  }

  get views(): PointInTime[] {
    return [...this.#snapshots.values()].flatMap(({ current }) =>
      current?.id ? { ...current } : [],
    )
  }

  /** Fixes which documents are read: those of now, or the rest of an earlier reading. Call `close` afterwards, whatever happens. */
  async open(earlier?: ReaderState): Promise<ReaderState> {
    const heartbeat = setInterval(() => this.#keepAlive(), HEARTBEAT).unref()
    this.#cleanUps.push(
      () => clearInterval(heartbeat),
      closeAtExit(() => this.#closeSnapshots()),
    )
    const retries = this.#options.retries ?? RETRIES_BEFORE_FIRST_ANSWER
    const shardCount = await withRetries({ ...this.#retry, retries }, () => this.#countShards())
    if (shardCount === 0) throw new ConfigurationError(`${this.#index.name} matches no index`)
    await this.#inspect(earlier)
    await this.#refresh()

    const api = this.#pointInTimeApi()
    const counts: DocumentCount[] = []
    const shards = earlier?.shards ?? (await this.#openShards(api, shardCount, counts))
    for (const view of earlier?.views ?? [])
      this.#snapshots.set(view.shard, new ShardSnapshot(api, view.shard, { ...view }))
    this.#cursors = this.#cursorsFor(api, shards, counts)
    await Promise.all([...this.#snapshots.values()].map((one) => one.isUnused && one.close()))
    const uuids = Object.fromEntries(
      [...(this.definitions ?? [])].map(([name, one]) => [name, uuidOf(one)]),
    )
    return { shards, uuids: earlier?.uuids ?? uuids, views: this.views }
  }

  async *pages(): AsyncGenerator<ShardPage<Hits>, void, undefined> {
    const { parallel = DEFAULT_PARALLEL } = this.#options
    for await (const page of parallelPages(this.#cursors, parallel, () => this.abort())) {
      this.#pageWasTaken = true
      yield page
    }
  }

  abort(): void {
    this.#abort.abort()
  }

  /** Never rejects. `leftOver` are the points in time of a reading that is given up. */
  async close(leftOver: PointInTime[] = []): Promise<void> {
    this.abort()
    const api = this.#pointInTimeApi()
    await Promise.all([this.#closeSnapshots(), ...leftOver.map((view) => api.close(view))])
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp()
  }

  #closeSnapshots(): Promise<unknown> {
    return Promise.all([...this.#snapshots.values()].map((snapshot) => snapshot.close()))
  }

  #pointInTimeApi(): PointInTimeApi {
    const replication = [...(this.definitions?.values() ?? [])].map(
      (one) => flatSettings(one)['index.replication.type'],
    )
    return new PointInTimeApi(this.#index, {
      keepAlive: this.#options.keepAlive ?? '5m',
      prefersPrimary: replication.includes('SEGMENT'),
      warn: (line) => this.#warn(`${this.#index.name} ${line}`),
    })
  }

  /** Of all the indices, or only those that have this number. It needs no right but to read. */
  async #countShards(shard?: number): Promise<number> {
    const suffix = shard === undefined ? '/_count' : `/_count?preference=_shards:${shard}`
    const reply = (await this.#index.send(
      'POST',
      suffix,
      { query: { match_none: {} } },
      { maxRetries: 0 },
    )) as SearchResponse
    if (typeof reply?._shards?.total !== 'number')
      throw new IncompleteError('the count names no shards')
    return reply._shards.total
  }

  async #inspect(earlier: ReaderState | undefined): Promise<void> {
    this.definitions = await withRetries(this.#retry, () => fetchDefinitions(this.#index))
    if (!this.definitions)
      this.#warn(
        `The settings, mappings and aliases of ${this.#index.name} cannot be fetched without the view_index_metadata privilege`,
      )
    const indicesBy = new Map<string, string[]>()
    for (const [name, definition] of this.definitions ?? []) {
      const before = earlier && Object.hasOwn(earlier.uuids, name) && earlier.uuids[name]
      if (before && before !== uuidOf(definition))
        throw new ConfigurationError(
          `cannot resume: ${name} is another index than in the first run`,
        )
      for (const difference of this.#options.choosesSource
        ? []
        : sourceDifferences(name, definition))
        indicesBy.set(difference, [...(indicesBy.get(difference) ?? []), name])
    }
    for (const [difference, [first, ...others]] of indicesBy)
      this.#warn(
        `${first}${others.length > 0 ? `, like ${others.length} more,` : ''} ${difference}`,
      )
  }

  async #refresh(): Promise<void> {
    if (this.#index.requester.isServerless) return
    try {
      await withRetries(this.#retry, async () => {
        const { _shards } = (await this.#index.send('POST', '/_refresh')) as SearchResponse
        // A replica that is not assigned counts as neither successful nor failed.
        if (_shards?.failed > 0) checkComplete({ _shards })
      })
    } catch (error) {
      if (!(error instanceof ResponseError || isShardFailure(error))) throw error
      const why =
        isForbidden(error) && (error as ResponseError).type === 'security_exception'
          ? 'that needs the maintenance privilege'
          : messageOf(error)
      this.#warn(
        `${this.#index.name} was not refreshed, so documents written since its last refresh may be missing: ${why}`,
      )
    }
  }

  /** Opens a point in time for each shard number, before any is read. It fills `counts` too. */
  async #openShards(
    api: PointInTimeApi,
    shardCount: number,
    counts: DocumentCount[],
  ): Promise<ShardProgress[]> {
    const shards: ShardProgress[] = []
    let left = shardCount
    for (let first = 0; left > 0; ) {
      if (first >= MOST_SHARDS)
        throw new IncompleteError(`${left} of ${shardCount} shards were not found`)
      // The first shows which kind of point in time the server has.
      const numbers = Array.from(
        { length: first === 0 ? 1 : Math.min(left, SHARDS_OPENED_AT_ONCE) },
        () => first++,
      )
      const opening = numbers.map(async (shard) => {
        const present = await withRetries(this.#retry, () => this.#countShards(shard))
        left -= present
        if (present === 0) return
        const snapshot = this.#snapshotOf(api, shard)
        const found = await withRetries(this.#retry, async () =>
          snapshot.count(await snapshot.view(), this.#filter),
        )
        for (const [index, count] of found) {
          shards.push({ index, shard, total: count.total, read: 0, seqNo: -1, done: false })
          counts.push(count)
        }
      })
      // None may open a point in time after a failure has had them all closed.
      await Promise.allSettled(opening)
      await Promise.all(opening)
    }
    return shards
  }

  #snapshotOf(api: PointInTimeApi, shard: number): ShardSnapshot {
    const snapshot = this.#snapshots.get(shard) ?? new ShardSnapshot(api, shard)
    this.#snapshots.set(shard, snapshot)
    return snapshot
  }

  #cursorsFor(
    api: PointInTimeApi,
    shards: ShardProgress[],
    counts: DocumentCount[],
  ): ShardCursor<Hits>[] {
    const { format, onChange, parallel = DEFAULT_PARALLEL, mostHits = MOST_HITS } = this.#options
    // From 9.2 on, Elasticsearch leaves vectors out of _source unless it is asked for them.
    const body = {
      ...this.#options.body,
      ...(!this.#options.choosesSource && { _source: { exclude_vectors: false } }),
    }
    const options = { filter: this.#filter, body, format, onChange, retry: this.#retry }
    const bytes = Math.max(
      LEAST_PAGE_BYTES,
      Math.ceil(PAGE_BYTES / Math.max(2, Math.min(parallel, shards.length))),
    )
    const sizes = new Map(shards.map(({ index }) => [index, new PageSize(bytes, mostHits)]))
    return shards.flatMap((progress, position) => {
      if (progress.done) return []
      const snapshot = this.#snapshotOf(api, progress.shard)
      return new ShardCursor(
        snapshot,
        position,
        progress,
        sizes.get(progress.index) as PageSize,
        options,
        counts[position],
      )
    })
  }

  /** A reading that its program has dropped is left to expire. */
  #keepAlive(): void {
    if (this.#pageWasTaken || this.#options.outlastsPauses)
      for (const snapshot of this.#snapshots.values()) void snapshot.touch()
    this.#pageWasTaken = false
  }

  #warn(line: string): void {
    if (this.#warned.size < this.#warned.add(line).size) this.#options.warn?.(line)
  }
}
