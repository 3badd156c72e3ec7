// What the values of a column show about its type.

import { describe } from '../../common/text'
import { ValueKind } from '../../engine/addon'
import {
  type Column,
  type DecimalMark,
  fitsLong,
  MISSING,
  numberIn,
  SHORT_INTEGER,
} from '../values/cells'
import { type DateOrder, dateIn } from '../values/dates'

const STARTS_AS_DATE = /^\d{4}(-\d\d(-\d\d(T|$)|$)|\/\d\d\/\d\d)/
const SHORT_DATE = /^\d\d([-/.])\d\d?\1\d\d?\b/
const BOOLEAN = /^(true|false)$/i

/** Two ways to read a column, of which its values may rule out either. */
class Readings<Way extends string> {
  ways: Way[]
  /** A value that means something different in each of the two readings, for the error message. */
  example: { text: string; line: number } | undefined
  readonly #all: Way[]
  readonly #read: (text: string, way: Way, line: number) => string | undefined

  constructor(ways: Way[], read: (text: string, way: Way, line: number) => string | undefined) {
    this.ways = ways
    this.#all = ways
    this.#read = read
  }

  /** With `asksAll`, an ambiguous value is noticed even after other values have ruled a way out. */
  see(text: string, line: number, asksAll: boolean): void {
    const asked = asksAll ? this.#all : this.ways
    if (asked.length === 0) return
    const values = asked.map((way) => this.#read(text, way, line))
    if (values.includes(undefined))
      this.ways = this.ways.filter((way) => values[asked.indexOf(way)] !== undefined)
    else if (values.length === 2 && values[0] !== values[1]) this.example ??= { text, line }
  }

  fits(text: string, line: number): boolean {
    return this.#all.some((way) => this.#read(text, way, line) !== undefined)
  }

  get only(): Way | undefined {
    return this.ways.length === 1 ? this.ways[0] : undefined
  }
}

/** What the values of one column have shown so far. */
export class ColumnStats {
  readonly name: string
  filled = false
  boolean = true
  /** The decimal marks under which some value has a fraction. */
  readonly fractions = new Set<DecimalMark>()
  hasHugeInteger = false
  hasHugeNumber = false
  /** True if some integer of four digits or more has no mark between its thousands. */
  hasUngrouped = false
  /**
   * How many values were examined. Of plain values with one shape, the addon passes on only the
   * first few.
   */
  seen = 0
  hasSpaces = false
  hasSlashes = false
  hasDates = false
  firstText: string | undefined
  readonly numbers = new Readings<DecimalMark>(['.', ','], (text, mark) => {
    const number = numberIn(text, mark)
    if (number && /[.eE]/.test(number)) this.fractions.add(mark)
    else if (number && !fitsLong(number)) this.hasHugeInteger = true
    if (number && Math.abs(Number(number)) > 1e38) this.hasHugeNumber = true
    return number
  })
  /** For each order: the range of the short years as POSIX reads them, and the cell with the last. */
  readonly shortYears = new Map<
    DateOrder,
    { first: number; last: number; text: string; line: number }
  >()
  readonly #readDate = (text: string, order: DateOrder, line: number) => {
    const iso = dateIn(text, order)
    if (!iso || text.includes(iso.slice(0, 4))) return iso
    const year = Number(iso.slice(0, 4))
    const seen = this.shortYears.get(order)
    const first = Math.min(year, seen?.first ?? year)
    if (!seen || year > seen.last) this.shortYears.set(order, { first, last: year, text, line })
    else seen.first = first
    return iso
  }
  readonly dates = new Readings<DateOrder>(['dmy', 'mdy'], this.#readDate)

  /** The reading of dates with a two-digit year first, which is the last resort. */
  readonly yearFirst = new Readings<DateOrder>(['ymd'], this.#readDate)
  /** Which of PostgreSQL's t and f have occurred, while nothing else has. */
  letters: Set<string> | undefined = new Set()
  /** The markers for a missing value, such as NA, that have occurred. */
  readonly missing = new Set<string>()
  #hasDateText = false
  /** For each order: the last date, and how far the dates have moved in all, in ms. */
  readonly #paths = new Map<DateOrder, { last: number; length: number }>()

  /** True if the user or a mapping has chosen the type. A cell that fits no reading then decides nothing. */
  readonly #isTyped: boolean

  constructor(name: string, isTyped = false) {
    this.name = name
    this.#isTyped = isTyped
  }

  /** True once no further value can give the column another type than text. */
  get isText(): boolean {
    const ways = this.numbers.ways.length + this.dates.ways.length + this.yearFirst.ways.length
    return !this.#isTyped && !this.boolean && !this.letters && ways === 0
  }

  /**
   * Whether the dates span a few past days when read with the year first, and leap over years
   * otherwise.
   */
  get seemsYearFirst(): boolean {
    const { last = 0, length = 0 } = this.#paths.get('ymd') ?? {}
    const others = this.dates.ways.map((order) => this.#paths.get(order)?.length ?? 0)
    const isPast = last < Date.now() + 365 * 86_400_000
    return (
      this.yearFirst.only !== undefined &&
      length > 0 &&
      isPast &&
      others.every((other) => other > 5 * length)
    )
  }

  /** The kinds of value that the documents hold, once the column has this type. */
  kindsAs({ type }: Column): ValueKind {
    if (!this.filled && type !== 'text') return 0
    if (type === 'text') return ValueKind.Text | (this.#hasDateText ? ValueKind.IsoDate : 0)
    if (type === 'number')
      return ValueKind.Fraction | (this.hasHugeNumber ? ValueKind.BeyondFloat : 0)
    return { integer: ValueKind.Whole, boolean: ValueKind.Boolean, date: ValueKind.IsoDate }[type]
  }

  noteText(cell: string): void {
    this.#hasDateText ||= STARTS_AS_DATE.test(cell)
  }

  see(cell: string, line: number): void {
    this.noteText(cell)
    if (cell === '' || this.isText) return
    const text = cell.trim()
    if (MISSING.test(text)) {
      this.missing.add(text)
      return
    }
    const isTyped = this.#isTyped
    const isNumber = isTyped && this.numbers.fits(text, line)
    const isDate = isTyped && (this.dates.fits(text, line) || this.yearFirst.fits(text, line))
    this.hasDates ||= isDate
    if (isTyped && !isNumber && !isDate) return
    this.boolean &&= BOOLEAN.test(text)
    this.letters = /^[tf]$/i.test(text) ? this.letters?.add(text.toLowerCase()) : undefined
    this.hasSpaces ||= text.includes(' ')
    this.hasSlashes ||= text.includes('/')
    if (SHORT_INTEGER.test(text)) this.hasUngrouped ||= Math.abs(Number(text)) >= 1000
    else if (!isDate) this.numbers.see(text, line, isTyped)
    if (!isNumber) this.dates.see(text, line, isTyped)
    if (!isNumber) this.yearFirst.see(text, line, isTyped)
    if (this.yearFirst.only && SHORT_DATE.test(text)) this.#follow(text)
    this.seen++
    if (this.filled && this.isText) this.firstText = `${describe(text)} on line ${line}`
    this.filled = true
  }

  #follow(text: string): void {
    for (const order of [...this.dates.ways, 'ymd'] as const) {
      const time = Date.parse(dateIn(text, order)?.slice(0, 10) ?? '')
      const { last = time, length = 0 } = this.#paths.get(order) ?? {}
      this.#paths.set(order, { last: time, length: length + Math.abs(time - last) })
    }
  }
}
