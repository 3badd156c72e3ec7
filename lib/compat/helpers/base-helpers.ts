import { pages } from '../../client/helpers/pages'
import type { SearchResponse } from '../../generated/types'
import type { RequestOptions } from '../calls/result'
import { adapterOf } from '../clients/base-transport'
import { hiddenIn, hide } from '../hidden'
import { helperRequester } from './helper-requester'
import { type MsearchOptions, msearch } from './msearch'
import type { ScrollClient } from './scroll'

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
