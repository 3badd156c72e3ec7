// Pages through any search with a scroll. A page that is lost cannot be asked for again.
import type { Params } from '../api/endpoint'
import { topLevelEndpoint } from '../api/methods'
import { InvalidResponseError, ResponseError } from '../common/errors'
import type { SearchHit, SearchResponse } from '../generated/types'
import type { Requester } from '../transport/request'
import type { Cursor } from './parallel-pages'
import { checkComplete } from './search-page'

const VECTORS = '_source_exclude_vectors'

export class ScrollCursor<Document> implements Cursor<SearchHit<Document>[]> {
  readonly #requester: Requester
  readonly #params: Params
  readonly #asksForVectors: boolean
  #started = false
  #scrollId: string | undefined

  /** From 9.2 on, Elasticsearch leaves vectors out of `_source` unless it is asked for them. */
  constructor(requester: Requester, params: Params, asksForVectors: boolean) {
    this.#requester = requester
    this.#params = params
    this.#asksForVectors = asksForVectors
  }

  async next(): Promise<SearchHit<Document>[] | undefined> {
    const hits = this.#started
      ? await this.#fetch('scroll', { scroll_id: this.#scrollId, scroll: this.#params.scroll })
      : await this.#start()
    return hits.length > 0 ? hits : undefined
  }

  /**
   * Failures are ignored, as the scroll expires by itself and they would hide the reading's
   * outcome.
   */
  async close(): Promise<void> {
    const { send, settings } = this.#requester
    const scroll_id = this.#scrollId
    this.#scrollId = undefined
    if (scroll_id === undefined) return
    const request = topLevelEndpoint('clearScroll').request({ scroll_id })
    await send(request, { ...settings, signal: undefined }).catch(() => {})
  }

  async #start(): Promise<SearchHit<Document>[]> {
    const params = this.#params
    this.#started = true
    if (!this.#asksForVectors) return this.#fetch('search', params)
    const querystring = { ...(params.querystring as object), [VECTORS]: false }
    // Servers before 8.19 reject the parameter for vectors, but they return vectors without it.
    return this.#fetch('search', { ...params, querystring }).catch((error) => {
      if (!(error instanceof ResponseError && error.message.includes(`[${VECTORS}]`))) throw error
      return this.#fetch('search', params)
    })
  }

  async #fetch(name: 'search' | 'scroll', params: Params): Promise<SearchHit<Document>[]> {
    const { send, settings } = this.#requester
    const page = (await send(
      topLevelEndpoint(name).request(params),
      settings,
    )) as SearchResponse<Document>
    this.#scrollId = page._scroll_id ?? this.#scrollId
    if (!Array.isArray(page.hits?.hits))
      throw new InvalidResponseError('scan: the reply has no hits')
    checkComplete(page, this.#params)
    return page.hits.hits
  }
}
