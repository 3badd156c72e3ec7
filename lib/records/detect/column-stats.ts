// What the values of a column show about its type.
import { describe } from '../../common/text'
import { MISSING } from '../values/cells'
import { type DateOrder, dateIn } from '../values/dates'
import { type DecimalMark, fitsLong, numberIn, SHORT_INTEGER } from '../values/numbers'

const BOOLEAN = /^(true|false)$/i

/** Two ways to read a column, of which its values may rule out either. */
class Readings<Way extends string> {
  ways: Way[]
  /** A value that means something else in each of the ways. */
  example: { text: string; line: number } | undefined
  readonly #read: (text: string, way: Way) => string | undefined

  constructor(ways: Way[], read: (text: string, way: Way) => string | undefined) {
    this.ways = ways
    this.#read = read
  }

  see(text: string, line: number): void {
    if (this.ways.length === 0) return
    const values = this.ways.map((way) => this.#read(text, way))
    if (values.includes(undefined))
      this.ways = this.ways.filter((_, position) => values[position] !== undefined)
    else if (values.length === 2 && values[0] !== values[1]) this.example ??= { text, line }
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
  /** The marks under which some value has a fraction. */
  readonly fractions = new Set<DecimalMark>()
  hasHugeInteger = false
  hasSpaces = false
  hasSlashes = false
  firstText: string | undefined
  readonly numbers = new Readings<DecimalMark>(['.', ','], (text, mark) => {
    const number = numberIn(text, mark)
    if (number && /[.eE]/.test(number)) this.fractions.add(mark)
    else if (number && !fitsLong(number)) this.hasHugeInteger = true
    return number
  })
  readonly dates = new Readings<DateOrder>(['dmy', 'mdy'], dateIn)

  /** The same for dates whose short year comes first, a reading of last resort. */
  readonly yearFirst = new Readings<DateOrder>(['ymd'], dateIn)
  /** Which of PostgreSQL's t and f have occurred, while nothing else has. */
  letters: Set<string> | undefined = new Set()
  /** The cells that only say "missing". */
  readonly missing = new Set<string>()
  readonly #firstRules: boolean

  constructor(name: string, firstRules: boolean) {
    this.name = name
    this.#firstRules = firstRules
    if (!firstRules) return
    this.letters = undefined
    this.yearFirst.ways = []
  }

  /** Nothing can make it anything but text any more. */
  get isText(): boolean {
    const ways = this.numbers.ways.length + this.dates.ways.length + this.yearFirst.ways.length
    return !this.boolean && !this.letters && ways === 0
  }

  see(cell: string, line: number): void {
    if (cell === '' || this.isText) return
    const text = cell.trim()
    if (!this.#firstRules && MISSING.test(text)) {
      this.missing.add(text)
      return
    }
    this.boolean &&= BOOLEAN.test(text)
    this.letters = /^[tf]$/i.test(text) ? this.letters?.add(text.toLowerCase()) : undefined
    this.hasSpaces ||= text.includes(' ')
    this.hasSlashes ||= text.includes('/')
    if (!SHORT_INTEGER.test(text)) this.numbers.see(text, line)
    this.dates.see(text, line)
    this.yearFirst.see(text, line)
    if (this.filled && this.isText) this.firstText = `${describe(text)} on line ${line}`
    this.filled = true
  }
}
