import type { EsqlQueryRequest, SearchRequest } from '../../generated/types'
import { clientOf, SharedHelpers, withFilter } from '../helpers'
import type { Any } from '../options'
import type { RequestOptions } from '../result'

export interface EsqlHelper {
  toRecords<Document>(): Promise<{ columns: { name: string; type: string }[]; records: Document[] }>
  /** These two need the package apache-arrow. */
  toArrowTable(): Promise<Any>
  toArrowReader(): Promise<Any>
}

function arrow(): Any {
  try {
    return require('apache-arrow')
  } catch (cause) {
    throw new Error('Arrow results need the package apache-arrow: install it', { cause })
  }
}

export class Helpers extends SharedHelpers<SearchRequest> {
  async search<Document = unknown>(
    params: SearchRequest,
    options?: RequestOptions,
  ): Promise<(Document & { _id: string })[]> {
    const { hits } = await clientOf(this).search(
      withFilter(params, 'hits.hits._id,hits.hits._source', true),
      { ...options, meta: false },
    )
    return (hits?.hits ?? []).map(({ _id, _source }: Any) => ({ _id, ..._source }))
  }

  esql(params: EsqlQueryRequest, options?: RequestOptions): EsqlHelper {
    const query = (more: object) =>
      clientOf(this).esql.query({ ...params, ...more }, { ...options, meta: false })
    return {
      async toRecords() {
        const { columns, values } = await query({ format: 'json', columnar: false })
        const records = values.map((row: unknown[]) =>
          Object.fromEntries(row.map((cell, at) => [columns[at].name, cell])),
        )
        return { records, columns }
      },
      toArrowTable: async () => arrow().tableFromIPC(await query({ format: 'arrow' })),
      toArrowReader: async () =>
        arrow().AsyncRecordBatchStreamReader.from(query({ format: 'arrow' })),
    }
  }
}
