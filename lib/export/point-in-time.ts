// Opens, searches and closes a point in time, in Elasticsearch's way or in OpenSearch's.
import { rawRequest } from '../api/raw-request'
import { ResponseError } from '../common/errors'
import type { SearchResponse } from '../generated/types'
import type { IndexApi } from '../indices/index-api'
import type { Settings } from '../transport/request'
import { checkComplete, type PageFormat, type SearchPage } from './search-page'

const APIS = {
  elasticsearch: { open: '/_pit?', close: (id: string) => ({ path: '/_pit', body: { id } }) },
  opensearch: {
    open: '/_search/point_in_time?allow_partial_pit_creation=false&',
    close: (id: string) => ({ path: '/_search/point_in_time', body: { pit_id: [id] } }),
  },
}
type Api = keyof typeof APIS

/** A view of the shards that have one number. Without an id it is of the live index. It is stored in checkpoints. */
export interface PointInTime {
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

const TOO_MANY = /too many Point In Time contexts/i
const CLOSING = { maxRetries: 2, requestTimeout: 5000, signal: undefined }

export class PointInTimeApi {
  readonly #index: IndexApi
  readonly #options: PointInTimeOptions
  /** Those that the server has not refused. */
  #apis = Object.keys(APIS) as Api[]

  constructor(index: IndexApi, options: PointInTimeOptions) {
    this.#index = index
    this.#options = options
  }

  async open(shard: number): Promise<PointInTime> {
    const query = `keep_alive=${encodeURIComponent(this.#options.keepAlive)}&${this.#preference(shard)}`
    let refusal = 'the server has none'
    for (const api of this.#apis) {
      try {
        // Aborting it would leave the point in time open, under an id that nobody knows.
        const settings = { maxRetries: 0, signal: undefined }
        const reply = await this.#index.send('POST', APIS[api].open + query, undefined, settings)
        const { id, pit_id } = reply as { id?: string; pit_id?: string }
        this.#apis = [api]
        return { shard, api, id: id ?? pit_id }
      } catch (error) {
        if (!(error instanceof ResponseError)) throw error
        if (TOO_MANY.test(error.message)) refusal = 'search.max_open_pit_context allows no more'
        else if (error.status === 403) refusal = 'the user may not open one'
        else if (
          ![400, 404, 405].includes(error.status) ||
          error.type === 'index_not_found_exception'
        )
          throw error
      }
    }
    this.#options.warn(
      `is read without a point in time, as ${refusal}. A shard whose documents change meanwhile must be read again`,
    )
    return { shard }
  }

  /** One attempt. It throws unless the page is complete. */
  async search<Hits>(
    view: PointInTime,
    body: object,
    format: PageFormat<Hits>,
    settings?: Partial<Settings>,
  ): Promise<SearchPage<Hits>> {
    const { name, requester } = this.#index
    const search = '/_search?allow_partial_search_results=false'
    const request = rawRequest.request(
      view.id
        ? {
            method: 'POST',
            path: search,
            body: { ...body, pit: { id: view.id, keep_alive: this.#options.keepAlive } },
          }
        : {
            method: 'POST',
            path: `/${encodeURIComponent(name)}${search}&${this.#preference(view.shard)}`,
            body,
          },
    )
    const page = (await requester.send(
      { ...request, answersJson: true, parse: format.parse },
      { ...requester.settings, maxRetries: 0, ...settings },
    )) as SearchPage<Hits>
    if (view.id) view.id = (page.reply as SearchResponse).pit_id ?? view.id
    checkComplete(page.reply)
    return page
  }

  /** It expires by itself, so failing to close it must not hide the reading's own outcome. */
  async close({ api, id }: PointInTime): Promise<void> {
    if (!api || !id) return
    const { requester } = this.#index
    const request = rawRequest.request({ method: 'DELETE', ...APIS[api].close(id) })
    await requester
      .send({ ...request, effect: 'idempotent' }, { ...requester.settings, ...CLOSING })
      .catch(() => {})
  }

  #preference(shard: number): string {
    return `preference=_shards:${shard}${this.#options.prefersPrimary ? '%7C_primary_first' : ''}`
  }
}
