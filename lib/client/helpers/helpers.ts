import { endpointFrom } from '../../api/methods'
import { checks } from '../../api/values'
import { table } from '../../generated/table'
import type {
  EsqlQueryRequest,
  SearchHit,
  SearchRequest,
  SearchResponse,
} from '../../generated/types'
import type { Options } from '../call-options'
import type { Dispatcher } from '../dispatcher'
import { bulk } from './bulk/bulk-helper'
import type { BulkOptions, BulkRun } from './bulk/bulk-options'
import { type EsqlHelper, esql } from './esql'
import { pages } from './pages'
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
  /** The responses of a sorted search, page by page, by `search_after`. */
  pages<Document = unknown>(
    params: SearchRequest & { client?: Options },
    callOptions?: Options,
  ): AsyncGenerator<SearchResponse<Document>, void, undefined>
  /** The rows of an ES|QL query, as objects or as Arrow. */
  esql(params: EsqlQueryRequest & { client?: Options }, callOptions?: Options): EsqlHelper
}

/** @internal */
export function createHelpers(dispatcher: Dispatcher): Helpers {
  return {
    bulk: (options, callOptions) =>
      bulk(options, (work) =>
        dispatcher.runLoad(dispatcher.settingsWith(callOptions ?? options.client), work),
      ),
    scan: (params) => scan(dispatcher.requesterFor(checks.record('scan', params).client), params),
    pages: (params, callOptions) =>
      pages(dispatcher.requesterFor(callOptions ?? checks.record('pages', params).client), params),
    esql: (params, callOptions) =>
      esql(params, async (more, asStream) => {
        const options = { ...(callOptions ?? params.client), ...(asStream && { asStream }) }
        return dispatcher.promise(
          endpointFrom(table.esql?.().query as string),
          { ...params, ...more, client: undefined },
          options,
        )
      }),
  }
}
