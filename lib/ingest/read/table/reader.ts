// Turns the rows of a table into documents.
import { isUtf8 } from 'node:buffer'
import { describe } from '../../../common/text'
import { NOT_UTF8, type Reader, type RecordSink } from '../records'
import { COLUMN_TYPES, type Column, cellAsJson } from './columns'
import type { Header } from './header'
import { type Row, RowReader } from './rows'

/** All that is needed to read a row. It is stored in rejects files. */
export interface Layout {
  delimiter: string
  columns: Column[]
  /** A row needs this many cells. */
  least: number
  /** Texts that stand for an empty cell. */
  empty?: string[]
}

export function parseLayout(stored: Partial<Layout>): Layout {
  const { delimiter, columns, least, empty } = stored
  const valid =
    Array.isArray(columns) &&
    columns.every(
      (column) => typeof column?.name === 'string' && COLUMN_TYPES.includes(column.type),
    )
  if (typeof delimiter !== 'string' || !valid || typeof least !== 'number')
    throw new Error('its "table" is not valid')
  return { delimiter, columns, least, empty: Array.isArray(empty) ? empty : undefined }
}

const TOTAL = /^((grand )?totals?|sum|summe|gesamt):?$/i

function looksLikeTotals(cells: string[]): boolean {
  if (!TOTAL.test(cells.find(Boolean) ?? '')) return false
  const sums = cells.filter(Boolean).slice(1)
  return sums.length > 0 && sums.every((sum) => /^[-\d.,' ]+$/.test(sum))
}

/** Why the row cannot be matched with the columns, if it cannot. */
function shapeFault(cells: string[] | undefined, least: number, most: number): string | undefined {
  if (!cells) return 'a quote is not closed'
  if (cells.length < least)
    return `it has ${cells.length} cells, where the header has ${least} (--short-rows allows that)`
  const extra = cells.length > most && cells.slice(most).some((cell) => cell !== '')
  return extra ? `it has ${cells.length} cells, where the header has ${most}` : undefined
}

/**
 * The rows of data, without blank ones and repeats of the header, and with the empty cells made
 * blank. Without a header, the text is rows alone. `fault` says why a row is no record.
 */
export function dataRows(
  layout: Omit<Layout, 'columns'> & { columns: unknown[] },
  header: Header | undefined,
  limit: number,
  listener: (row: Row, fault: string | undefined) => void,
): Reader {
  const { delimiter, least, columns, empty } = layout
  const names = header?.cells ?? []
  let totals: Row | undefined
  const pass = (row: Row) => listener(row, shapeFault(row.cells, least, columns.length))
  const rows = new RowReader(delimiter, limit, header?.dataLine ?? 1, (row) => {
    const { cells } = row
    // Ctrl-Z is how some programs on Windows end a file.
    if (cells?.every((cell) => cell === '' || cell === '\x1a')) return
    if (cells && names.length > 1 && names.every((name, position) => cells[position] === name))
      return
    if (cells && empty) row.cells = cells.map((cell) => (empty.includes(cell) ? '' : cell))
    // Only the last row can be one of totals, so such a row waits for the next.
    if (totals) pass(totals)
    totals = header && cells && looksLikeTotals(cells) ? row : undefined
    if (!totals) pass(row)
  })
  let toSkip = header?.dataOffset ?? 0
  return {
    push(chunk) {
      rows.push(chunk.subarray(toSkip))
      toSkip = Math.max(0, toSkip - chunk.length)
    },
    end() {
      rows.end()
      if (totals) listener(totals, 'it looks like a row of totals')
    },
  }
}

export function tableReader(
  layout: Layout,
  limit: number,
  sink: RecordSink,
  header?: Header,
): Reader {
  const { columns } = layout
  const keys = columns.map(({ name }) => `,${JSON.stringify(name)}:`)

  return dataRows(layout, header, limit, ({ cells, line, raw }, fault) => {
    let reason = fault
    let members = ''
    for (let position = 0; !reason && position < columns.length; position++) {
      const cell = cells?.[position]
      if (!cell) continue
      const column = columns[position] as Column
      const value = cellAsJson(cell, column)
      if (value !== undefined) members += keys[position] + value
      else
        reason = `${describe(cell)} in column ${describe(column.name)} is not of type ${column.type} (--type changes it)`
    }
    if (members.includes('\ufffd') && !isUtf8(raw)) reason ??= NOT_UTF8
    if (reason) {
      sink.bad({ line, reason, text: raw.toString().replace(/[\r\n]+$/, ''), table: layout })
    } else {
      const bytes = Buffer.from(`{${members.slice(1)}}`)
      sink.document(bytes, 0, bytes.length, line)
    }
  })
}
