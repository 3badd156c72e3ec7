// Gives each column the one type that all of its values fit.

import { option } from '../../common/checks'
import { InputError } from '../../common/errors'
import { describe } from '../../common/text'
import type { Column, ColumnType, DecimalMark } from '../values/cells'
import { DateFormat, type DateOrder, POSIX_YEARS, type Years } from '../values/dates'
import type { ColumnStats } from './column-stats'

/** The type that the target index expects of a field. */
export interface ExpectedType {
  type: Exclude<ColumnType, 'integer'>
  format?: string
}

export interface TypeChoices {
  /** The user's types by column name. '*' stands for all other columns. */
  types: ReadonlyMap<string, ColumnType>
  expected?: ReadonlyMap<string, ExpectedType>
  decimal?: DecimalMark
  dateOrder?: DateOrder
  earliestYear?: number
  isResumed?: boolean
}

/** A short year this far ahead is still taken for a coming one, as in a due date. */
const YEARS_AHEAD = 2

/** The reading that all unambiguous columns share, or undefined if they disagree. */
function agreed<Way>(ways: (Way | undefined)[]): Way | undefined {
  const distinct = [...new Set(ways.filter((way) => way !== undefined))]
  return distinct.length === 1 ? distinct[0] : undefined
}

function ambiguous(
  { name }: ColumnStats,
  example: { text: string; line: number },
  doubt: string,
  flags: string,
): InputError {
  return new InputError(
    `line ${example.line}: ${describe(example.text)} in column ${describe(name)} is ambiguous: ${doubt}. Give ${flags}, or keep it as it is with ${option('type', { [name]: 'text' })}`,
  )
}

export function decideColumns(
  stats: ColumnStats[],
  delimiter: string,
  choices: TypeChoices,
): Column[] {
  const inferred = stats.filter(
    ({ name }) =>
      (choices.types.get(name) ?? choices.types.get('*')) !== 'text' &&
      choices.expected?.get(name)?.type !== 'text',
  )
  const fileMark =
    choices.decimal ??
    agreed(
      inferred.map(({ numbers: { only }, fractions }) =>
        only && fractions.has(only) ? only : undefined,
      ),
    )
  const hasPoints = inferred.some(
    ({ numbers, fractions }) => numbers.only === '.' && fractions.has('.'),
  )
  const fileOrder = agreed(inferred.map(({ dates }) => dates.only))

  const markOf = (column: ColumnStats): DecimalMark => {
    const { only, example } = column.numbers
    const known = choices.decimal ?? only ?? fileMark
    if (known || !example) return known ?? '.'
    const isConsistent = column.numbers.ways.length > 0
    // Semicolons are the sign of a locale in which the point groups thousands.
    if (isConsistent && !example.text.includes(',') && delimiter !== ';') return '.'
    // Where commas part the cells, a program that writes 776 and 1,881 groups thousands.
    if (isConsistent && delimiter === ',' && column.seen > 1 && !column.hasUngrouped) return '.'
    throw ambiguous(
      column,
      example,
      'the mark may be decimal or may group thousands',
      `${option('decimal', 'point')} or ${option('decimal', 'comma')}`,
    )
  }

  const orderOf = (column: ColumnStats): DateOrder => {
    const { only, example } = column.dates
    const yearFirst = column.yearFirst.only
    if (yearFirst && (column.dates.ways.length === 0 || choices.dateOrder === 'ymd'))
      return yearFirst
    if (!choices.dateOrder && !choices.isResumed && column.seemsYearFirst)
      throw new InputError(
        `the dates in column ${describe(column.name)} are a run of days if the year comes first, and years apart if not. Give ${option('dateOrder', 'ymd')} or ${option('dateOrder', only ?? 'dmy')}`,
      )
    const known = (choices.dateOrder === 'ymd' ? undefined : choices.dateOrder) ?? only ?? fileOrder
    // Where dates are written with dots, the day comes first.
    if (known || !example || /^\d+\./.test(example.text)) return known ?? 'dmy'
    throw ambiguous(
      column,
      example,
      'the day or the month may come first',
      `${option('dateOrder', 'dmy')} or ${option('dateOrder', 'mdy')}${yearFirst ? ` or ${option('dateOrder', 'ymd')}` : ''}`,
    )
  }

  const yearsOf = (column: ColumnStats, order: DateOrder): Years | undefined => {
    const { earliestYear, isResumed } = choices
    if (earliestYear !== undefined) return [earliestYear, earliestYear + 99]
    if (isResumed) return undefined
    const thisYear = new Date().getFullYear()
    const seen = column.shortYears.get(order)
    // Beside years of the last century, even next year may be a hundred years ago.
    if (!seen || seen.last <= thisYear + (seen.first < 2000 ? 0 : YEARS_AHEAD))
      return [POSIX_YEARS[0], thisYear + YEARS_AHEAD]
    throw ambiguous(
      column,
      seen,
      `the year may be ${seen.last - 100} or ${seen.last}`,
      `${option('earliestYear', thisYear - 99)} if the dates are past, or ${option('earliestYear', Math.min(seen.first, 2000))} if they reach ahead`,
    )
  }

  const dated = (column: ColumnStats, order = orderOf(column)): Column => ({
    name: column.name,
    type: 'date',
    order,
    years: yearsOf(column, order),
  })

  const infer = (column: ColumnStats): Column => {
    const { name, numbers, dates, fractions } = column
    if (!column.filled || column.isText) return { name, type: 'text', because: column.firstText }
    if (column.boolean || column.letters?.size === 2) return { name, type: 'boolean' }
    // With dashes or dots, three pairs of digits are as often a sort code or a version.
    const yearFirst = column.yearFirst.only && (choices.dateOrder === 'ymd' || column.hasSlashes)
    if (dates.ways.length > 0 || yearFirst) return dated(column)
    const decimal = numbers.ways.length > 0 ? markOf(column) : undefined
    if (!decimal || !numbers.ways.includes(decimal) || column.hasHugeInteger)
      return { name, type: 'text' }
    // Where the file's own decimals have points, "4,6" is as likely a list.
    if (decimal === ',' && hasPoints && delimiter !== ';' && !choices.decimal)
      return {
        name,
        type: 'text',
        because: `its commas, where other numbers have points; ${option('type', { [name]: 'number' })} reads them as decimals`,
      }
    if (fractions.has(decimal)) return { name, type: 'number', decimal }
    // Digits in groups are as likely a phone number or a code, unless the file shows the style.
    const doubtful = (column.hasSpaces || numbers.only === ',') && fileMark !== ','
    return doubtful ? { name, type: 'text' } : { name, type: 'integer', decimal }
  }

  const forced = (column: ColumnStats, type: ColumnType): Column => {
    const { name } = column
    if (type === 'date') return dated(column)
    return type === 'integer' || type === 'number'
      ? { name, type, decimal: markOf(column) }
      : { name, type }
  }

  const mapped = (column: ColumnStats, { type, format }: ExpectedType): Column => {
    const { name, dates, filled, hasDates } = column
    if (format !== undefined) {
      const order =
        choices.dateOrder ?? dates.only ?? new DateFormat(format).order ?? orderOf(column)
      // A format with a short year takes it as it is, and has its own rule for the century.
      const hasShortYear = /(?<![yu])(yy|uu)(?![yu])/.test(format)
      return {
        ...(hasShortYear ? { name, type, order } : dated(column, order)),
        format,
        mapped: true,
      }
    }
    // The addon writes a column of epoch times faster as numbers.
    return {
      ...forced(column, type === 'date' && filled && !hasDates ? 'number' : type),
      mapped: true,
    }
  }

  return stats.map((column) => {
    const type = choices.types.get(column.name) ?? choices.types.get('*')
    const expected = choices.expected?.get(column.name)
    if (type !== undefined) return forced(column, type)
    return expected ? mapped(column, expected) : infer(column)
  })
}
