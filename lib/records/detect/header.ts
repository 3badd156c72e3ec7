// Finds a table's delimiter and header in the start of a file.

import { option } from '../../common/checks'
import { InputError } from '../../common/errors'
import { describe } from '../../common/text'
import { Backslashes } from '../../engine/addon'
import { type Dialect, type Header, rowsIn } from '../read/table-rows'
import type { TablePlan } from '../records'
import { looksLikeValue as isValue } from '../values/cells'
import type { ColumnEvidence } from '../values/column-evidence'
import { refuseIfNoTable } from './not-a-table'
import { DELIMITERS, fieldsLineHeader, longPreambleOf } from './preamble'
import {
  bodyEvidence,
  countNonDataRows,
  headerBelow,
  mayBeData,
  refuseDataAsHeader,
  refuseTitleAsHeader,
  type SampleRow,
  spansColumns,
} from './table-top'

export interface HeaderChoices {
  delimiter?: string
  /** The header's line number. 0 says that there is no header. */
  headerLine?: number
  columns?: string[]
  /**
   * True if an earlier run has begun to store the table, so that it is too late to refuse it on a
   * guess.
   */
  isResumed?: boolean
  /** A table that starts with a column of this name is read as `esf dump` writes it. */
  firstColumnOfDump?: string
  /** True to take every row below the header as data. */
  allRows?: boolean
}

/** The start of a file, from a line on. */
interface Sample {
  bytes: Buffer
  whole: boolean
  linesBefore: number
}

const SAMPLE_BYTES = 64 * 1024
const MAX_PREAMBLE_ROWS = 30
/**
 * Matches well-known units. A row of these gets no record number, and generated ids depend on that,
 * so it must not change.
 */
const UNIT = /^([-–%]|\p{Sc}|[([]\D*[)\]]|[kmc]?m|[km]?g|m?[sl]|h|°[CF]|EUR|USD|GBP|pcs)$/u

/** Splits the sample into rows, less the blank ones. */
export function filledRows({ bytes, whole, linesBefore }: Sample, dialect: Dialect): SampleRow[] {
  let afterBlank = false
  const rows = rowsIn(bytes, whole, dialect, 100)
  return rows.flatMap(({ cells: given, line: ownLine, raw, end }, position) => {
    const cells = given ?? [raw]
    const line = ownLine + linesBefore
    const nextLine =
      (rows[position + 1]?.line ?? ownLine + raw.split(/\r\n|\r|\n/).length - 1) + linesBefore
    const row = { cells, line, end, nextLine, afterBlank, raw }
    afterBlank = cells.every((cell) => cell === '')
    return afterBlank ? [] : [row]
  })
}

/** Where nearly every row follows a blank line, those lines count as no gaps. */
export function sampleRows(sample: Sample, dialect: Dialect): SampleRow[] {
  const filled = filledRows(sample, dialect)
  const gaps = filled.slice(1).filter((row) => row.afterBlank).length
  if (gaps < 2 || gaps < 0.9 * (filled.length - 1)) return filled
  return filled.map((row) => ({ ...row, afterBlank: false, isDoubleSpaced: true }))
}

const filledCells = ({ cells }: SampleRow) => cells.filter((cell) => cell !== '')

/** The number of cells that most rows have, and the share of rows that have it. */
export function usualWidth(rows: SampleRow[]): { width: number; share: number } {
  const counts = new Map<number, number>()
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1)
  // In a short table, the lines of a title must not decide the width.
  if (counts.size > 1 && (rows.at(-1)?.cells.length ?? 0) > 1) counts.delete(1)
  const [width = 1, count = 0] = [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0] ?? []
  return { width, share: count / rows.length }
}

function headerAmong(rows: SampleRow[], width: number): SampleRow | undefined {
  const top = rows.slice(0, MAX_PREAMBLE_ROWS)
  const isRemark = (row: SampleRow) =>
    /^#( |$)|^sep=/i.test(row.cells[0] ?? '') && row.cells[0] !== '#'
  const isWide = (row: SampleRow) =>
    !isRemark(row) &&
    filledCells(row).length > width / 2 &&
    filledCells(row).length >= Math.min(width - 1, 2)
  // In "Name:, Alder" only the key ends in a colon.
  const isSetting = (row: SampleRow) =>
    new Set(filledCells(row).map((cell) => cell.endsWith(':'))).size > 1 ||
    (row.cells.includes('') && row.cells[0]?.endsWith(':'))
  const isNames = (row: SampleRow) => isWide(row) && !isSetting(row) && !row.cells.some(isValue)
  // An index column has no name, which leaves a table of two columns with one.
  const first = top.find((row) => isWide(row) || (width === 2 && row.cells[0] === '')) ?? top[0]
  if (!first) return undefined
  // NumPy and gnuplot write the names as a comment.
  const remark = top[top.indexOf(first) - 1]
  if (
    remark &&
    isRemark(remark) &&
    first.cells.some(isValue) &&
    remark.cells.length === width &&
    width > 1
  ) {
    remark.cells[0] = String(remark.cells[0]).replace(/^# +/, '')
    if (
      isNames(remark) &&
      remark.cells.every((cell) => cell.split(' ').length <= 3) &&
      (width > 2 || first.cells.every(isValue))
    )
      return remark
  }
  const later = top.slice(top.indexOf(first) + 1)
  const names = later.find(
    (row) => isNames(row) && filledCells(row).length >= width - (row.cells[0] ? 0 : 1),
  )
  if (!names) return first
  // The upper row of a header in two rows has gaps, where its titles span columns.
  const spans =
    names === later[0] && spansColumns(first, names, rows.slice(rows.indexOf(names) + 1))
  const headsRows = later
    .slice(0, later.indexOf(names))
    .some((row) => row.cells.length === width && isWide(row))
  if (first.cells.length === width && isNames(first) && !spans && (headsRows || !names.afterBlank))
    return first
  // What looks like a header may be a title or a "key, value" line. The real one is then a row of
  // names that is set apart from it, with values below.
  const below = rows[rows.indexOf(names) + 1]
  const headsValues = below?.cells.some(isValue) && !below.afterBlank
  const setApart = spans || names.afterBlank || first.cells.length < width || isSetting(first)
  const widens = first.cells.length < names.cells.length && names.afterBlank
  return setApart && (headsValues || widens) ? names : first
}

/** The row below the header, if it only underlines each name, as Markdown and SQL shells do. */
function ruleRow(rows: SampleRow[], header: SampleRow): SampleRow | undefined {
  const row = rows[rows.indexOf(header) + 1]
  const cells = row ? filledCells(row) : []
  const underlines =
    cells.every((cell) => /^:?[-=]+:?$/.test(cell)) && cells.some((cell) => cell.length > 2)
  return underlines && cells.length === filledCells(header).length ? row : undefined
}

/** The row below the header, if it gives the units of the numbers below it. */
export function unitsRow(rows: SampleRow[], header: SampleRow): SampleRow | undefined {
  const [row, next] = rows.slice(rows.indexOf(header) + 1)
  if (!row || !next || !filledCells(row).every((cell) => UNIT.test(cell))) return undefined
  return row.cells.some((cell, position) => cell && isValue(next.cells[position] ?? ''))
    ? row
    : undefined
}

function chooseDelimiter(from: Sample): string {
  const sample = from.bytes
  const declared = /^"?sep=(.)"?\r?[\r\n]/i.exec(sample.toString('utf8', 0, 16))?.[1]
  if (declared) return declared
  const scored = DELIMITERS.map((delimiter) => {
    const rows = sampleRows(from, { delimiter })
    const { width } = usualWidth(rows)
    const header = headerAmong(rows, width)
    // Only the rows below a gap count, however many lines stand above it.
    const { share } = usualWidth(header?.afterBlank ? rows.slice(rows.indexOf(header)) : rows)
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
    `line ${line}: the column name ${describe(repeated)} is repeated. Name all the columns with ${option('columns', ['a', 'b', 'c'])}`,
  )
}

/** Backslashes are escapes throughout if more rows come out whole that way. */
function chooseBackslashes(sample: Sample, delimiter: string): Backslashes {
  if (!sample.bytes.includes('\\"')) return Backslashes.IfNeeded
  const oddities = (backslashes: Backslashes) => {
    const rows = sampleRows(sample, { delimiter, backslashes })
    const { width } = usualWidth(rows)
    return rows.filter(
      ({ cells }) => cells.length !== width || cells.some((cell) => cell.includes('\\"')),
    ).length
  }
  return oddities(Backslashes.Always) < oddities(Backslashes.Never)
    ? Backslashes.Always
    : Backslashes.IfNeeded
}

/**
 * Whether the text starts with a row of names and a row of the same width, which a list of settings
 * does not.
 */
function startsWithTable(bytes: Buffer, delimiter: string): boolean {
  const rows = sampleRows({ bytes, whole: true, linesBefore: 0 }, { delimiter })
  return rows.some(({ cells }, at) => {
    const below = rows.slice(at + 1, at + 3).filter((row) => row.cells.length === cells.length)
    const hasValues = (column: number) => below.every((row) => isValue(row.cells[column] ?? ''))
    return (
      cells.length > 1 &&
      cells.every((cell) => cell !== '' && !cell.endsWith(':') && !isValue(cell)) &&
      below.length >= (cells.length > 2 ? 1 : 2) &&
      cells.some((_, column) => hasValues(column))
    )
  })
}

export const delimiterAt = (bytes: Buffer, whole: boolean) =>
  chooseDelimiter({ bytes, whole, linesBefore: 0 })

export const namesIn = (cells: string[]) =>
  cells.map(
    (cell, position) => cell.trim().replace(/\s*[\r\n]\s*/g, ' ') || `column_${position + 1}`,
  )

/** What the first rows of data show about the columns. The rows of a log or a dump are all data. */
export function bodyEvidenceAt(
  bytes: Buffer,
  whole: boolean,
  { layout, header }: Omit<TablePlan, 'renamed'>,
): ColumnEvidence | undefined {
  if (layout.skipsComments || layout.isDump || header.keepsAllRows) return undefined
  const sample = {
    bytes: bytes.subarray(header.dataOffset),
    whole,
    linesBefore: header.dataLine - 1,
  }
  const cells = layout.columns.map(
    ({ name }, at) => header.cells[at] ?? (header.cells.length > 0 ? '' : name),
  )
  return bodyEvidence(
    sampleRows(sample, layout),
    cells,
    whole && sample.bytes.length <= SAMPLE_BYTES,
  )
}

/** The table's dialect and header, or undefined for a file with no rows at all. */
export function findHeader(
  bytes: Buffer,
  whole: boolean,
  choices: HeaderChoices,
): Header | undefined {
  const { columns, allRows } = choices
  // The first rows of a dump are data, whatever they look like.
  const [, opening] = /^(\w*)[,\t\r\n]/.exec(bytes.toString('latin1', 0, 4)) ?? []
  const headerLine =
    choices.headerLine ?? (opening && opening === choices.firstColumnOfDump ? 1 : undefined)
  const declared = headerLine !== undefined ? undefined : fieldsLineHeader(bytes, choices)
  if (declared) return declared
  const skipped = longPreambleOf(bytes, whole, choices)
  const sample = { bytes: bytes.subarray(skipped.bytes), whole, linesBefore: skipped.lines }
  const delimiter = choices.delimiter ?? chooseDelimiter(sample)
  const backslashes = chooseBackslashes(sample, delimiter)
  // Tab-separated text is mostly written with no quoting at all, and its cells hold no tabs.
  const dialectFor = (width: number): Dialect => ({
    delimiter,
    backslashes,
    lineWidth: delimiter === '\t' && width > 1 ? width : 0,
  })
  const isAllSampled = whole && sample.bytes.length <= SAMPLE_BYTES
  if (headerLine === 0) {
    if (!columns) throw new InputError(`${option('headerLine', 0)} needs ${option('columns')}`)
    const names = checkNames(columns, 1)
    return {
      dialect: dialectFor(names.length),
      names,
      cells: [],
      line: 0,
      preamble: 0,
      keepsAllRows: allRows,
      evidence: bodyEvidence(sampleRows(sample, dialectFor(names.length)), names, isAllSampled),
      dataOffset: 0,
      dataLine: 1,
    }
  }
  const firstWidth = sampleRows(
    { ...sample, bytes: sample.bytes.subarray(0, 4096), whole: true },
    { delimiter },
  )[0]?.cells.length
  const rows = sampleRows(sample, dialectFor(firstWidth ?? 0))
  if (rows.length === 0 && whole) return undefined
  const first = headerLine
    ? rows.find(({ line }) => line === headerLine)
    : headerAmong(rows, usualWidth(rows).width)
  if (!first) {
    throw new InputError(
      headerLine
        ? `line ${headerLine} is not a row at the start of the file, so it cannot be the header`
        : 'line 1: the header does not end. Is a quote left open?',
    )
  }
  const isDetected = !headerLine
  const mayStop = isDetected && !choices.isResumed
  const row = (isDetected && headerBelow(rows, first)) || first
  const cells = row.cells.slice(0, row.cells.findLastIndex((cell) => cell !== '') + 1)
  // Rows keep the numbers that they have below the first guess at the header.
  const units = unitsRow(rows, first)
  const skipsUnits = units && (choices.isResumed || !mayBeData(units, rows))
  const unnumbered =
    headerLine || allRows ? undefined : (ruleRow(rows, first) ?? (skipsUnits ? units : undefined))
  const below = rows.slice(rows.indexOf((row === first && unnumbered) || row) + 1)
  if (isDetected && !columns) refuseIfNoTable(sample.bytes, row, below, mayStop)
  if (mayStop && !columns) refuseTitleAsHeader(rows, row)
  const data = below.slice(
    isDetected && !allRows ? countNonDataRows(below, row, isAllSampled, mayStop && !columns) : 0,
  )
  const evidence = bodyEvidence(data, row.cells, isAllSampled)
  if (mayStop) refuseDataAsHeader(row, evidence, columns !== undefined)
  if (!headerLine && !columns && cells.every(isValue)) {
    throw new InputError(
      `line ${row.line} holds values and no names. Give ${option('headerLine', 0)} ${option('columns', ['a', 'b', 'c'])}, or ${option('headerLine', row.line)} if it is the header`,
    )
  }
  const lacksName =
    data.length > 1 &&
    data.every((one) => one.cells.length === row.cells.length + 1 && one.cells.at(-1))
  if (lacksName && !columns && !choices.isResumed)
    throw new InputError(
      `line ${row.line} has one name fewer than the rows have cells, as in a table from R. Name all the columns, as with ${option('columns', ['row', ...namesIn(row.cells)])}`,
    )
  if (columns && columns.length < cells.length) {
    throw new InputError(
      `${option('columns')} has ${columns.length} names, but line ${row.line} has ${cells.length} columns`,
    )
  }
  const names = columns ?? namesIn(row.cells)
  const top = rows.slice(0, rows.length - data.length)
  const last = top.at(-1) as SampleRow
  const isRepeat = (one: SampleRow) =>
    filledCells(first).length > 1 && filledCells(first).join() === filledCells(one).join()
  return {
    dialect: dialectFor(Math.max(row.cells.length, names.length)),
    names: checkNames(names, row.line),
    cells,
    line: row.line,
    preamble: rows.indexOf(row) + skipped.lines,
    followsTable:
      headerLine !== undefined &&
      startsWithTable(
        bytes.subarray(0, skipped.bytes + (rows[rows.indexOf(row) - 1]?.end ?? 0)),
        delimiter,
      ),
    skippedBelow: row === first ? unnumbered?.line : undefined,
    doubtful: below
      .slice(0, below.length - data.length)
      .filter((one) => !isRepeat(one))
      .map(({ line, raw }) => ({ line, text: raw.trimEnd() })),
    keepsAllRows: allRows,
    skippedNumbers: top.slice(rows.indexOf(unnumbered ?? first) + 1).filter((one) => !isRepeat(one))
      .length,
    evidence,
    dataOffset: skipped.bytes + last.end,
    dataLine: last.nextLine,
  }
}
