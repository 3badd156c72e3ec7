// The reading end of a sync: what it asks its source, all through the reader that dumps and copies use.

import { stringify } from '../../api/stringify'
import { IndexApi } from '../../cluster/index-api'
import { IncompleteError, type RetryPolicy, withRetries } from '../../cluster/retrying'
import { hasStatus } from '../../cluster/server-errors'
import { ConfigurationError } from '../../common/errors'
import type { SearchHit } from '../../generated/types'
import { IndexReader, type Place, type ReaderOptions } from '../../read/index-reader'
import { asObjects, type PageFormat, ReusedPages } from '../../read/search-page'
import type { ShardPage } from '../../read/shard-cursor'
import { withSettings } from '../../transport/request'
import type { Run } from '../runner/run'
import type { Bucket } from './reconcile'
import type { SyncOptions } from './state'

export interface ShardStats {
  index: string
  shard: number
  /** Changes if the index is made anew, restored, or revived from a stale copy. Its numbers then mean other writes. */
  history: string
  /** The global checkpoint: every copy has all writes up to it, so no change of primary can undo them. */
  safeSeqNo: number
  /** The shard's highest sequence number. Every write raises it, a delete too. */
  maxSeqNo: number
}

interface Copy {
  routing?: { primary: boolean }
  seq_no?: { max_seq_no: number; global_checkpoint: number }
  commit?: { user_data?: { history_uuid?: string } }
}

interface Reply {
  indices?: Record<string, { uuid: string; shards?: Record<string, Copy[]> }>
}

const COPY = 'indices.*.shards.*'
const STATS = `/_stats/docs?level=shards&filter_path=indices.*.uuid,${COPY}.routing.primary,${COPY}.seq_no,${COPY}.commit.user_data.history_uuid`
const SHARD_COUNTS = '/_settings/index.number_of_shards?flat_settings=true&expand_wildcards=open'

/** Throws unless every shard's primary has answered. */
export async function fetchShardStats(source: IndexApi): Promise<ShardStats[]> {
  const [{ indices = {} }, settings] = (await Promise.all([
    source.send('GET', STATS),
    source.send('GET', SHARD_COUNTS),
  ]).catch((error) => {
    if (!hasStatus(error, 403)) throw error
    throw new ConfigurationError(
      `a sync needs the privileges read, monitor, maintenance and view_index_metadata on ${source.name}`,
    )
  })) as [Reply, Record<string, { settings: Record<string, string> }>]
  if (Object.keys(settings).length === 0)
    throw new ConfigurationError(`${source.name} matches no index`)
  // The statistics leave out a shard, or a whole index, that has no copy to answer.
  return Object.entries(settings).flatMap(([index, one]) =>
    Array.from({ length: Number(one.settings['index.number_of_shards']) }, (_, shard) => {
      const { uuid, shards } = indices[index] ?? {}
      const { seq_no, commit } = shards?.[shard]?.find(({ routing }) => routing?.primary) ?? {}
      if (!seq_no || !commit) throw new IncompleteError(`shard ${shard} of ${index} has no primary`)
      const history = `${uuid} ${commit.user_data?.history_uuid}`
      return {
        index,
        shard,
        history,
        safeSeqNo: seq_no.global_checkpoint,
        maxSeqNo: seq_no.max_seq_no,
      }
    }),
  )
}

export const statsOf = (all: ShardStats[], place: { index: string; shard: number } | undefined) =>
  all.find(({ index, shard }) => index === place?.index && shard === place.shard)

/** Which of a shard's documents are read. Undefined leaves the shard out. */
export type ShardFilter = (place: Place) => unknown[] | undefined

export class SyncSource {
  readonly api: IndexApi
  readonly #options: SyncOptions
  readonly #retry: RetryPolicy
  readonly #pages = new ReusedPages()

  readonly #run: Run
  /** Serves one round's histograms. */
  #aggregator: IndexReader<SearchHit[]> | undefined

  constructor(options: SyncOptions, run: Run) {
    const { source, fromIndex, retries } = options
    this.api = new IndexApi(withSettings(source, { signal: run.signal, maxRetries: 0 }), fromIndex)
    this.#options = options
    this.#retry = { ...run.forReading, retries }
    this.#run = run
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
    return withRetries(this.#retry, () => fetchShardStats(this.api))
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
    const body = { seq_no_primary_term: true, version: this.#options.keepVersions }
    for await (const page of this.#readerFor(this.#pages, { body, shardFilter }).readAll(onOpen)) {
      yield page
      this.#pages.release(page.hits)
    }
  }

  /** Where the documents with these ids are now, without their fields. */
  locate(ids: string[], indices: string[]): AsyncGenerator<ShardPage<SearchHit[]>> {
    const { query = { match_all: {} } } = this.#options
    return this.#readerFor(asObjects(), {
      query: {
        bool: { filter: [query, { ids: { values: ids } }, { terms: { _index: indices } }] },
      },
      body: { _source: false, seq_no_primary_term: true },
      choosesSource: true,
    }).readAll()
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

  /** How many documents of these indices match the query. */
  async count(indices: string[]): Promise<number> {
    const { query = { match_all: {} } } = this.#options
    const body = {
      track_total_hits: true,
      query: { bool: { filter: [query, { terms: { _index: indices } }] } },
    }
    const { hits } = await withRetries(this.#retry, () => this.api.search(body))
    return (hits.total as { value: number }).value
  }

  #readerFor<Hits>(format: PageFormat<Hits>, more: Partial<ReaderOptions<Hits>>) {
    const { source, fromIndex: index, query, retries } = this.#options
    const fixed = { ...this.#run.forReading, onChange: 'continue', isRefreshed: true } as const
    return new IndexReader(source, { index, query, format, retries, ...fixed, ...more })
  }
}
