// Gives each column the one type that all of its values fit.
import { describe } from '../../../common/text'
import { InputError } from '../records'
import { type DateOrder, dateIn } from './dates'
import { type DecimalMark, fitsLong, numberIn, SHORT_INTEGER } from './numbers'

export const COLUMN_TYPES = ['text', 'integer', 'number', 'boolean', 'date'] as const
export type ColumnType = (typeof COLUMN_TYPES)[number]

export interface Column {
  name: string
  type: ColumnType
  decimal?: DecimalMark
  order?: DateOrder
  /** The value that made it text, where the values before it had another type. */
  because?: string
}

export interface TypeChoices {
  /** By column name; '*' stands for all others. */
  types: ReadonlyMap<string, ColumnType>
  decimal?: DecimalMark
  dateOrder?: DateOrder
}

const BOOLEAN = /^(true|false)$/i

/** A cell as JSON, or undefined if it does not fit its column. */
export function cellAsJson(
  cell: string,
  { type, decimal = '.', order = 'dmy' }: Column,
): string | undefined {
  if (type === 'text') return JSON.stringify(cell)
  const text = cell.trim()
  if (type === 'boolean') return BOOLEAN.test(text) ? text.toLowerCase() : undefined
  if (type === 'date') return JSON.stringify(dateIn(text, order))
  const number = numberIn(text, decimal)
  if (number === undefined) return undefined
  const whole = !/[.eE]/.test(number)
  if (type === 'integer') return whole ? number : undefined
  // The server maps a new field by its first value, and would cut the fractions off after a 5.
  return whole ? `${number}.0` : number
}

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
export class ColumnProfile {
  readonly name: string
  filled = false
  boolean = true
  /** The marks under which some value has a fraction. */
  readonly fractions = new Set<DecimalMark>()
  hasHugeInteger = false
  hasSpaces = false
  spoiler: string | undefined
  readonly numbers = new Readings<DecimalMark>(['.', ','], (text, mark) => {
    const number = numberIn(text, mark)
    if (number && /[.eE]/.test(number)) this.fractions.add(mark)
    else if (number && !fitsLong(number)) this.hasHugeInteger = true
    return number
  })
  readonly dates = new Readings<DateOrder>(['dmy', 'mdy'], dateIn)

  constructor(name: string) {
    this.name = name
  }

  /** Nothing can make it anything but text any more. */
  get isText(): boolean {
    return !this.boolean && this.numbers.ways.length === 0 && this.dates.ways.length === 0
  }

  see(cell: string, line: number): void {
    if (cell === '' || this.isText) return
    const text = cell.trim()
    this.boolean &&= BOOLEAN.test(text)
    this.hasSpaces ||= text.includes(' ')
    if (!SHORT_INTEGER.test(text)) this.numbers.see(text, line)
    this.dates.see(text, line)
    if (this.filled && this.isText) this.spoiler = `${describe(text)} on line ${line}`
    this.filled = true
  }
}

/** The one way that the columns which are certain agree on. */
function agreed<Way>(ways: (Way | undefined)[]): Way | undefined {
  const distinct = [...new Set(ways.filter((way) => way !== undefined))]
  return distinct.length === 1 ? distinct[0] : undefined
}

function ambiguous(
  { name }: ColumnProfile,
  example: { text: string; line: number },
  doubt: string,
  flags: string,
): InputError {
  return new InputError(
    `line ${example.line}: ${describe(example.text)} in column ${describe(name)} is ambiguous: ${doubt}. Give ${flags}, or keep it as it is with --type ${describe(`${name}=text`)}`,
  )
}

export function decideColumns(
  profiles: ColumnProfile[],
  delimiter: string,
  choices: TypeChoices,
): Column[] {
  const inferred = profiles.filter(
    ({ name }) => (choices.types.get(name) ?? choices.types.get('*')) !== 'text',
  )
  const fileMark =
    choices.decimal ??
    agreed(
      inferred.map(({ numbers: { only }, fractions }) =>
        only && fractions.has(only) ? only : undefined,
      ),
    )
  const fileOrder = choices.dateOrder ?? agreed(inferred.map(({ dates }) => dates.only))

  const markOf = (profile: ColumnProfile): DecimalMark => {
    const { only, example } = profile.numbers
    const known = choices.decimal ?? only ?? fileMark
    if (known || !example) return known ?? '.'
    // Semicolons are the sign of a locale in which the point groups thousands.
    if (!example.text.includes(',') && delimiter !== ';') return '.'
    throw ambiguous(
      profile,
      example,
      'the mark may be decimal or may group thousands',
      '--decimal point or --decimal comma',
    )
  }

  const orderOf = (profile: ColumnProfile): DateOrder => {
    const { only, example } = profile.dates
    const known = choices.dateOrder ?? only ?? fileOrder
    // Where dates are written with dots, the day comes first.
    if (known || !example || /^\d+\./.test(example.text)) return known ?? 'dmy'
    throw ambiguous(
      profile,
      example,
      'the day or the month may come first',
      '--date-order dmy or --date-order mdy',
    )
  }

  const infer = (profile: ColumnProfile): Column => {
    const { name, numbers, dates, fractions } = profile
    if (!profile.filled || profile.isText) return { name, type: 'text', because: profile.spoiler }
    if (profile.boolean) return { name, type: 'boolean' }
    if (dates.ways.length > 0) return { name, type: 'date', order: orderOf(profile) }
    const decimal = numbers.ways.length > 0 ? markOf(profile) : undefined
    if (!decimal || !numbers.ways.includes(decimal) || profile.hasHugeInteger)
      return { name, type: 'text' }
    if (fractions.has(decimal)) return { name, type: 'number', decimal }
    // Digits in groups are as likely a phone number or a code, unless the file shows the style.
    const doubtful = (profile.hasSpaces || numbers.only === ',') && fileMark !== ','
    return doubtful ? { name, type: 'text' } : { name, type: 'integer', decimal }
  }

  return profiles.map((profile) => {
    const { name } = profile
    const type = choices.types.get(name) ?? choices.types.get('*')
    if (type === undefined) return infer(profile)
    if (type === 'date') return { name, type, order: orderOf(profile) }
    return type === 'integer' || type === 'number'
      ? { name, type, decimal: markOf(profile) }
      : { name, type }
  })
}
