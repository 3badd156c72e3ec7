// The date formats of a mapping, as far as they are made of numbers in a fixed order.
import type { DateOrder } from './dates'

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
