import type {
  AggregationsAggregate,
  BulkResponseItem,
  EsqlQueryRequest,
  SearchRequest,
  SearchResponse,
} from '../../generated/types'
import type { BulkRun, BulkStats } from '../../ingest/helper/bulk-options'
import { BaseHelpers, clientOf, msearchOf } from '../base-helpers'
import { type BulkHelperOptions, bulkHelper } from '../bulk'
import type { MsearchOptions, WithDocuments } from '../msearch'
import type { CallbackError, ForeignObject, UntypedJson } from '../open-types'
import type { RequestOptions } from '../result'
import {
  documentsOf,
  type ScrollOptions,
  type ScrollPage,
  scrollPages,
  withFilter,
} from '../scroll'

export type { OnDropDocument } from '../bulk'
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

export interface EsqlColumn {
  name: string
  type: string
}

export interface EsqlToRecords<Document> {
  columns: EsqlColumn[]
  records: Document[]
}

export interface EsqlHelper {
  toRecords<Document>(): Promise<EsqlToRecords<Document>>
  /** These two need the package apache-arrow. */
  toArrowTable(): Promise<ForeignObject>
  toArrowReader(): Promise<ForeignObject>
}

type Method<Body> = (params: object, options: RequestOptions) => Promise<Body>

function arrow(): ForeignObject {
  try {
    return require('apache-arrow')
  } catch (cause) {
    throw new Error('Arrow results need the package apache-arrow: install it', { cause })
  }
}

export class Helpers extends BaseHelpers {
  async search<Document = unknown>(
    params: SearchRequest,
    options?: RequestOptions,
  ): Promise<(Document & { _id: string })[]> {
    const { hits } = await clientOf<{ search: Method<Partial<SearchResponse<Document>>> }>(
      this,
    ).search(withFilter(params, 'hits.hits._id,hits.hits._source', true), {
      ...options,
      meta: false,
    })
    return (hits?.hits ?? []).map(
      ({ _id, _source }) => ({ _id, ..._source }) as Document & { _id: string },
    )
  }

  scrollSearch<Document = UntypedJson, Totals = Aggregations>(
    params: SearchRequest,
    options?: ScrollOptions,
  ): AsyncIterable<ScrollSearchResponse<Document, Totals>> {
    return scrollPages(clientOf(this), params, options)
  }

  scrollDocuments<Document = UntypedJson>(
    params: SearchRequest,
    options?: ScrollOptions,
  ): AsyncIterable<Document> {
    return documentsOf(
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
    const { esql } = clientOf<{
      esql: { query: Method<{ columns: EsqlColumn[]; values: unknown[][] }> }
    }>(this)
    const query = (more: object) => esql.query({ ...params, ...more }, { ...options, meta: false })
    return {
      async toRecords<Document>() {
        const { columns, values } = await query({ format: 'json', columnar: false })
        const records = values.map((row) =>
          Object.fromEntries(row.map((cell, at) => [columns[at]?.name, cell])),
        )
        return { records: records as Document[], columns }
      },
      toArrowTable: async () => arrow().tableFromIPC(await query({ format: 'arrow' })),
      toArrowReader: async () =>
        arrow().AsyncRecordBatchStreamReader.from(query({ format: 'arrow' })),
    }
  }
}
