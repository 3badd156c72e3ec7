// Turns the rows of a table into documents.
import { isUtf8 } from 'node:buffer'
import { describe } from '../../common/text'
import { RowFlag, TableTask } from '../../engine/splitter'
import { type Cut, Feed } from '../feed'
import { outOfHit } from '../json/envelopes'
import {
  type BadRecord,
  type Document,
  documentOf,
  NOT_UTF8,
  type ReadContext,
  type Reader,
  type RecordSink,
  textOf,
} from '../records'
import { COLUMN_TYPES, type Column, cellTypeOf, MISSING, writerFor } from './cells'
import type { Header } from './header'
import { type Dialect, planFor, rowsIn } from './rows'

/** All that is needed to read a row. It is stored in rejects files. */
export interface Layout extends Dialect {
  columns: Column[]
  /** A row needs this many cells. */
  least: number
  /** Texts that stand for an empty cell. */
  empty?: string[]
}

export function parseLayout(stored: Partial<Layout>): Layout {
  const { delimiter, columns, least, empty, backslashes, lineWidth } = stored
  const valid =
    Array.isArray(columns) &&
    columns.every(
      (column) => typeof column?.name === 'string' && COLUMN_TYPES.includes(column.type),
    )
  if (typeof delimiter !== 'string' || !valid || typeof least !== 'number')
    throw new Error('its "table" is not valid')
  return {
    delimiter,
    columns,
    least,
    backslashes,
    lineWidth,
    empty: Array.isArray(empty) ? empty : undefined,
  }
}

const TOTAL = /^((grand )?totals?|sum|summe|gesamt):?$/i

export function looksLikeTotals(cells: string[]): boolean {
  if (!TOTAL.test(cells.find(Boolean) ?? '')) return false
  const sums = cells.filter(Boolean).slice(1)
  return sums.length > 0 && sums.every((sum) => /^[-\d.,' ]+$/.test(sum))
}

const rawOf = ({ input, secondStart, secondEnd }: Cut) => input.subarray(secondStart, secondEnd)

/** With the empty cells made blank. */
export function cellsOf(cut: Cut, layout: Omit<Layout, 'columns'>): string[] {
  const cells = rowsIn(rawOf(cut), true, layout)[0]?.cells ?? []
  return cells.map((cell) => (layout.empty?.includes(cell) ? '' : cell))
}

/** The pieces of a row with holes: text, and then column, cell and text again for each hole. */
export const piecesOf = ({ output, start, end }: Cut) =>
  output.toString('utf8', start, end).split('\0')
export const cellIn = (json: string) =>
  json.includes('\\') ? (JSON.parse(json) as string) : json.slice(1, -1)

/** Cuts the rows of data. Without a header, the text is rows alone. */
export function dataRows(
  task: TableTask,
  { least, empty = [], names, ...dialect }: Omit<Layout, 'columns'> & { names: string[] },
  header: Header | undefined,
  limit: number,
  types: Uint8Array,
  listener: (cut: Cut) => void,
): Reader {
  const keys = names.map((name) => `,${JSON.stringify(name)}:`)
  const plan = {
    ...planFor(task, dialect),
    firstLine: header?.dataLine ?? 1,
    keys,
    least,
    header: header?.cells ?? [],
    empty,
  }
  const feed = new Feed(plan, limit, listener, types)
  let toSkip = header?.dataOffset ?? 0
  return {
    push(chunk) {
      feed.push(chunk.subarray(toSkip))
      toSkip = Math.max(0, toSkip - chunk.length)
    },
    end: () => feed.end(),
  }
}

/** Why the row cannot be matched with the columns. */
function shapeFault(cut: Cut, layout: Layout): string {
  if (cut.flags & RowFlag.Unclosed) return 'a quote is not closed'
  const { length } = cellsOf(cut, layout)
  return length < layout.least
    ? `it has ${length} cells, where the header has ${layout.least} (--short-rows allows that)`
    : `it has ${length} cells, where the header has ${layout.columns.length}`
}

export function tableReader(
  layout: Layout,
  context: ReadContext,
  sink: RecordSink,
  header?: Header,
): Reader {
  const { columns } = layout
  const names = columns.map(({ name }) => name)
  const keys = names.map((name) => `,${JSON.stringify(name)}:`)
  const writers = columns.map(writerFor)
  const hasOwnIds = names.includes('_id') && !context.firstRules
  const plain = documentOf('', 0)
  const bad = (cut: Cut, reason: string): BadRecord => ({
    line: cut.line,
    reason,
    text: rawOf(cut)
      .toString()
      .replace(/[\r\n]+$/, ''),
    table: layout,
  })

  const filled = (cut: Cut): Document | BadRecord => {
    const pieces = piecesOf(cut)
    let members = pieces[0] as string
    for (let at = 1; at < pieces.length; at += 3) {
      const position = Number(pieces[at])
      const column = columns[position] as Column
      const cell = cellIn(pieces[at + 1] as string).trim()
      const isMissing = column.missing && (cell === '' || MISSING.test(cell))
      const value = isMissing
        ? ''
        : (writers[position]?.(cell) ?? (column.mapped ? JSON.stringify(cell) : undefined))
      if (value === undefined)
        return bad(
          cut,
          `${describe(cell)} in column ${describe(column.name)} is not of type ${column.type} (--type changes it)`,
        )
      members += (value && keys[position] + value) + pieces[at + 2]
    }
    return documentOf(`{${members.slice(1)}}`, cut.line)
  }

  const recordOf = (cut: Cut): Document | BadRecord => {
    if (cut.flags & (RowFlag.Unclosed | RowFlag.Misshapen)) return bad(cut, shapeFault(cut, layout))
    if (cut.damaged && !isUtf8(rawOf(cut))) return bad(cut, NOT_UTF8)
    plain.bytes = cut.output
    plain.start = cut.start
    plain.end = cut.end
    plain.line = cut.line
    const record = cut.flags & RowFlag.HasHoles ? filled(cut) : plain
    return hasOwnIds && !('reason' in record) ? outOfHit(textOf(record), cut.line, context) : record
  }

  const pass = (record: Document | BadRecord) =>
    'reason' in record ? sink.bad(record) : sink.document(record)
  // Only the last row can be one of totals, so such a row waits for the next.
  let totals: { asData: Document | BadRecord; asLast: BadRecord } | undefined
  const rows = dataRows(
    TableTask.Documents,
    { ...layout, names },
    header,
    context.limit,
    Uint8Array.from(columns, cellTypeOf),
    (cut) => {
      if (totals) pass(totals.asData)
      totals = undefined
      const record = recordOf(cut)
      if (header && cut.flags & RowFlag.MayBeTotals && looksLikeTotals(cellsOf(cut, layout))) {
        const asData = record === plain ? documentOf(textOf(plain), cut.line) : record
        totals = { asData, asLast: bad(cut, 'it looks like a row of totals') }
      } else pass(record)
    },
  )
  return {
    push: rows.push,
    end() {
      rows.end()
      if (totals) sink.bad(totals.asLast)
    },
  }
}
