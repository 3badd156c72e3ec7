// Turns the rows of a table into documents.

import { isUtf8 } from 'node:buffer'
import { option } from '../../common/checks'
import { InvalidRecordError } from '../../common/errors'
import { describe } from '../../common/text'
import { RowFlag, TableTask } from '../../engine/addon'
import {
  type BadRecord,
  type Document,
  documentOf,
  type Layout,
  NOT_UTF8,
  type ReadContext,
  type Reader,
  type RecordSink,
  type TablePlan,
  textOf,
} from '../records'
import { COLUMN_TYPES, type Column, cellTypeOf, MISSING, writerFor } from '../values/cells'
import { dateIn } from '../values/dates'
import { isJsonCell, withDumpCellsRead } from '../values/dump-cells'
import { NonDataRows } from './non-data-rows'
import { type RecordSpan, RecordSplitter } from './record-splitter'
import { type Header, rowsIn, splitOptionsFor } from './table-rows'

/** What the reader needs to know of a header. */
export type TableStart = TablePlan['header'] & Pick<Header, 'evidence'>

export function parseLayout(stored: Partial<Layout>): Layout {
  const { delimiter, columns, least, empty, backslashes, lineWidth, isDump } = stored
  const valid =
    Array.isArray(columns) &&
    columns.every(
      (column) => typeof column?.name === 'string' && COLUMN_TYPES.includes(column.type),
    )
  if (typeof delimiter !== 'string' || !valid || typeof least !== 'number')
    throw new InvalidRecordError('its "table" is not valid')
  return {
    delimiter,
    columns,
    least,
    backslashes,
    lineWidth,
    isDump,
    empty: Array.isArray(empty) ? empty : undefined,
  }
}

export const rawOf = ({ input, secondStart, secondEnd }: RecordSpan) =>
  input.subarray(secondStart, secondEnd)

/** A row's cells, with the texts that stand for an empty cell replaced by ''. */
export function cellsOf(row: Buffer, layout: Omit<Layout, 'columns'>): string[] {
  const cells = rowsIn(row, true, layout)[0]?.cells ?? []
  return cells.map((cell) => (layout.empty?.includes(cell) ? '' : cell))
}

/**
 * Splits a row with holes, which are the cells that the addon left to JavaScript: text, then
 * column, cell and text for each hole.
 */
export const piecesOf = ({ output, start, end }: RecordSpan) =>
  output.toString('utf8', start, end).split('\0')
export const cellIn = (json: string) =>
  json.includes('\\') ? (JSON.parse(json) as string) : json.slice(1, -1)

/** Cuts the rows of data. Without a header, the text is rows alone. */
export function dataRows(
  task: TableTask,
  { least, empty = [], names, ...dialect }: Omit<Layout, 'columns'> & { names: string[] },
  header: TableStart | undefined,
  limit: number,
  types: Uint8Array,
  listener: (span: RecordSpan) => void,
): Reader {
  const keys = names.map((name) => `,${JSON.stringify(name)}:`)
  const options = {
    ...splitOptionsFor(task, dialect),
    firstLine: header?.dataLine ?? 1,
    keys,
    least,
    header: header?.cells ?? [],
    empty,
    expected: header?.evidence?.expectations ?? new Uint8Array(),
  }
  const splitter = new RecordSplitter(options, limit, listener, types)
  let toSkip = header?.dataOffset ?? 0
  return {
    push(chunk) {
      splitter.push(chunk.subarray(toSkip))
      toSkip = Math.max(0, toSkip - chunk.length)
    },
    end: () => splitter.end(),
  }
}

/** Why the row cannot be matched with the columns. */
function shapeFault(span: RecordSpan, layout: Layout): string {
  if (span.flags & RowFlag.Unclosed) return 'a quote is not closed'
  const { length } = cellsOf(rawOf(span), layout)
  return length < layout.least
    ? `it has ${length} cells, where the header has ${layout.least} (${option('shortRows')} allows that)`
    : `it has ${length} cells, where the header has ${layout.columns.length}`
}

export function tableReader(
  layout: Layout,
  context: ReadContext,
  sink: RecordSink,
  header?: TableStart,
): Reader {
  const { columns } = layout
  const names = columns.map(({ name }) => name)
  const keys = names.map((name) => `,${JSON.stringify(name)}:`)
  const writers = columns.map(writerFor)
  const hasOwnIds = names.includes('_id')
  const plain = documentOf('', 0)
  const bad = (span: RecordSpan, reason: string): BadRecord => ({
    line: span.line,
    reason,
    text: rawOf(span)
      .toString()
      .replace(/[\r\n]+$/, ''),
    table: layout,
  })

  const filled = (span: RecordSpan): Document | BadRecord => {
    const pieces = piecesOf(span)
    let members = pieces[0] as string
    for (let at = 1; at < pieces.length; at += 3) {
      const position = Number(pieces[at])
      const column = columns[position] as Column
      const cell = cellIn(pieces[at + 1] as string).trim()
      const isMissing = column.missing && (cell === '' || MISSING.test(cell))
      const value = isMissing
        ? ''
        : (writers[position]?.(cell) ??
          (column.mapped || (layout.isDump && isJsonCell(cell)) ? JSON.stringify(cell) : undefined))
      if (value === undefined)
        return bad(
          span,
          `${describe(cell)} in column ${describe(column.name)} ${column.years && dateIn(cell, column.order ?? 'dmy') ? `may be of either century (${option('earliestYear')} settles it)` : `is not of type ${column.type} (${option('type')} changes it)`}`,
        )
      members += (value && keys[position] + value) + pieces[at + 2]
    }
    return documentOf(`{${members.slice(1)}}`, span.line)
  }

  const recordOf = (span: RecordSpan): Document | BadRecord => {
    if (span.flags & (RowFlag.Unclosed | RowFlag.Misshapen))
      return bad(span, shapeFault(span, layout))
    if (span.damaged && !isUtf8(rawOf(span))) return bad(span, NOT_UTF8)
    plain.bytes = span.output
    plain.start = span.start
    plain.end = span.end
    plain.line = span.line
    const record = span.flags & RowFlag.HasHoles ? filled(span) : plain
    if (!hasOwnIds || 'reason' in record) return record
    return context.rules.unwrap(layout.isDump ? withDumpCellsRead(record) : record, context)
  }

  const pass = (record: Document | BadRecord) =>
    'reason' in record ? sink.bad(record) : sink.document(record)
  const nonData = new NonDataRows(header?.evidence, header?.totals)
  const { skippedNumbers = 0, doubtful = [] } = header ?? {}
  for (let row = doubtful.length; row < skippedNumbers; row++) sink.skip?.()
  for (const row of doubtful)
    sink.bad({
      ...row,
      table: layout,
      reason: `it looks like units or labels, and not like data (${option('allRows')} keeps it)`,
    })
  const rows = dataRows(
    TableTask.Documents,
    { ...layout, names },
    header,
    context.limit,
    Uint8Array.from(columns, cellTypeOf),
    (span) => {
      const { flags, line } = span
      if (!(flags & RowFlag.Unusual)) {
        nonData.flush()
        if (flags & RowFlag.Comment) sink.skip?.()
        else pass(nonData.reasonForRest ? bad(span, nonData.reasonForRest) : recordOf(span))
        return
      }
      const record = recordOf(span)
      const asData = record === plain ? documentOf(textOf(plain), line) : record
      const asRejected = bad(span, '')
      nonData.add({
        line,
        flags,
        cells: () => cellsOf(Buffer.from(asRejected.text), layout),
        keep: () => pass(asData),
        reject: (reason) => sink.bad({ ...asRejected, reason }),
      })
    },
  )
  return {
    push: rows.push,
    release: () => nonData.release(),
    end() {
      rows.end()
      nonData.end()
    },
  }
}
