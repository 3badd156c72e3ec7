import { isHelperOption } from '../../client/helpers/bulk/bulk-helper'
import type { BulkRun, BulkStats } from '../../client/helpers/bulk/bulk-options'
import type * as API from '../../generated/opensearch'
import type { RequestOptions } from '../calls/result'
import {
  BaseHelpers,
  clientOf,
  documentsOf,
  msearchOf,
  refusePartial,
  type ScrollOptions,
  type ScrollPage,
  scrollPages,
  withFilter,
} from '../helpers/base-helpers'
import { type BulkHelperOptions, bulkHelper } from '../helpers/bulk'
import { type MsearchOptions, type WithDocuments, withDocuments } from '../helpers/msearch'
import type { CallbackError, UntypedJson } from '../shared'
import { inSnakeCase } from './calls'

export type { OnDropDocument } from '../helpers/bulk'
export type { BulkHelperOptions, BulkStats, MsearchOptions as MsearchHelperOptions }

export type BulkHelper<_Stats = BulkStats> = BulkRun
/** OpenSearch's own types leave the body of these results open. */
export type ScrollSearchResponse<Document = unknown> = ScrollPage<Document>

export interface MsearchHelper extends Promise<void> {
  stop(error?: Error | null): void
  search<Document = UntypedJson>(header: object, body: object): Promise<WithDocuments<Document>>
  search<Document = UntypedJson>(
    header: object,
    body: object,
    callback: (error: CallbackError, result: WithDocuments<Document>) => void,
  ): void
}

export class Helpers extends BaseHelpers {
  async search<Document = UntypedJson>(
    params: API.Search_Request,
    options: RequestOptions = {},
  ): Promise<Document[]> {
    const result = await clientOf(this).search(
      withFilter(inSnakeCase(params), 'hits.hits._source', true),
      options,
    )
    refusePartial(clientOf(this), result.body, inSnakeCase(params))
    return withDocuments<Document>(result).documents
  }

  scrollSearch<Document = UntypedJson, _Aggregations = unknown>(
    params: API.Search_Request,
    options?: ScrollOptions,
  ): AsyncIterable<ScrollSearchResponse<Document>> {
    return scrollPages(clientOf(this), inSnakeCase(params), options)
  }

  scrollDocuments<Document = UntypedJson>(
    params: API.Search_Request,
    options?: ScrollOptions,
  ): AsyncIterable<Document> {
    return documentsOf(
      clientOf(this),
      inSnakeCase(params),
      this.scrollSearch<Document>(
        withFilter(inSnakeCase(params), 'hits.hits._source', true),
        options,
      ),
    )
  }

  msearch(options: MsearchOptions = {}, requestOptions?: RequestOptions): MsearchHelper {
    return msearchOf(this, options, requestOptions) as MsearchHelper
  }

  bulk<Document = unknown>(
    options: BulkHelperOptions<Document>,
    requestOptions?: RequestOptions,
  ): BulkHelper {
    return bulkHelper(clientOf(this), inSnakeCase(options, isHelperOption), requestOptions)
  }
}
