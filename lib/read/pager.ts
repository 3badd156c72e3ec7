// Pages through a search: by its scroll if it asks for one, and otherwise by search_after. Only
// with search_after can a page that was lost be asked for again.

import type { Params } from '../api/endpoint'
import { topLevelEndpoint } from '../api/methods'
import { rawRequest } from '../api/raw-request'
import { stringify } from '../api/stringify'
import { checkComplete } from '../cluster/retrying'
import type { Request, Requester, Settings } from '../transport/request'
import { type PageFormat, pageOfObjects, type SearchPage } from './search-page'

const CLOSING = { maxRetries: 2, requestTimeout: 5000, signal: undefined }

/**
 * Frees a search context. Failures are ignored, as it expires by itself and they would hide the
 * reading's outcome. The request leaves before the first await, which an exit listener needs.
 */
export async function free(
  { send, settings }: Requester,
  path: string,
  body: object,
): Promise<void> {
  const request = rawRequest.request({ method: 'DELETE', path, body })
  await send({ ...request, effect: 'idempotent' }, { ...settings, ...CLOSING }).catch(() => {})
}

export interface PagedSearch<Hits> {
  /** The request for the first page. */
  request: Request
  /** Without a format, the hits are objects, and a page's size in bytes is not known. */
  format?: PageFormat<Hits>
  /** The point in time to search in. Its id is kept up to date. */
  pit?: { id?: string }
  keepAlive?: string
}

export class Pager<Hits> {
  readonly #requester: Requester
  readonly #search: PagedSearch<Hits>
  #scrollId: string | undefined
  #after: unknown

  constructor(requester: Requester, search: PagedSearch<Hits>) {
    this.#requester = requester
    this.#search = search
  }

  /** `body` replaces the request's own. It throws unless the page is complete, or need not be. */
  async next(body?: Params, settings?: Partial<Settings>): Promise<SearchPage<Hits>> {
    const { request: first, format, pit, keepAlive } = this.#search
    const params = Object.fromEntries(new URLSearchParams(first.query))
    const named = pit?.id && { pit: { id: pit.id, keep_alive: keepAlive } }
    const request = this.#scrollId
      ? topLevelEndpoint('scroll').request({ scroll_id: this.#scrollId, scroll: params.scroll })
      : {
          ...first,
          ...(body && { body: stringify({ search_after: this.#after, ...body, ...named }) }),
        }
    const answer = await this.#requester.send(
      { ...request, answersJson: true, parse: format?.parse, convert: format?.convert },
      { ...this.#requester.settings, ...settings },
    )
    const page = (format ? answer : pageOfObjects(answer, 0)) as SearchPage<Hits>
    this.#scrollId = page.reply._scroll_id ?? this.#scrollId
    if (pit?.id) pit.id = page.reply.pit_id ?? pit.id
    checkComplete(page.reply, params)
    if (!params.scroll) this.#after = page.lastSort
    return page
  }

  async close(): Promise<void> {
    const scroll_id = this.#scrollId
    this.#scrollId = undefined
    if (scroll_id) await free(this.#requester, '/_search/scroll', { scroll_id })
  }
}
