import { Backslashes, RowFlag, type TableSplitOptions, TableTask } from '../../engine/splitter'
import { Feed } from '../feed'

/** How a table's rows are cut into cells. */
export interface Dialect {
  delimiter: string
  backslashes?: Backslashes
  /** Lines of this many cells are rows, even where a quote would join them. */
  lineWidth?: number
}

export interface Row {
  /** Undefined where the line's quotes cannot be made sense of. */
  cells: string[] | undefined
  line: number
  /** The row as it stands in the file, with its line end. */
  raw: string
  /** The byte after it. */
  end: number
}

export function planFor(
  task: TableTask,
  { delimiter, backslashes = Backslashes.Never, lineWidth = 0 }: Dialect,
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
  const feed = new Feed(
    planFor(TableTask.Cells, dialect),
    Number.POSITIVE_INFINITY,
    (cut) => {
      end += cut.secondEnd - cut.secondStart
      const cells =
        cut.flags & RowFlag.Unclosed
          ? undefined
          : JSON.parse(cut.output.toString('utf8', cut.start, cut.end))
      rows.push({
        cells,
        line: cut.line,
        raw: cut.input.toString('utf8', cut.secondStart, cut.secondEnd),
        end,
      })
    },
    new Uint8Array(),
  )
  let at = 0
  for (; at < text.length && rows.length < wanted; at += STEP)
    feed.push(text.subarray(at, at + STEP))
  if (whole && at >= text.length) feed.end()
  return rows
}
