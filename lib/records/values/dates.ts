// Dates as people and spreadsheets write them, rewritten as ISO 8601. No time zone is assumed.

export type DateOrder = 'dmy' | 'mdy' | 'ymd'

/** The years that two digits may stand for. They span a century at most. */
export type Years = [first: number, last: number]

export const POSIX_YEARS: Years = [1969, 2068]

const MONTHS =
  'january february march april may june july august september october november december'.split(' ')
const TIME =
  /^(.*?\d)(?:T|,? +|, *| @ )(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s?([ap]m)? ?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$/i
/**
 * ISO dates that need neither checking nor rewriting. The last days of some months are checked in
 * full.
 */
const PLAIN_ISO =
  /^\d{4}-((0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])|(0[13-9]|1[0-2])-(29|30))(T([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d{1,9})?Z?)?$/
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i
const YEAR_FIRST = /^(\d{4})([-/.]) ?(\d\d?)\2 ?(\d\d?)$/
/** As C's asctime and Unix's date write it, less the weekday: the year comes after the time. */
const ASCTIME =
  /^([a-z]{3}) +(\d\d?) (\d\d:\d\d:\d\d(?:\.\d+)?)((?: UTC| GMT| [-+]\d{4})?) (\d{4})$/i
/** In some languages each part of a date is an ordinal, with its dot. */
const LAST_DOT = /^(\d+\. ?\d+\. ?\d+)\.(?= |$)/
// Short years need slashes, or two digits throughout: 1.2.10 is a version.
const YEAR_LAST =
  /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})$|^(\d\d?)\/(\d\d?)\/(\d\d)$|^(\d\d)\.(\d\d)\.(\d\d)$/
const SHORT_YEAR_FIRST = /^(\d\d)([-/.])(\d\d)\2(\d\d)$|^(\d\d)\/(\d\d?)\/(\d\d?)$/
const DAY_FIRST = /^(\d\d?)(?:st|nd|rd|th|\.)?[- /]([a-z]{3,9})\.?,?[- /](\d{4}|\d\d)$/i
const MONTH_FIRST = /^([a-z]{3,9})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})$/i

const twoDigits = (value: number) => String(value).padStart(2, '0')

function monthNamed(name: string): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1
}

function calendarDay([yearText, month, day]: Day, [first, last]: Years): string | undefined {
  const isShort = yearText.length < 4
  const year = isShort ? first + ((Number(yearText) + 100 - (first % 100)) % 100) : Number(yearText)
  if (isShort && year > last) return undefined
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0)
  const days = [31, leap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1] ?? 0
  return day >= 1 && day <= days
    ? `${String(year).padStart(4, '0')}-${twoDigits(month)}-${twoDigits(day)}`
    : undefined
}

type Day = [year: string, month: number, day: number]
type Fields = [string, string, string]

function dayIn(text: string, order: DateOrder): Day | undefined {
  const fields = (pattern: RegExp) =>
    pattern
      .exec(text)
      ?.slice(1)
      .filter((field) => /\w/.test(field ?? '')) as Fields | undefined
  let found = fields(YEAR_FIRST) ?? (order === 'ymd' ? fields(SHORT_YEAR_FIRST) : undefined)
  if (found) return [found[0], Number(found[1]), Number(found[2])]
  found = order === 'ymd' ? undefined : fields(YEAR_LAST)
  if (found)
    return [
      found[2],
      Number(found[order === 'dmy' ? 1 : 0]),
      Number(found[order === 'dmy' ? 0 : 1]),
    ]
  found = fields(DAY_FIRST)
  if (found) return [found[2], monthNamed(found[1]), Number(found[0])]
  found = fields(MONTH_FIRST)
  return found && [found[2], monthNamed(found[0]), Number(found[1])]
}

function zoneOf(zone: string): string {
  if (/^[a-z]/i.test(zone)) return 'Z'
  return zone && `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`
}

export function dateIn(given: string, order: DateOrder, years = POSIX_YEARS): string | undefined {
  if (given.length < 6 || given.length > 60) return undefined
  if (PLAIN_ISO.test(given)) return given
  const text = given.replace(WEEKDAY, '').replace(ASCTIME, '$1 $2 $5 $3$4').replace(LAST_DOT, '$1')
  const [, date, hours, minutes = '', seconds = '00', fraction, half, zone = ''] =
    (text.includes(':') && TIME.exec(text)) || []
  const parts = dayIn(date ?? text, order)
  const day = parts && calendarDay(parts, years)
  if (!day || date === undefined) return day
  if (Number(hours) > (half ? 12 : 23) || Number(minutes) > 59 || Number(seconds) > 59)
    return undefined
  const hour = half ? (Number(hours) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hours)
  return `${day}T${twoDigits(hour)}:${minutes}:${seconds}${fraction ? `.${fraction}` : ''}${zoneOf(zone)}`
}

const TAKES_ISO = /^(strict_)?date_optional_time(_nanos)?$/
const TOKENS = /'[^']*'|([a-zA-Z])\1*|[^a-zA-Z']/g
/** Where each field is in an ISO date with milliseconds. */
const FIELDS: Record<string, [number, number]> = {
  yyyy: [0, 4],
  uuuu: [0, 4],
  yy: [2, 4],
  MM: [5, 7],
  M: [5, 7],
  dd: [8, 10],
  d: [8, 10],
  HH: [11, 13],
  H: [11, 13],
  mm: [14, 16],
  ss: [17, 19],
  SSS: [20, 23],
}

/** `field` stands for a run of one letter, and `literal` for anything else. */
function render(
  pattern: string,
  field: (token: string) => string,
  literal: (text: string) => string,
): string {
  return pattern.replace(TOKENS, (token, letter) =>
    letter ? field(token) : literal(token.replaceAll("'", '')),
  )
}

export class DateFormat {
  /** The order that the format gives day and month. */
  readonly order: DateOrder | undefined
  readonly #takesIso: boolean
  readonly #patterns: string[]
  readonly #shapes: RegExp[]
  /** True if the format has a part that only the server understands. */
  readonly #opaque: boolean

  constructor(format: string) {
    const parts = format.split('||')
    const isNumeric = (part: string) =>
      !render(
        part,
        (token) => (token in FIELDS ? '' : '?'),
        (text) => text.replace(/[^[]/g, ''),
      )
    this.#takesIso = parts.some((part) => TAKES_ISO.test(part))
    this.#patterns = parts.filter(isNumeric)
    this.#opaque = parts.some(
      (part) => !isNumeric(part) && !TAKES_ISO.test(part) && !part.startsWith('epoch_'),
    )
    const digits = (token: string) => (token.length === 1 ? '\\d\\d?' : `\\d{${token.length}}`)
    this.#shapes = this.#patterns.map(
      (pattern) =>
        new RegExp(`^${render(pattern, digits, (text) => text.replace(/\W/g, '\\$&'))}$`),
    )
    const letters = parts
      .find((part) => /d.*M|M.*d/.test(part) && !/^[a-z_]+$/.test(part))
      ?.replace(/[^dMyu]/g, '')[0]
    this.order =
      letters === undefined ? undefined : letters === 'd' ? 'dmy' : letters === 'M' ? 'mdy' : 'ymd'
  }

  /** A cell as the format wants it. `iso` is what it reads as, if anything. */
  write(cell: string, iso: string | undefined): string {
    if (iso === undefined || this.#shapes.some((shape) => shape.test(cell))) return cell
    if (this.#takesIso) return iso
    // No time and no zone may be dropped.
    const hasTime = iso.length > 10 && !iso.endsWith('T00:00:00')
    const pattern =
      this.#patterns.find((one) => one.includes('H') === hasTime) ??
      (hasTime ? undefined : this.#patterns[0])
    if (this.#opaque || !pattern || /[-+]\d\d:\d\d$/.test(iso)) return cell
    const plain = iso.replace('Z', '')
    const full = plain + '0000-00-00T00:00:00.000'.slice(plain.length)
    return render(
      pattern,
      (token) => full.slice(...(FIELDS[token] as [number, number])),
      (text) => text,
    )
  }
}
