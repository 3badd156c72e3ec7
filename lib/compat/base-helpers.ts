import { adapterOf } from './base-transport'
import { type MsearchOptions, msearch } from './msearch'
import type { RequestOptions } from './result'
import type { ScrollClient } from './scroll'

const CLIENT = Symbol('client')

/** As far as the helpers use it. */
export type HelpersClient = ScrollClient & { msearch: ScrollClient['search'] }

/** Helpers call their client's methods, so that spies on those see them. */
export class BaseHelpers {
  constructor(client: object) {
    Object.defineProperty(this, CLIENT, { value: client })
  }
}

export const clientOf = <Client = HelpersClient>(helpers: BaseHelpers): Client =>
  Reflect.get(helpers, CLIENT)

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
