// helpers.esql: the rows of an ES|QL query as objects, or as Arrow.
import { withLongs } from '../common/long-integers'

// biome-ignore lint/suspicious/noExplicitAny: the types belong to a package that may not be installed
type Arrow = any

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
  /** `toArrowTable` and `toArrowReader` need the package apache-arrow. */
  toArrowTable(): Promise<Arrow>
  toArrowReader(): Promise<Arrow>
}

function arrow(): Arrow {
  try {
    return require('apache-arrow')
  } catch (cause) {
    throw new Error('Arrow results need the package apache-arrow: install it', { cause })
  }
}

/** `query` sends the query with further parameters, and gives the reply's body. */
export function esql(query: (more: object) => Promise<unknown>): EsqlHelper {
  return {
    async toRecords<Document>() {
      const reply = await query({ format: 'json', columnar: false })
      const { columns, values } = reply as { columns: EsqlColumn[]; values: unknown[][] }
      const records = values.map((row) =>
        withLongs(Object.fromEntries(row.map((cell, at) => [columns[at]?.name, cell]))),
      )
      return { records: records as Document[], columns }
    },
    toArrowTable: async () => arrow().tableFromIPC(await query({ format: 'arrow' })),
    toArrowReader: async () =>
      arrow().AsyncRecordBatchStreamReader.from(query({ format: 'arrow' })),
  }
}
