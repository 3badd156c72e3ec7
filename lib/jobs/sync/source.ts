// The reading end of a sync: what it asks its source, all through the reader that dumps and copies use.

import { stringify } from '../../api/stringify'
import type { Definitions } from '../../cluster/definition'
import { IndexApi } from '../../cluster/index-api'
import { type RetryPolicy, withRetries } from '../../cluster/retrying'
import { hasStatus } from '../../cluster/server-errors'
import { fetchShardStats, type ShardStats } from '../../cluster/shard-stats'
import { dispensableIn, refusalsOfSources } from '../../cluster/source-field'
import { ConfigurationError } from '../../common/errors'
import type { SearchHit } from '../../generated/types'
import { IndexReader, type Place, type ReaderOptions } from '../../read/index-reader'
import { asObjects, type PageFormat, ReusedPages } from '../../read/search-page'
import type { ShardPage } from '../../read/shard-cursor'
import type { ShardProgress } from '../../read/shard-progress'
import { withSettings } from '../../transport/request'
import { notProved } from '../proof/sample'
import { openProved } from '../proof/source-count'
import type { Run } from '../runner/run'
import { alignFields } from '../targets/fields'
import { refuseObstacles } from '../targets/plan'
import { sourcesOf, type Target } from '../targets/target'
import type { Bucket } from './reconcile'
import type { SyncOptions } from './state'

/** Which of a shard's documents are read. Undefined leaves the shard out. */
export type ShardFilter = (place: Place) => unknown[] | undefined

export class SyncSource {
  readonly api: IndexApi
  readonly #options: SyncOptions
  readonly #retry: RetryPolicy
  readonly #pages = new ReusedPages()

  readonly run: Run
  /** Serves one round's histograms. */
  #aggregator: IndexReader<SearchHit[]> | undefined

  constructor(options: SyncOptions, run: Run) {
    const { source, fromIndex, retries } = options
    this.api = new IndexApi(withSettings(source, { signal: run.signal, maxRetries: 0 }), fromIndex)
    this.#options = options
    this.#retry = { ...run.forReading, retries }
    this.run = run
    run.defer(() => this.#aggregator?.close())
  }

  /**
   * True if the query uses the clock, so that documents can enter and leave it without being
   * written.
   */
  get dependsOnTime(): boolean {
    return /"now\b/.test(stringify(this.#options.query ?? {}))
  }

  stats(): Promise<ShardStats[]> {
    return withRetries(this.#retry, () => fetchShardStats(this.api)).catch((error) => {
      if (!hasStatus(error, 403)) throw error
      throw new ConfigurationError(
        `a sync needs the privileges read, monitor, maintenance and view_index_metadata on ${this.api.name}`,
      )
    })
  }

  /** Gives the targets the fields that the source has by now, and returns its definitions. Throws where that fails. */
  async align(targets: Target[]): Promise<Definitions | undefined> {
    const definitions = await withRetries(this.#retry, () => this.api.definitions())
    const isDispensable = dispensableIn(this.#options)
    refuseObstacles(refusalsOfSources(definitions, (field) => isDispensable.test(field)))
    for (const target of targets) {
      const [difference] = await alignFields(target, sourcesOf(target, definitions), this.#options)
      if (difference) throw notProved(difference)
    }
    return definitions
  }

  /** After a refresh, searches see all the writes that earlier statistics counted. */
  async refresh(): Promise<void> {
    await this.#aggregator?.close()
    this.#aggregator = undefined
    await withRetries(this.#retry, () => this.api.refreshAll()).catch((error) => {
      if (!hasStatus(error, 403)) throw error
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
    const body = { seq_no_primary_term: true, version: true }
    for await (const page of this.#readerFor(this.#pages, { body, shardFilter }).readAll(onOpen)) {
      yield page
      this.#pages.release(page.hits)
    }
  }

  /** Counts a shard's sequence numbers into buckets. */
  async histogram(
    place: Place,
    ranges: number[][],
    interval: number,
  ): Promise<Map<number, Bucket>> {
    const field = '_seq_no'
    const should = ranges.map(([gte, lte]) => ({ range: { [field]: { gte, lte } } }))
    // A bucket's own count would add up the documents' _doc_count fields.
    const aggs = {
      numbers: {
        histogram: { field, interval, min_doc_count: 1 },
        aggs: { own: { stats: { field } } },
      },
    }
    this.#aggregator ??= this.#readerFor(asObjects(), { choosesSource: true })
    const { numbers } = await this.#aggregator.aggregate(place, [{ bool: { should } }], aggs)
    const { buckets = [] } = (numbers ?? {}) as { buckets?: { key: number; own: Bucket }[] }
    return new Map(buckets.map(({ key, own }) => [key, own]))
  }

  /** How many documents of each shard match the query. */
  async counts(): Promise<ShardProgress[]> {
    const reader = this.#readerFor(asObjects(), { choosesSource: true, isRefreshed: false })
    return (await openProved(reader, this.run.reporter).finally(() => reader.close())).shards
  }

  #readerFor<Hits>(format: PageFormat<Hits>, more: Partial<ReaderOptions<Hits>>) {
    const { source, fromIndex: index, query, retries } = this.#options
    const fixed = { ...this.run.forReading, onChange: 'continue', isRefreshed: true } as const
    return new IndexReader(source, { index, query, format, retries, ...fixed, ...more })
  }
}
