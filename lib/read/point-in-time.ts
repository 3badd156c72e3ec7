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
