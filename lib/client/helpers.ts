import { checks } from '../api/values'
import type { SearchHit, SearchRequest } from '../generated/types'
import { bulk } from '../ingest/helper/bulk-helper'
import type { BulkOptions, BulkRun } from '../ingest/helper/bulk-options'
import type { Options } from './call-types'
import type { Dispatcher } from './dispatcher'
import { scan } from './scan'

export interface Helpers {
  /** Loads a source of any size. Every record ends as either stored or reported. */
  bulk<Document = unknown>(options: BulkOptions<Document>, callOptions?: Options): BulkRun
  /** All hits of a search. It fails rather than skip any. */
  scan<Document = unknown>(
    params: SearchRequest & {
      client?: Options
      /** Read up to this many shards at once. The hits then come in no order. */
      slices?: number
    },
  ): AsyncGenerator<SearchHit<Document>, void, undefined>
}

/** @internal */
export function createHelpers(dispatcher: Dispatcher): Helpers {
  return {
    bulk: (options, callOptions) =>
      bulk(options, (work) =>
        dispatcher.runLoad(dispatcher.settingsWith(callOptions ?? options.client), work),
      ),
    scan: (params) => scan(dispatcher.requesterFor(checks.record('scan', params).client), params),
  }
}
