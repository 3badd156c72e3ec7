// What a cell means in a column of a given type.

import { CellType } from '../../engine/addon'
import { DateFormat, type DateOrder, dateIn, type Years } from './dates'

export type DecimalMark = '.' | ','

const spelling = (mark: string, group: string) =>
  new RegExp(
    `^([-+\u2212]?)(0|[1-9]\\d*|[1-9]\\d{0,2}([${group}'\u2019 \u00a0\u202f])\\d{3}(?:\\3\\d{3})*)?(?:[${mark}](\\d+))?([eE][-+]?\\d{1,3})?$`,
  )
const SPELLINGS = { '.': spelling('.', ','), ',': spelling(',', '.') }
const IP_ADDRESS = /^((25[0-5]|2[0-4]\d|1?\d?\d)(\.(?!$)|$)){4}$/

export const SHORT_INTEGER = /^-?(0|[1-9]\d{0,17})$/

export function fitsLong(integer: string): boolean {
  return integer.length < 19 || BigInt.asIntN(64, BigInt(integer)) === BigInt(integer)
}

/**
 * The number as JSON. Undefined for what only looks like one: 00501, +4930123, 12E3,
 * 10.100.100.100.
 */
export function numberIn(text: string, mark: DecimalMark): string | undefined {
  if (SHORT_INTEGER.test(text)) return text
  const [, sign, whole, group, fraction, exponent = ''] = SPELLINGS[mark].exec(text) ?? []
  if (whole === undefined && fraction === undefined) return undefined
  if (fraction === undefined && (sign === '+' || /^[eE]\d/.test(exponent) || IP_ADDRESS.test(text)))
    return undefined
  const digits = group ? whole?.replaceAll(group, '') : (whole ?? '0')
  return `${sign && sign !== '+' ? '-' : ''}${digits}${fraction ? `.${fraction}` : ''}${exponent}`
}

export const COLUMN_TYPES = ['text', 'integer', 'number', 'boolean', 'date'] as const
export type ColumnType = (typeof COLUMN_TYPES)[number]

/** A column's name and type. Rejects files store this, so its keys must not change. */
export interface Column {
  name: string
  type: ColumnType
  decimal?: DecimalMark
  order?: DateOrder
  /** What short years stand for. Earlier releases stored none, and meant POSIX_YEARS. */
  years?: Years
  /** The value that made the column text, where the values before it had another type. */
  because?: string
  /** True if cells that only say "missing", such as NA, are left out. */
  missing?: boolean
  /**
   * True if a mapping chose the type, so that a cell that does not fit is left to the server, as
   * text.
   */
  mapped?: boolean
  /** The mapping's date format. */
  format?: string
  /** True if the column is left out of the documents. */
  dropped?: boolean
}

/** How statistics programs, databases and spreadsheets say that there is no value. */
export const MISSING =
  /^(n\/?a|n\.a\.|nan|-?inf(inity)?|nat|null|\(null\)|none|nil|missing|<na>|\\N|-{1,3}|[–—?]|\.{1,3}|#(n\/a|na|div\/0!|value!|ref!|name\?|num!|null!))$/i

export function looksLikeValue(cell: string): boolean {
  return (
    /\d/.test(cell) &&
    Boolean(
      numberIn(cell, '.') ?? numberIn(cell, ',') ?? dateIn(cell, 'dmy') ?? dateIn(cell, 'mdy'),
    )
  )
}

export function cellTypeOf({ type, decimal, format, mapped, dropped }: Column): CellType {
  if (dropped) return CellType.Dropped
  if (type === 'number' && mapped)
    return decimal === ',' ? CellType.MappedComma : CellType.MappedPoint
  if (type === 'number') return decimal === ',' ? CellType.Comma : CellType.Point
  if (type === 'date') return format ? CellType.Custom : CellType.Date
  return { text: CellType.Text, integer: CellType.Integer, boolean: CellType.Boolean }[type]
}

/** The writer returns a cell as JSON, or undefined if it does not fit the column's type. */
export function writerFor({
  type,
  decimal = '.',
  order = 'dmy',
  years,
  format,
  mapped,
}: Column): (cell: string) => string | undefined {
  if (type === 'text') return (cell) => JSON.stringify(cell)
  if (type === 'boolean')
    return (cell) =>
      /^(t|true|y|yes|1)$/i.test(cell)
        ? 'true'
        : /^(f|false|n|no|0)$/i.test(cell)
          ? 'false'
          : undefined
  if (type === 'date') {
    const wanted = format === undefined ? undefined : new DateFormat(format)
    return (cell) => {
      const iso = dateIn(cell, order, years)
      if (wanted) return JSON.stringify(wanted.write(cell, iso))
      // Numbers in a date field count from the epoch.
      return iso === undefined && mapped ? numberIn(cell, decimal) : JSON.stringify(iso)
    }
  }
  return (cell) => {
    const number = numberIn(cell, decimal)
    if (number === undefined) return undefined
    const whole = !/[.eE]/.test(number)
    if (type === 'integer') return whole ? number : undefined
    // The server maps a new field by its first value, and would cut the fractions off after a 5.
    return whole && !mapped ? `${number}.0` : number
  }
}
