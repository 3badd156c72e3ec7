// The search, scroll and paging helpers that the two official clients share.

import { pages } from '../../client/helpers/pages'
import { checkComplete } from '../../cluster/retrying'
import type { SearchResponse } from '../../generated/types'
import type { RequestOptions, Result } from '../calls/result'
import { adapterOf } from '../clients/base-transport'
import { hiddenIn, hide, type UntypedJson } from '../shared'
import { helperRequester } from './helper-requester'
import { type MsearchOptions, msearch, type WithDocuments, withDocuments } from './msearch'

export type ScrollPage<Document, Body = UntypedJson> = WithDocuments<Document, Body> & {
  clear(): Promise<void>
}
export type ScrollOptions = RequestOptions & { wait?: number }

type Params = Record<string, unknown>
type Method = (params: Params, options: RequestOptions) => Promise<Result>
export type ScrollClient = Record<'search' | 'scroll' | 'clearScroll', Method>

const SHOWS_GAPS = 'timed_out,_shards,_clusters'

/**
 * Adds to the program's `filter_path`, and `always` makes one where it has none. The reply keeps
 * what shows that it is partial.
 */
export function withFilter(params: object, filter: string, always: boolean): Params {
  const given = (params as Params).filter_path ?? []
  const parts = new Set(`${[given, filter, SHOWS_GAPS].flat()}`.split(','))
  return always || String(given) !== ''
    ? { ...params, filter_path: [...parts].join() }
    : { ...params }
}

/** For a reply that the program does not get to see. */
export function refusePartial(client: object, reply: object, params: object): void {
  try {
    checkComplete(reply ?? {}, params)
  } catch (error) {
    throw adapterOf(client).translate(error)
  }
}

/** `withId` says how this kind of client is given a scroll's id. */
export async function* scrollPages<Document, Body>(
  client: ScrollClient,
  given: object,
  options: ScrollOptions = {},
  withId = (scroll_id: string): Params => ({ body: { scroll_id } }),
): AsyncIterable<ScrollPage<Document, Body>> {
  const { scroll = '1m', rest_total_hits_as_int } = given as Params
  const withMeta = { ...options, meta: true }
  let page = await client.search(withFilter({ ...given, scroll }, '_scroll_id', false), withMeta)
  let scroll_id = page.body._scroll_id
  let cleared: Promise<void> | undefined
  const clear = () => {
    const lenient = { ...options, signal: undefined, ignore: [400, 404] }
    cleared ??= scroll_id
      ? client.clearScroll(withId(scroll_id), lenient).then(() => {})
      : Promise.resolve()
    return cleared
  }
  try {
    while (page.body.hits?.hits?.length > 0) {
      yield Object.assign(withDocuments<Document>(page), { clear })
      if (cleared) return
      page = await client.scroll({ scroll, rest_total_hits_as_int, ...withId(scroll_id) }, withMeta)
      scroll_id = page.body._scroll_id ?? scroll_id
    }
    refusePartial(client, page.body, given)
  } finally {
    // The context expires by itself, so failing to free it must not hide the scroll's own outcome.
    await clear().catch(() => {})
  }
}

export async function* documentsOf<Document>(
  client: object,
  params: object,
  pages: AsyncIterable<{ body: object; documents: Document[] }>,
): AsyncIterable<Document> {
  for await (const { body, documents } of pages) {
    refusePartial(client, body, params)
    yield* documents
  }
}

/** The part of a client that the helpers use. */
export type HelpersClient = ScrollClient & { msearch: ScrollClient['search'] }

/** Helpers call their client's methods, so that spies on those see them. */
export class BaseHelpers {
  constructor(client: object) {
    hide(this, client)
  }

  /** The responses of a sorted search, page by page, by `search_after`. */
  pages<Document = unknown>(
    params: object,
    options: RequestOptions = {},
  ): AsyncGenerator<SearchResponse<Document>, void, undefined> {
    const client = clientOf(this)
    const adapter = adapterOf(client)
    const direct = adapter.shared.dispatcher.requesterFor(undefined, adapter.settingsFor(options))
    return pages<Document>(helperRequester(client, direct, options, false), params, (error) =>
      adapter.translate(error),
    )
  }
}

export const clientOf = <Client = HelpersClient>(helpers: BaseHelpers): Client =>
  hiddenIn(helpers) as Client

export function msearchOf(
  helpers: BaseHelpers,
  options: MsearchOptions,
  requestOptions?: RequestOptions,
): unknown {
  const client = clientOf(helpers)
  return msearch(
    (params) => client.msearch({ ...params }, { ...requestOptions, meta: true }),
    adapterOf(client).shared.variant.errors,
    options,
  )
}
