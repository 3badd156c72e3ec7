// The reading end of a sync: what it asks its source, all through the reader that dumps and copies use.
import { stringify } from '../../api/stringify'
import { IndexApi, isForbidden } from '../../cluster/index-api'
import { ConfigurationError } from '../../common/errors'
import type { SearchHit, SearchResponse } from '../../generated/types'
import { IndexReader, type Place, type ReaderOptions } from '../../read/index-reader'
import { type RetryPolicy, withRetries } from '../../read/read-retry'
import { ReusedPages } from '../../read/reused-pages'
import { asObjects, checkComplete, type PageFormat } from '../../read/search-page'
import type { ShardPage } from '../../read/shard-cursor'
import { retryNotices } from '../runner/reporter'
import type { SyncOptions } from './options'
import type { Bucket } from './reconcile'
import { fetchShardStats, type ShardStats } from './shard-stats'

/** Which of a shard's documents are read. Undefined leaves the shard out. */
export type ShardFilter = (place: Place) => unknown[] | undefined

export class SyncSource {
  readonly api: IndexApi
  readonly #options: SyncOptions
  readonly #retry: RetryPolicy
  readonly #pages = new ReusedPages()

  /** The source's requests end when `signal` is aborted. */
  constructor(options: SyncOptions, signal: AbortSignal) {
    const { source, fromIndex, retries, say } = options
    this.api = new IndexApi({ ...source, settings: { ...source.settings, signal } }, fromIndex)
    this.#options = options
    this.#retry = { retries, signal, onRetry: retryNotices(say) }
  }

  /**
   * True if the query uses the clock, so that documents can enter and leave it without being
   * written.
   */
  get dependsOnTime(): boolean {
    return /"now\b/.test(stringify(this.#options.query ?? {}))
  }

  stats(): Promise<ShardStats[]> {
    return withRetries(this.#retry, () => fetchShardStats(this.api))
  }

  /** After a refresh, searches see all the writes that earlier statistics counted. */
  async refresh(): Promise<void> {
    await withRetries(this.#retry, async () => {
      const { _shards } = (await this.api.send('POST', '/_refresh')) as SearchResponse
      if (_shards.failed > 0) checkComplete({ _shards })
    }).catch((error) => {
      if (!isForbidden(error)) throw error
      throw new ConfigurationError(
        `a sync needs the maintenance privilege on ${this.api.name}, to refresh it`,
      )
    })
  }

  /** Pages of dump lines with sequence numbers, each valid until the next. `onOpen` gets their documents' count. */
  async *documents(
    shardFilter: ShardFilter,
    onOpen: (count: number) => void,
  ): AsyncGenerator<ShardPage<Buffer>> {
    const body = { seq_no_primary_term: true, version: this.#options.keepVersions }
    for await (const page of this.#read(this.#pages, { body, shardFilter }, onOpen)) {
      yield page
      this.#pages.release(page.hits)
    }
  }

  /** Where the documents with these ids are now, without their fields. */
  locate(ids: string[], indices: string[]): AsyncGenerator<ShardPage<SearchHit[]>> {
    const { query = { match_all: {} } } = this.#options
    return this.#read(asObjects(), {
      query: {
        bool: { filter: [query, { ids: { values: ids } }, { terms: { _index: indices } }] },
      },
      body: { _source: false, seq_no_primary_term: true },
      choosesSource: true,
    })
  }

  /** Runs `use` with a function that counts a shard's sequence numbers into buckets. */
  async withHistograms(
    use: (
      histogram: (place: Place, ranges: number[][], width: number) => Promise<Map<number, Bucket>>,
    ) => Promise<void>,
  ): Promise<void> {
    const reader = this.#readerFor(asObjects(), { choosesSource: true })
    const field = '_seq_no'
    try {
      await use(async (place, ranges, interval) => {
        const should = ranges.map(([gte, lte]) => ({ range: { [field]: { gte, lte } } }))
        // A bucket's own count would add up the documents' _doc_count fields.
        const aggs = {
          numbers: {
            histogram: { field, interval, min_doc_count: 1 },
            aggs: { own: { stats: { field } } },
          },
        }
        const { numbers } = await reader.aggregate(place, [{ bool: { should } }], aggs)
        const { buckets = [] } = (numbers ?? {}) as { buckets?: { key: number; own: Bucket }[] }
        return new Map(buckets.map(({ key, own }) => [key, own]))
      })
    } finally {
      await reader.close()
    }
  }

  /** How many documents of these indices match the query. */
  async count(indices: string[]): Promise<number> {
    const { query = { match_all: {} } } = this.#options
    return withRetries(this.#retry, async () => {
      const body = { query: { bool: { filter: [query, { terms: { _index: indices } }] } } }
      const { count, _shards } = (await this.api.send(
        'POST',
        '/_count',
        body,
      )) as SearchResponse & { count: number }
      checkComplete({ _shards })
      return count
    })
  }

  #readerFor<Hits>(format: PageFormat<Hits>, more: Partial<ReaderOptions<Hits>>) {
    const { query, logDecision } = this.#options
    const { retries, onRetry } = this.#retry
    const { requester, name: index } = this.api
    const fixed = { onChange: 'continue', isRefreshed: true, outlastsPauses: true } as const
    return new IndexReader(requester, {
      index,
      query,
      format,
      retries,
      onRetry,
      warn: logDecision,
      ...fixed,
      ...more,
    })
  }

  async *#read<Hits>(
    format: PageFormat<Hits>,
    more: Partial<ReaderOptions<Hits>>,
    onOpen?: (count: number) => void,
  ) {
    const reader = this.#readerFor(format, more)
    try {
      const { shards } = await reader.open()
      onOpen?.(shards.reduce((sum, { total }) => sum + total, 0))
      yield* reader.pages()
    } finally {
      await reader.close()
    }
  }
}
