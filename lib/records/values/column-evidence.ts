// What the rows at the start of a table show about its columns, and how another row compares.

import { Expectation } from '../../engine/addon'
import { MISSING, numberIn } from './cells'
import { dateIn } from './dates'

/** 'number', 'date', 'boolean', or the shape of a code or a URL. Undefined for mere words. */
type Kind = string | undefined

const TYPES: Kind[] = ['number', 'date', 'boolean']
const MARKS = ['.', ','] as const
const ORDERS = ['dmy', 'mdy', 'ymd'] as const
const hasValue = (cell = '') => cell !== '' && !MISSING.test(cell)

function kindOf(cell: string): Kind {
  if (/^(true|false)$/i.test(cell)) return 'boolean'
  if (/^\w+:\/\/\S+$/.test(cell)) return 'URL'
  if (/^[^\s@]+@[^\s@]+\.\w+$/.test(cell)) return 'address'
  if (!/\d/.test(cell)) return undefined
  if (amountOf(cell, '.') !== undefined || amountOf(cell, ',') !== undefined) return 'number'
  if (ORDERS.some((order) => dateIn(cell, order))) return 'date'
  // Cells such as flat3 and addr2 count as words, although they have the shape of a code.
  if (/^\p{Ll}{3,}\d{1,2}$/iu.test(cell) && cell !== cell.toUpperCase())
    return cell.replace(/\d+/, '9')
  return /\s/.test(cell)
    ? undefined
    : cell
        .replace(/\p{Lu}/gu, 'A')
        .replace(/\p{Ll}/gu, 'a')
        .replace(/\d/g, '9')
}

/** Money and percentages stay text in a document, but here they count as numbers. */
function amountOf(cell: string, mark: '.' | ','): number | undefined {
  const number = numberIn(cell.replace(/ ?[\p{Sc}%] ?/u, ''), mark)
  return number === undefined ? undefined : Number(number)
}

/** Adds up each column under both decimal marks. A mark that some number does not fit gives NaN. */
export class ColumnSums {
  readonly #sums = { '.': [] as number[], ',': [] as number[] }

  add(cells: string[]): void {
    cells.forEach((cell, at) => {
      const amounts = MARKS.map((mark) => (/\d/.test(cell) ? amountOf(cell, mark) : undefined))
      if (amounts.every((amount) => amount === undefined)) return
      MARKS.forEach((mark, way) => {
        this.#sums[mark][at] = this.of(at, mark) + (amounts[way] ?? Number.NaN)
      })
    })
  }

  of(column: number, mark: '.' | ','): number {
    return this.#sums[mark][column] ?? 0
  }
}

export interface RowFit {
  /**
   * How many of the row's cells have their column's type, and how many are words in a typed column.
   */
  fits: number
  breaks: number
  /** The two counts again, for columns of codes, URLs, or one repeated value. */
  fitsPattern: number
  breaksPattern: number
  /** How many of the row's cells are empty in columns that all other rows fill. */
  lacks: number
  filled: string[]
}

export class ColumnEvidence {
  /** True if a blank line follows every row, and so marks no gap. */
  readonly isDoubleSpaced: boolean
  readonly #rows: string[][]

  readonly #columns: { kind: Kind; isFilled: boolean; hasWords: boolean; values: string[] }[]

  constructor(rows: string[][], width: number, isDoubleSpaced = false) {
    this.isDoubleSpaced = isDoubleSpaced
    this.#rows = rows

    this.#columns = Array.from({ length: width }, (_, at) => {
      const cells = rows.map((row) => row[at] ?? '')
      const values = cells.filter(hasValue)
      const kind = values[0] === undefined ? undefined : kindOf(values[0])
      return {
        kind: values.every((value) => kindOf(value) === kind) ? kind : undefined,
        isFilled: rows.length > 1 && !cells.includes(''),
        hasWords: values.length < cells.filter(Boolean).length,
        values,
      }
    })
  }

  get rowCount(): number {
    return this.#rows.length
  }

  /** What each column usually holds. The addon flags the rows that differ from it. */
  get expectations(): Uint8Array {
    return Uint8Array.from(
      this.#columns,
      ({ kind, isFilled, hasWords }) =>
        (isFilled ? Expectation.Filled : 0) |
        (TYPES.includes(kind) && !hasWords ? Expectation.NoWords : 0),
    )
  }

  /** The cells of the evidence, each with its column's position. */
  *cells(): Generator<[number, string]> {
    for (const row of this.#rows) yield* row.entries()
  }

  fitOf(cells: string[]): RowFit {
    const fit = {
      fits: 0,
      breaks: 0,
      fitsPattern: 0,
      breaksPattern: 0,
      lacks: 0,
      filled: cells.filter(Boolean),
    }
    this.#columns.forEach(({ kind, isFilled, values }, at) => {
      const cell = cells[at] ?? ''
      if (cell === '' && isFilled) fit.lacks++
      if (!hasValue(cell)) return
      const isAlike = kindOf(cell) === kind
      const repeats = values.filter((value) => value === cell).length
      if (TYPES.includes(kind)) fit[isAlike ? 'fits' : 'breaks']++
      // A name such as Q1 has the shape of many a short code.
      else if (kind !== undefined && cell.length > 3)
        fit[isAlike ? 'fitsPattern' : 'breaksPattern']++
      else if (repeats > 1 && 2 * repeats >= values.length) fit.fitsPattern++
    })
    return fit
  }

  /** Whether the row's first cell is words, in a column of another kind. */
  hasLabel(cells: string[]): boolean {
    const at = cells.findIndex(Boolean)
    const { kind } = this.#columns[at] ?? {}
    return kind !== undefined && hasValue(cells[at]) && kindOf(cells[at] as string) === undefined
  }

  /** Whether the row has words in a column of words, as the other rows have. That speaks for its being data. */
  hasOwnLabel(cells: string[]): boolean {
    return this.#columns.some(
      ({ kind, values }, at) => kind === undefined && values.length > 0 && hasValue(cells[at]),
    )
  }

  /** The sums of the evidence's own rows. */
  get sums(): ColumnSums {
    const sums = new ColumnSums()
    for (const row of this.#rows) sums.add(row)
    return sums
  }

  /**
   * Whether at least half of the row's numbers are their columns' sums. With `orMore`, the sums are
   * only of a table's start.
   */
  isSum(cells: string[], sums: ColumnSums, orMore = false): boolean {
    const verdicts = this.#columns.flatMap(({ kind, values }, at) => {
      const cell = cells[at] ?? ''
      // In a column that counts the rows, 3 follows 1 and 2 without being their sum.
      const counts = [...values, cell].every((one, row) => Number(one) === Number(values[0]) + row)
      const isAllZero = values.every((one) => !/[1-9]/.test(one))
      if (kind !== 'number' || kindOf(cell) !== 'number' || counts || isAllZero) return []
      return MARKS.some((mark) => {
        const [sum, total = Number.NaN] = [sums.of(at, mark), amountOf(cell, mark)]
        // Each row may have been rounded by itself.
        return orMore ? total >= sum : Math.abs(total - sum) <= 0.011 + Math.abs(sum) * 1e-4
      })
    })
    return verdicts.length > 0 && 2 * verdicts.filter(Boolean).length >= verdicts.length
  }
}
