// Compares the rows at the top of a table with the evidence of those below: a row that fits the
// columns is data, even the first, and one that breaks several of them is not.

import { option } from '../../common/checks'
import { InputError } from '../../common/errors'
import { describe } from '../../common/text'
import { looksLikeValue } from '../values/cells'
import { ColumnEvidence } from '../values/column-evidence'

export interface SampleRow {
  cells: string[]
  line: number
  end: number
  nextLine: number
  afterBlank: boolean
  /** True if a blank line follows every row of the table. */
  isDoubleSpaced?: boolean
  raw: string
}

/** Units, types and a second row of names take up to this many rows, and so do totals and notes. */
const EDGE = 3
const MAX_CELLS = 30_000
const FARTHEST_HEADER = 60
/**
 * Matches a unit or a type name. A row that has one is not data, even if its first cell would fit.
 */
const ABOUT_COLUMN =
  /^([([]\D+[)\]]|\p{L}+\/\p{L}+\d?|°\w|int(eger)?|float|double|number|numeric)$/iu
const WITHOUT_HEADER = `${option('headerLine', 0)} ${option('columns', ['a', 'b', 'c'])}`

const filledIn = ({ cells }: SampleRow) => cells.filter(Boolean).length
const isNames = (row: SampleRow) => filledIn(row) > 1 && !row.cells.some(looksLikeValue)
const repeats = (row: SampleRow, names: string[]) =>
  names.every((name, at) => name === row.cells[at])

/** The rows from the top down to the first gap or repeated header. `isWhole` says that they are the whole table. */
function firstBlock(rows: SampleRow[], names: string[], isWhole: boolean) {
  const end = rows.findIndex((row, at) => at > 1 && (row.afterBlank || repeats(row, names)))
  const block = rows
    .slice(0, end < 0 ? undefined : end)
    .slice(0, Math.max(20, MAX_CELLS / names.length))
  const rest = rows.slice(block.length)
  return {
    block,

    isClosed: end >= 0 || (isWhole && rest.length === 0),
  }
}

const evidenceOf = (rows: SampleRow[], width: number) =>
  new ColumnEvidence(
    rows.map(({ cells }) => cells),
    width,
    rows[0]?.isDoubleSpaced,
  )

/**
 * The columns' evidence, leaving out any last rows that stand out, as those are to be judged by it.
 */
export function bodyEvidence(rows: SampleRow[], names: string[], isWhole: boolean): ColumnEvidence {
  const { block, isClosed } = firstBlock(rows, names, isWhole)
  const width = names.length
  let size = block.length
  if (isClosed) {
    const inner = evidenceOf(block.slice(0, Math.max(Math.min(2, size - 1), size - EDGE)), width)
    const standsOut = ({ cells }: SampleRow) =>
      inner.hasLabel(cells) || inner.fitOf(cells).lacks > 0
    while (size > inner.rowCount && standsOut(block[size - 1] as SampleRow)) size--
    // The table's very last row is left out even if it stands out only by being a sum.
    if (size === block.length && size === rows.length && size > 1) size--
  }
  return evidenceOf(block.slice(0, size), width)
}

/** Throws if the row that was taken for the header is one of the data. */
export function refuseDataAsHeader(
  header: SampleRow,
  evidence: ColumnEvidence,
  areNamesGiven: boolean,
): void {
  const { fits, breaks, fitsPattern, breaksPattern, filled } = evidence.fitOf(header.cells)
  const alike =
    evidence.rowCount > 0
      ? fits + fitsPattern
      : filled.filter((cell) => looksLikeValue(cell) || cell.includes('://')).length
  const areYears = filled.filter(looksLikeValue).every((cell) => /^(19|20)\d\d$/.test(cell))
  if (
    alike === 0 ||
    breaks > 0 ||
    breaksPattern > fits ||
    (areNamesGiven && (areYears || alike < 2))
  )
    return
  throw new InputError(
    `line ${header.line} looks like a row of data, and not like a header. Give ${WITHOUT_HEADER}, or ${option('headerLine', header.line)} if it is the header`,
  )
}

/**
 * Whether a row that is spelt like units has a label as the rows below it do, as "EUR,-,-" has
 * above "USD,1.1,1.2". A label in brackets counts only if no column of values has a unit.
 */
export function mayBeData(row: SampleRow, rows: SampleRow[]): boolean {
  const evidence = evidenceOf(rows.slice(rows.indexOf(row) + 1).slice(0, 10), row.cells.length)
  const hasUnit = evidence.fitOf(row.cells).breaks > 0
  return evidence.hasOwnLabel(row.cells.map((cell) => (hasUnit && /^[([]/.test(cell) ? '' : cell)))
}

/** How many of the first rows are units or the like. Throws where one has names that the header lacks. */
export function countNonDataRows(
  rows: SampleRow[],
  header: SampleRow,
  isWhole: boolean,
  mayStop: boolean,
): number {
  for (let count = Math.min(EDGE, rows.length - 2); count > 0; count--) {
    const evidence = bodyEvidence(rows.slice(count), header.cells, isWhole)
    const areNoData = rows.slice(0, count).every(({ cells }) => {
      const { fits, fitsPattern, breaks, lacks, filled } = evidence.fitOf(cells)
      const repeatsLabel = filled.length > 1 && new Set(filled).size === 1
      if (
        evidence.hasOwnLabel(cells) &&
        !repeatsLabel &&
        !filled.some((cell) => ABOUT_COLUMN.test(cell))
      )
        return false
      return fits + fitsPattern === 0 && (breaks > 1 || (lacks > 0 && (breaks > 0 || repeatsLabel)))
    })
    if (!areNoData) continue
    const [{ cells, line }] = rows as [SampleRow]
    const names = cells.filter((cell, at) => cell && !header.cells[at])
    if (mayStop && names.length > 0 && new Set(cells.filter(Boolean)).size > 1)
      throw new InputError(
        `lines ${header.line} and ${line} both look like a header, as only the second has ${describe(names[0])}. Give ${option('headerLine', line)}, or name all columns with ${option('columns', ['a', 'b', 'c'])}`,
      )
    return count
  }
  return 0
}

/** Whether `upper` has titles that span columns, and `names` the names below them. A row of data has a word among numbers once, or the same word. */
export function spansColumns(upper: SampleRow, names: SampleRow, below: SampleRow[]): boolean {
  const evidence = evidenceOf(below.slice(0, 10), names.cells.length)
  const breaksAt = (at: number) =>
    evidence.fitOf(names.cells.map((cell, column) => (column === at ? cell : ''))).breaks > 0
  const words = new Set(names.cells.filter((_, at) => breaksAt(at)))
  return words.size > 1 && upper.cells.some((cell, at) => at > 0 && cell === '')
}

/** The header of a wider table, where `header` is only the first of some settings or titles above that. */
export function headerBelow(rows: SampleRow[], header: SampleRow): SampleRow | undefined {
  const later = rows.slice(rows.indexOf(header) + 1)
  const first = later
    .slice(0, FARTHEST_HEADER)
    .findIndex((row) => filledIn(row) > Math.max(2, filledIn(header)))
  const names = later[first]
  if (!names || !isNames(names)) return undefined
  const width = names.cells.length
  const below = later.slice(first + 1, first + 11).filter(({ cells }) => cells.length === width)
  const own = evidenceOf(later.slice(0, first), header.cells.length).fitOf(header.cells)
  const headsTable = first > 1 && isNames(header) && own.breaks > 0
  const { breaks } = evidenceOf(below, width).fitOf(names.cells)
  return !headsTable && first > 0 && below.length > 0 && (breaks > 0 || names.afterBlank)
    ? names
    : undefined
}

/** Throws where one title would name a table of several columns. */
export function refuseTitleAsHeader(rows: SampleRow[], header: SampleRow): void {
  const later = rows.slice(rows.indexOf(header) + 1, FARTHEST_HEADER)
  const names = filledIn(header) === 1 && header.cells.length > 2 && later.find(isNames)
  if (names)
    throw new InputError(
      `line ${header.line} looks like a title, and not like a header. Give ${option('headerLine', names.line)}, or whichever line has the names`,
    )
}
