// Opens, searches and closes a point in time, in Elasticsearch's way or in OpenSearch's.
// Where none is to be had, it searches and scrolls the live index.

import type { Params } from '../api/endpoint'
import { rawRequest } from '../api/raw-request'
import { IndexApi } from '../cluster/index-api'
import { isRemote } from '../cluster/names'
import { hasStatus, shows } from '../cluster/server-errors'
import { ResponseError } from '../common/errors'
import type { SearchResponse } from '../generated/types'
import { withSettings } from '../transport/request'
import { free, Pager } from './pager'
import type { PageFormat } from './search-page'

const APIS = {
  elasticsearch: { open: '/_pit?', path: '/_pit', bodyFor: (id: string) => ({ id }) },
  opensearch: {
    open: '/_search/point_in_time?allow_partial_pit_creation=false&',
    path: '/_search/point_in_time',
    bodyFor: (id: string) => ({ pit_id: [id] }),
  },
}
type Api = keyof typeof APIS

/**
 * A point in time on the shards of one number. Without an id, the live index is read. Checkpoints
 * store this.
 */
export interface PointInTime {
  /** The index that it was opened on, or else the source as a whole. */
  scope?: string
  shard: number
  api?: Api
  id?: string
}

export interface PointInTimeOptions {
  keepAlive: string
  /** With segment replication, a replica can lag behind a refresh. */
  prefersPrimary: boolean
  warn(line: string): void
}

const ALL_SHARDS = -1
const SEARCH = '/_search?allow_partial_search_results=false'

export class PointInTimeApi {
  readonly #index: IndexApi
  readonly #options: PointInTimeOptions
  /** The kinds of point-in-time API that the server has not refused yet. */
  #apis = Object.keys(APIS) as Api[]
  #maySearch = false

  constructor(index: IndexApi, options: PointInTimeOptions) {
    this.#index = index
    this.#options = options
  }

  /** Opens a point in time on one shard number or, without `shard`, on all. */
  async open(scope: string, shard = ALL_SHARDS): Promise<PointInTime> {
    const { name, requester } = this.#index
    const query = `keep_alive=${encodeURIComponent(this.#options.keepAlive)}${shard === ALL_SHARDS ? '' : `&${this.#preference(shard)}`}`
    let refusal = scope.split(',').some(isRemote) ? 'it is in another cluster' : undefined
    for (const api of refusal ? [] : this.#apis) {
      const pit: PointInTime = { scope, shard, api }
      try {
        // The request cannot be aborted: that would leave the point in time open under an id that
        // nobody knows.
        const settings = { maxRetries: 0, signal: undefined }
        const reply = await new IndexApi(requester, scope).send(
          'POST',
          APIS[api].open + query,
          undefined,
          settings,
        )
        const { id, pit_id } = reply as { id?: string; pit_id?: string }
        pit.id = id ?? pit_id
        this.#apis = [api]
        // A user who may read only an alias can open a point in time on it, but not search that.
        if (scope === name && !this.#maySearch)
          await this.search(pit, { size: 0, query: { match_none: {} } })
        this.#maySearch ||= scope === name
        return pit
      } catch (error) {
        await this.close(pit)
        if (!(error instanceof ResponseError) || shows('indexMissing', error)) throw error
        if (shows('tooManyContexts', error)) refusal = 'search.max_open_pit_context allows no more'
        else if (hasStatus(error, 403)) refusal = 'the user may not use one'
        else if (pit.id || ![400, 404, 405].includes(error.status)) throw error
      }
    }
    this.#options.warn(
      `is read without a point in time, as ${refusal ?? 'the server has none'}. Each shard is read as it is when its turn comes`,
    )
    return { scope, shard }
  }

  /** Each of its pages gets one attempt. Without a point in time, `scrolls` makes it a scroll. */
  pagerIn<Hits>(pit: PointInTime, format?: PageFormat<Hits>, scrolls = false): Pager<Hits> {
    const { keepAlive } = this.#options
    const { name, requester } = this.#index
    // The source's own name keeps an alias's filter, and needs no right on the index behind it.
    const live = `/${encodeURIComponent(name)}${SEARCH}&ignore_unavailable=true&${this.#preference(pit.shard)}`
    const path = pit.id
      ? SEARCH
      : scrolls
        ? `${live}&scroll=${encodeURIComponent(keepAlive)}`
        : live
    const request = rawRequest.request({ method: 'POST', path })
    return new Pager(withSettings(requester, { maxRetries: 0 }), {
      request,
      format,
      pit,
      keepAlive,
    })
  }

  async search(pit: PointInTime, body: Params): Promise<SearchResponse> {
    return (await this.pagerIn(pit).next(body)).reply
  }

  async close({ api, id }: Partial<PointInTime>): Promise<void> {
    if (api && id) await free(this.#index.requester, APIS[api].path, APIS[api].bodyFor(id))
  }

  #preference(shard: number): string {
    return `preference=_shards:${shard}${this.#options.prefersPrimary ? '%7C_primary_first' : ''}`
  }
}

export interface DocumentCount {
  total: number
  /** The lowest and the highest sequence number. Undefined unless every document has one. */
  seqNos?: { first: number; last: number }
}

const field = '_seq_no'
const SEQ_NOS = {
  first: { min: { field } },
  last: { max: { field } },
  count: { value_count: { field } },
}

/** Indices that are read through one alias share a point in time for each shard number. */
export class SharedPointInTime {
  readonly api: PointInTimeApi
  /** The point in time that is open, if any. */
  current: PointInTime | undefined
  readonly #scope: string
  readonly #shard: number
  #opening: Promise<PointInTime> | undefined
  #readers = 0

  constructor(api: PointInTimeApi, scope: string, shard: number, current?: PointInTime) {
    this.api = api
    this.#scope = scope
    this.#shard = shard
    this.current = current
  }

  get isUnused(): boolean {
    return this.#readers === 0
  }

  async acquire(): Promise<PointInTime> {
    this.#opening ??= this.current ? undefined : this.#open()
    return this.current ?? (this.#opening as Promise<PointInTime>)
  }

  /**
   * Gives up a lost point in time, so that `acquire` opens a new one. Another reader may have done
   * so already.
   */
  async discard(pit: PointInTime): Promise<void> {
    if (pit === this.current) await this.close()
  }

  /**
   * Counts documents by the total of the hits, as an aggregation would add up their `_doc_count`
   * fields.
   */
  async count(pit: PointInTime, filter: unknown[], withSeqNos = true): Promise<DocumentCount> {
    const body = {
      size: 0,
      track_total_hits: true,
      query: { bool: { filter } },
      aggs: withSeqNos ? SEQ_NOS : undefined,
    }
    try {
      const reply = await this.api.search(pit, body)
      const { value: total } = reply.hits.total as { value: number }
      const { first, last, count } = (reply.aggregations ?? {}) as Record<string, { value: number }>
      const areKept = first && last && total > 0 && count?.value === total && first.value >= 0
      return { total, seqNos: areKept ? { first: first.value, last: last.value } : undefined }
    } catch (error) {
      // From Elasticsearch 9.4 on, an index may keep no sequence numbers.
      if (withSeqNos && hasStatus(error, 400)) return this.count(pit, filter, false)
      throw error
    }
  }

  /** Renews the keep-alive. A failure is ignored, as the next search meets it too. */
  async touch(): Promise<void> {
    if (this.current?.id)
      await this.api.search(this.current, { size: 0, track_total_hits: false }).catch(() => {})
  }

  addReader(): void {
    this.#readers++
  }

  async removeReader(): Promise<void> {
    if (--this.#readers === 0) await this.close()
  }

  /** Sends its request before it first awaits, which an exit listener needs. */
  async close(): Promise<void> {
    if (!this.current) await this.#opening?.catch(() => {})
    const pit = this.current
    this.current = undefined
    if (pit) await this.api.close(pit)
  }

  async #open(): Promise<PointInTime> {
    try {
      this.current = await this.api.open(this.#scope, this.#shard)
      return this.current
    } finally {
      this.#opening = undefined
    }
  }
}
