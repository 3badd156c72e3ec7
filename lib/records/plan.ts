// How an input is read. Detection makes a plan, and the readers only obey it. Checkpoints store it,
// so that a resumed load reads the same records whatever detection would say by then.
import type { Dialect, Header } from './read/table-rows'
import type { Column } from './values/cells'

export const FORMATS = [
  'ndjson',
  'json',
  'bulk',
  'csv',
  'tsv',
  'lines',
  'rejects',
  'parquet',
] as const
export type Format = (typeof FORMATS)[number]

/** All that is needed to read a row. It is stored in rejects files. */
export interface Layout extends Dialect {
  columns: Column[]
  /** A row needs this many cells. */
  least: number
  /** Texts that stand for an empty cell. */
  empty?: string[]
  /** It is written as `esf dump` writes tables: see values/dump-cells.ts. */
  isDump?: boolean
}

export interface JsonPlan {
  /** Each line is a record. */
  lines: boolean
  /** The keys, as they are written, that lead to the list of records. */
  path?: string[]
  /** Nobody named the path, so the user is told of what stands beside it. */
  isGuessed?: boolean
  /** How documents are made of values that are none as they stand. */
  shape?: 'features' | 'rows' | 'paged' | 'pandas'
}

export interface TablePlan {
  layout: Layout
  header: Pick<
    Header,
    'cells' | 'dataOffset' | 'dataLine' | 'skippedNumbers' | 'doubtful' | 'keepsAllRows'
  >
  /** The columns whose fields have other names. */
  renamed: [column: string, field: string][]
}

export interface ReadPlan {
  format: Format
  /** Undefined where the start of the file is ASCII, and it is told further on. */
  encoding?: string
  /**
   * Every record is taken as it stands: hits and MongoDB's types are not unwrapped, `_id` is no id,
   * no row is told from the data, and text that is not UTF-8 is Windows-1252.
   */
  verbatim?: boolean
  /** Also for the bulk format. */
  json?: JsonPlan
  /** Undefined for a table that is empty. */
  table?: TablePlan
}
