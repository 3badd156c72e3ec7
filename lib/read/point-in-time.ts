// Opens, searches and closes a point in time, in Elasticsearch's way or in OpenSearch's.
// Where none is to be had, it searches and scrolls the live index.
import { rawRequest } from '../api/raw-request'
import { IndexApi, isForbidden, isIndexMissing } from '../cluster/index-api'
import { isRemote } from '../cluster/names'
import { ResponseError } from '../common/errors'
import { asObjects, checkComplete, type PageFormat, type SearchPage } from './search-page'

const APIS = {
  elasticsearch: { open: '/_pit?', close: (id: string) => ({ path: '/_pit', body: { id } }) },
  opensearch: {
    open: '/_search/point_in_time?allow_partial_pit_creation=false&',
    close: (id: string) => ({ path: '/_search/point_in_time', body: { pit_id: [id] } }),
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
const TOO_MANY = /too many Point In Time contexts/i
const CLOSING = { maxRetries: 2, requestTimeout: 5000, signal: undefined }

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
          await this.search(pit, { size: 0, query: { match_none: {} } }, asObjects())
        this.#maySearch ||= scope === name
        return pit
      } catch (error) {
        await this.close(pit)
        if (!(error instanceof ResponseError) || isIndexMissing(error)) throw error
        if (TOO_MANY.test(error.message)) refusal = 'search.max_open_pit_context allows no more'
        else if (isForbidden(error)) refusal = 'the user may not use one'
        else if (pit.id || ![400, 404, 405].includes(error.status)) throw error
      }
    }
    this.#options.warn(
      `is read without a point in time, as ${refusal ?? 'the server has none'}. Each shard is read as it is when its turn comes`,
    )
    return { scope, shard }
  }

  /** One attempt. It throws unless the page is complete. Without a point in time, `scrolls` starts a scroll. */
  async search<Hits>(
    pit: PointInTime,
    body: object,
    format: PageFormat<Hits>,
    { scrolls = false, maxResponseSize }: { scrolls?: boolean; maxResponseSize?: number } = {},
  ): Promise<SearchPage<Hits>> {
    const { keepAlive } = this.#options
    if (pit.id) {
      const named = { id: pit.id, keep_alive: keepAlive }
      const page = await this.#post(SEARCH, { ...body, pit: named }, format, maxResponseSize)
      pit.id = page.reply.pit_id ?? pit.id
      return page
    }
    // The source's own name keeps an alias's filter, and needs no right on the index behind it.
    const live = `/${encodeURIComponent(this.#index.name)}${SEARCH}&ignore_unavailable=true&${this.#preference(pit.shard)}`
    return this.#post(
      scrolls ? `${live}&scroll=${encodeURIComponent(keepAlive)}` : live,
      body,
      format,
      maxResponseSize,
    )
  }

  /**
   * Fetches a scroll's next page in one attempt, as a page that is lost cannot be asked for again.
   */
  scroll<Hits>(
    scroll_id: string,
    format: PageFormat<Hits>,
    maxResponseSize: number,
  ): Promise<SearchPage<Hits>> {
    return this.#post(
      '/_search/scroll',
      { scroll_id, scroll: this.#options.keepAlive },
      format,
      maxResponseSize,
    )
  }

  clearScroll(scroll_id: string): Promise<void> {
    return this.#free({ path: '/_search/scroll', body: { scroll_id } })
  }

  async close({ api, id }: Partial<PointInTime>): Promise<void> {
    if (api && id) await this.#free(APIS[api].close(id))
  }

  async #post<Hits>(
    path: string,
    body: object,
    { parse, convert }: PageFormat<Hits>,
    maxResponseSize = this.#index.requester.settings.maxResponseSize,
  ): Promise<SearchPage<Hits>> {
    const { requester } = this.#index
    const page = (await requester.send(
      { ...rawRequest.request({ method: 'POST', path, body }), answersJson: true, parse, convert },
      { ...requester.settings, maxRetries: 0, maxResponseSize },
    )) as SearchPage<Hits>
    checkComplete(page.reply)
    return page
  }

  /**
   * Frees a search context. Failures are ignored, as it expires by itself and they would hide the
   * reading's outcome.
   */
  async #free(what: { path: string; body: object }): Promise<void> {
    const { requester } = this.#index
    const request = rawRequest.request({ method: 'DELETE', ...what })
    await requester
      .send({ ...request, effect: 'idempotent' }, { ...requester.settings, ...CLOSING })
      .catch(() => {})
  }

  #preference(shard: number): string {
    return `preference=_shards:${shard}${this.#options.prefersPrimary ? '%7C_primary_first' : ''}`
  }
}
