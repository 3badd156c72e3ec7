// Finds a table's delimiter and header in the start of a file.
import { describe } from '../../../common/text'
import { InputError } from '../records'
import { dateIn } from './dates'
import { numberIn } from './numbers'
import { type Row, RowReader } from './rows'

export interface HeaderChoices {
  delimiter?: string
  /** 0 says that there is no header. */
  headerLine?: number
  columns?: string[]
}

export interface Header {
  delimiter: string
  names: string[]
  /** The header's own cells, by which a repeat of it is known. */
  cells: string[]
  line: number
  /** How many lines with text stand above it. */
  preamble: number
  /** The line below it that holds units, if there is one. */
  unitsLine?: number
  /** The byte and the line at which the rows begin. */
  dataOffset: number
  dataLine: number
}

interface SampleRow extends Row {
  cells: string[]
  end: number
  nextLine: number
  afterBlank: boolean
}

/** In order of preference: a semicolon or tab that fits as well as a comma is seldom an accident. */
const DELIMITERS = ['\t', ';', ',', '|']
const SAMPLE_BYTES = 64 * 1024
const LONGEST_PREAMBLE = 30
const UNIT = /^([-–%]|\p{Sc}|[([]\D*[)\]]|[kmc]?m|[km]?g|m?[sl]|h|°[CF]|EUR|USD|GBP|pcs)$/u

function sampleRows(sample: Buffer, whole: boolean, delimiter: string): SampleRow[] {
  const rows: SampleRow[] = []
  let end = 0
  let afterBlank = false
  const reader = new RowReader(delimiter, Number.POSITIVE_INFINITY, 1, ({ cells, line, raw }) => {
    end += raw.length
    const text = raw.toString()
    const read = cells ?? [text]
    const blank = read.every((cell) => cell === '')
    if (!blank)
      rows.push({
        cells: read,
        line,
        raw,
        end,
        nextLine: line + text.split(/\r\n|\r|\n/).length - 1,
        afterBlank,
      })
    afterBlank = blank
  })
  for (let at = 0; at < sample.length && (at === 0 || rows.length < 100); at += SAMPLE_BYTES) {
    reader.push(sample.subarray(at, at + SAMPLE_BYTES))
    if (whole && at + SAMPLE_BYTES >= sample.length) reader.end()
  }
  return rows
}

const isValue = (cell: string) =>
  [numberIn(cell, '.'), numberIn(cell, ','), dateIn(cell, 'dmy'), dateIn(cell, 'mdy')].some(Boolean)
const filledCells = ({ cells }: SampleRow) => cells.filter((cell) => cell !== '')

/** The number of cells that most rows have, and the share of rows that have it. */
function usualWidth(rows: SampleRow[]): { width: number; share: number } {
  const counts = new Map<number, number>()
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1)
  // Lines of a title do not outvote a short table.
  if (counts.size > 1 && (rows.at(-1)?.cells.length ?? 0) > 1) counts.delete(1)
  const [width = 1, count = 0] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? []
  return { width, share: count / rows.length }
}

function headerAmong(rows: SampleRow[], width: number): SampleRow | undefined {
  const top = rows.slice(0, LONGEST_PREAMBLE)
  const isRemark = (row: SampleRow) =>
    /^#( |$)|^sep=/i.test(row.cells[0] ?? '') && row.cells[0] !== '#'
  const isWide = (row: SampleRow) =>
    !isRemark(row) &&
    filledCells(row).length > width / 2 &&
    filledCells(row).length >= Math.min(width - 1, 2)
  const isNames = (row: SampleRow) =>
    isWide(row) && !row.cells.some((cell) => isValue(cell) || cell.endsWith(':'))
  // An index column has no name, which leaves a table of two columns with one.
  const first = top.find((row) => isWide(row) || (width === 2 && row.cells[0] === '')) ?? top[0]
  if (!first) return undefined
  const later = top.slice(top.indexOf(first) + 1)
  const names = later.find(
    (row) => isNames(row) && filledCells(row).length >= width - (row.cells[0] ? 0 : 1),
  )
  if (!names) return first
  // The upper row of a header in two rows has gaps, where its titles span columns.
  const spans = names === later[0] && first.cells.slice(1).includes('')
  const headsRows = later
    .slice(0, later.indexOf(names))
    .some((row) => row.cells.length === width && isWide(row))
  if (first.cells.length === width && isNames(first) && !spans && (headsRows || !names.afterBlank))
    return first
  // What looks like a header may be a title or a "key, value" line. The real one is then a row of
  // names that is set apart from it, with values below.
  const below = rows[rows.indexOf(names) + 1]
  const headsValues = below?.cells.some(isValue) && !below.afterBlank
  const setApart =
    spans ||
    names.afterBlank ||
    first.cells.length < width ||
    first.cells.some((cell) => cell.endsWith(':'))
  const widens = first.cells.length < names.cells.length && names.afterBlank
  return setApart && (headsValues || widens) ? names : first
}

/** The row below the header, if it gives the units of the numbers below it. */
function unitsRow(rows: SampleRow[], header: SampleRow): SampleRow | undefined {
  const [row, next] = rows.slice(rows.indexOf(header) + 1)
  if (!row || !next || !filledCells(row).every((cell) => UNIT.test(cell))) return undefined
  return row.cells.some((cell, position) => cell && isValue(next.cells[position] ?? ''))
    ? row
    : undefined
}

function chooseDelimiter(sample: Buffer, whole: boolean): string {
  const declared = /^"?sep=(.)"?\r?[\r\n]/i.exec(sample.toString('utf8', 0, 16))?.[1]
  if (declared) return declared
  const scored = DELIMITERS.map((delimiter) => {
    const rows = sampleRows(sample, whole, delimiter)
    const { width, share } = usualWidth(rows)
    const header = headerAmong(rows, width)
    // Decimal commas split the rows evenly, but not the names above them.
    const named =
      header?.cells.some((cell) => !isValue(cell)) &&
      !header.cells.some((cell) => /[\t;]/.test(cell))
    const early =
      header && header !== rows[0] && !header.afterBlank && header.cells.some(isValue) ? 0 : 1
    return { delimiter, score: width > 1 && named ? share * early : 0 }
  })
  const best = scored.reduce((a, b) => (b.score > a.score ? b : a))
  if (best.score >= 0.3) return best.delimiter
  // One column: any delimiter will do that does not cut it.
  const firstLine =
    sample
      .toString('utf8', 0, SAMPLE_BYTES)
      .trimStart()
      .split(/[\r\n]/)[0] ?? ''
  return (
    DELIMITERS.find((delimiter) => firstLine.includes(delimiter)) ??
    [',', ...DELIMITERS].find((delimiter) => !sample.includes(delimiter)) ??
    ','
  )
}

function checkNames(names: string[], line: number): string[] {
  const repeated = names.find((name, position) => names.indexOf(name) !== position)
  if (repeated === undefined) return names
  throw new InputError(
    `line ${line}: the column name ${describe(repeated)} is repeated. Name all the columns with --columns a,b,c`,
  )
}

/** Undefined for a file with no rows at all. */
export function findHeader(
  sample: Buffer,
  whole: boolean,
  choices: HeaderChoices,
): Header | undefined {
  const { headerLine, columns } = choices
  const delimiter = choices.delimiter ?? chooseDelimiter(sample, whole)
  if (headerLine === 0) {
    if (!columns) throw new InputError('--header-line 0 needs --columns')
    return {
      delimiter,
      names: checkNames(columns, 1),
      cells: [],
      line: 0,
      preamble: 0,
      dataOffset: 0,
      dataLine: 1,
    }
  }
  const rows = sampleRows(sample, whole, delimiter)
  if (rows.length === 0 && whole) return undefined
  const row = headerLine
    ? rows.find(({ line }) => line === headerLine)
    : headerAmong(rows, usualWidth(rows).width)
  if (!row) {
    throw new InputError(
      headerLine
        ? `line ${headerLine} is not a row at the start of the file, so it cannot be the header`
        : 'line 1: the header does not end. Is a quote left open?',
    )
  }
  const cells = row.cells.slice(0, row.cells.findLastIndex((cell) => cell !== '') + 1)
  if (!headerLine && !columns && cells.every(isValue)) {
    throw new InputError(
      `line ${row.line} holds values and no names. Give --header-line 0 --columns a,b,c, or --header-line ${row.line} if it is the header`,
    )
  }
  if (columns && columns.length < cells.length) {
    throw new InputError(
      `--columns has ${columns.length} names, but line ${row.line} has ${cells.length} columns`,
    )
  }
  const names =
    columns ??
    row.cells.map(
      (cell, position) => cell.trim().replace(/\s*[\r\n]\s*/g, ' ') || `column_${position + 1}`,
    )
  const units = headerLine ? undefined : unitsRow(rows, row)
  const last = units ?? row
  return {
    delimiter,
    names: checkNames(names, row.line),
    cells,
    line: row.line,
    preamble: rows.indexOf(row),
    unitsLine: units?.line,
    dataOffset: last.end,
    dataLine: last.nextLine,
  }
}
