import type { BulkRun, BulkStats } from '../../client/helpers/bulk/bulk-options'
import { type EsqlHelper, esql } from '../../client/helpers/esql'
import type {
  AggregationsAggregate,
  BulkResponseItem,
  EsqlQueryRequest,
  SearchRequest,
  SearchResponse,
} from '../../generated/types'
import type { RequestOptions } from '../calls/result'
import { adapterOf } from '../clients/base-transport'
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
import type { MsearchOptions, WithDocuments } from '../helpers/msearch'
import type { CallbackError, UntypedJson } from '../shared'

export type { EsqlColumn, EsqlHelper, EsqlToRecords } from '../../client/helpers/esql'
export type { OnDropDocument } from '../helpers/bulk'
export type {
  BulkHelperOptions,
  BulkStats,
  MsearchOptions as MsearchHelperOptions,
  ScrollOptions as ScrollSearchOptions,
}

type Aggregations = Record<string, AggregationsAggregate>

export type BulkHelper<_Document = unknown> = BulkRun
export type ScrollSearchResponse<Document, Totals = Aggregations> = ScrollPage<
  Document,
  SearchResponse<Document, Totals>
>
export type MsearchHelperResponse<Document> = WithDocuments<
  Document,
  SearchResponse<Document> & { status?: number }
>

export interface HelpersOptions {
  client: object
}

export interface OnSuccessDocument<Document = unknown> {
  result: Partial<Record<string, BulkResponseItem>>
  document?: Document
}

export interface MsearchHelper extends Promise<void> {
  stop(error?: Error | null): void
  search<Document = UntypedJson>(
    header: object,
    body: object,
  ): Promise<MsearchHelperResponse<Document>>
  search<Document = UntypedJson>(
    header: object,
    body: object,
    callback: (error: CallbackError, result: MsearchHelperResponse<Document>) => void,
  ): void
}

type Method<Body> = (params: object, options: RequestOptions) => Promise<Body>

export class Helpers extends BaseHelpers {
  async search<Document = unknown>(
    params: SearchRequest,
    options?: RequestOptions,
  ): Promise<(Document & { _id: string })[]> {
    const reply = await clientOf<{ search: Method<Partial<SearchResponse<Document>>> }>(
      this,
    ).search(withFilter(params, 'hits.hits._id,hits.hits._source', true), {
      ...options,
      meta: false,
    })
    refusePartial(clientOf(this), reply, params)
    return (reply.hits?.hits ?? []).map(
      ({ _id, _source }) => ({ _id, ..._source }) as Document & { _id: string },
    )
  }

  scrollSearch<Document = UntypedJson, Totals = Aggregations>(
    params: SearchRequest,
    options?: ScrollOptions,
  ): AsyncIterable<ScrollSearchResponse<Document, Totals>> {
    return scrollPages(clientOf(this), params, options, (scroll_id) => ({ scroll_id }))
  }

  scrollDocuments<Document = UntypedJson>(
    params: SearchRequest,
    options?: ScrollOptions,
  ): AsyncIterable<Document> {
    return documentsOf(
      clientOf(this),
      params,
      this.scrollSearch<Document>(withFilter(params, 'hits.hits._source', true), options),
    )
  }

  msearch(options: MsearchOptions = {}, requestOptions?: RequestOptions): MsearchHelper {
    return msearchOf(this, options, requestOptions) as MsearchHelper
  }

  bulk<Document = unknown>(
    options: BulkHelperOptions<Document>,
    requestOptions?: RequestOptions,
  ): BulkHelper<Document> {
    return bulkHelper(clientOf(this), options, requestOptions)
  }

  esql(params: EsqlQueryRequest, options?: RequestOptions): EsqlHelper {
    const client = clientOf<{ esql: { query: Method<unknown> } }>(this)
    return esql(
      params,
      (more, asStream) =>
        client.esql.query({ ...params, ...more }, { ...options, asStream, meta: false }),
      (error) => adapterOf(client).translate(error),
    )
  }
}
