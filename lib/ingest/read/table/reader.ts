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
}

export function parseLayout(stored: Partial<Layout>): Layout {
  const { delimiter, columns, least } = stored
  const valid =
    Array.isArray(columns) &&
    columns.every(
      (column) => typeof column?.name === 'string' && COLUMN_TYPES.includes(column.type),
    )
  if (typeof delimiter !== 'string' || !valid || typeof least !== 'number')
    throw new Error('its "table" is not valid')
  return { delimiter, columns, least }
}

/** The rows below the header, without blank ones and repeats of the header. */
export function dataRows(
  header: Pick<Header, 'delimiter' | 'cells' | 'dataOffset' | 'dataLine'>,
  limit: number,
  listener: (row: Row) => void,
): Reader {
  const rows = new RowReader(header.delimiter, limit, header.dataLine, (row) => {
    const { cells } = row
    // Ctrl-Z is how some programs on Windows end a file.
    if (cells?.every((cell) => cell === '' || cell === '\x1a')) return
    if (
      cells &&
      header.cells.length > 1 &&
      header.cells.every((name, position) => cells[position] === name)
    )
      return
    listener(row)
  })
  let toSkip = header.dataOffset
  return {
    push(chunk) {
      rows.push(chunk.subarray(toSkip))
      toSkip = Math.max(0, toSkip - chunk.length)
    },
    end: () => rows.end(),
  }
}

/** Why the row cannot be matched with the columns, if it cannot. */
export function shapeFault(
  cells: string[] | undefined,
  least: number,
  most: number,
): string | undefined {
  if (!cells) return 'a quote is not closed'
  if (cells.length < least)
    return `it has ${cells.length} cells, where the header has ${least} (--short-rows allows that)`
  const extra = cells.length > most && cells.slice(most).some((cell) => cell !== '')
  return extra ? `it has ${cells.length} cells, where the header has ${most}` : undefined
}

export function tableReader(
  layout: Layout,
  limit: number,
  sink: RecordSink,
  header?: Header,
): Reader {
  const { delimiter, columns, least } = layout
  const keys = columns.map(({ name }) => `,${JSON.stringify(name)}:`)

  return dataRows(
    header ?? { delimiter, cells: [], dataOffset: 0, dataLine: 1 },
    limit,
    ({ cells, line, raw }) => {
      let reason = shapeFault(cells, least, columns.length)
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
    },
  )
}
