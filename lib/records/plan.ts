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

/** All that is needed to read a row. Rejects files store this, so its keys must not change. */
export interface Layout extends Dialect {
  columns: Column[]
  /** A row needs this many cells. */
  least: number
  /** Texts that stand for an empty cell. */
  empty?: string[]
  /** True for a table as `esf dump` writes it: see values/dump-cells.ts. */
  isDump?: boolean
}

export interface JsonPlan {
  /** True if each line is a record. */
  lines: boolean
  /** The keys, as they are written, that lead to the list of records. */
  path?: string[]
  /** True if the user did not name the path, and so is told of the keys beside it. */
  isGuessed?: boolean
  /** How values that are not documents as they stand become documents. */
  shape?: 'features' | 'rows' | 'paged' | 'pandas'
}

export interface TablePlan {
  layout: Layout
  header: Pick<
    Header,
    'cells' | 'dataOffset' | 'dataLine' | 'skippedNumbers' | 'doubtful' | 'keepsAllRows' | 'totals'
  >
  /** The columns whose fields have other names. */
  renamed: [column: string, field: string][]
}

export interface ReadPlan {
  format: Format
  /** Undefined where an earlier release saw only ASCII at the start. */
  encoding?: string

  /** The plan for JSON and for the bulk format. */
  json?: JsonPlan
  /** The plan for a table. Undefined if the table is empty. */
  table?: TablePlan
}
