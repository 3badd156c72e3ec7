// Splits a piece of a table into rows of cells.
import { Backslashes, RowFlag, type TableSplitOptions, TableTask } from '../../engine/addon'
import type { ColumnEvidence } from '../values/column-evidence'
import { RecordSplitter } from './record-splitter'

/** How a table's rows are cut into cells. */
export interface Dialect {
  delimiter: string
  backslashes?: Backslashes
  /** Lines of this many cells are rows, even where a quote would join them. */
  lineWidth?: number
  /** Lines that start with # are no rows. */
  skipsComments?: boolean
}

export interface Header {
  dialect: Dialect
  names: string[]
  /** The header's own cells, by which a repeat of it is known. */
  cells: string[]
  line: number
  /** How many lines with text stand above the header. */
  preamble: number
  /** True if the user named the header's line, and another table stands above it. */
  followsTable?: boolean
  /** The line below the header that only underlines it, or has nothing but well-known units. */
  skippedBelow?: number
  /**
   * The rows below the header that look like units or labels. They might be data, so they are
   * rejected and not skipped.
   */
  doubtful?: { line: number; text: string }[]
  keepsAllRows?: boolean
  /** The lines that look like totals and are the sums of the rows above them. */
  totals?: number[]
  /** How many rows before the data have numbers, although they are skipped. */
  skippedNumbers?: number
  /** What the first rows show about the columns. */
  evidence?: ColumnEvidence
  /** The byte and the line at which the rows begin. */
  dataOffset: number
  dataLine: number
}

export interface Row {
  /** The row's cells, or undefined where its quotes make no sense. */
  cells: string[] | undefined
  line: number
  /** The row as it stands in the file, with its line end. */
  raw: string
  /** The offset of the byte after the row. */
  end: number
}

export function splitOptionsFor(
  task: TableTask,
  { delimiter, backslashes = Backslashes.Never, lineWidth = 0, skipsComments = false }: Dialect,
): TableSplitOptions {
  return {
    task,
    delimiter,
    backslashes,
    lineWidth,
    firstLine: 1,
    keys: [],
    least: 0,
    header: [],
    empty: [],
    skipsComments,
    expected: new Uint8Array(),
  }
}

const STEP = 64 * 1024

/** The first rows of a text, and at least `wanted` of them if it has that many. */
export function rowsIn(
  text: Buffer,
  whole: boolean,
  dialect: Dialect,
  wanted = Number.POSITIVE_INFINITY,
): Row[] {
  const rows: Row[] = []
  let end = 0
  const splitter = new RecordSplitter(
    splitOptionsFor(TableTask.Cells, dialect),
    Number.POSITIVE_INFINITY,
    (span) => {
      end += span.secondEnd - span.secondStart
      const cells =
        span.flags & RowFlag.Unclosed
          ? undefined
          : JSON.parse(span.output.toString('utf8', span.start, span.end))
      rows.push({
        cells,
        line: span.line,
        raw: span.input.toString('utf8', span.secondStart, span.secondEnd),
        end,
      })
    },
    new Uint8Array(),
  )
  let at = 0
  for (; at < text.length && rows.length < wanted; at += STEP)
    splitter.push(text.subarray(at, at + STEP))
  if (whole && at >= text.length) splitter.end()
  return rows
}
