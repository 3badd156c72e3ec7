// Writes the values of Parquet's types as JSON, with their digits.
import type { SchemaElement } from 'hyparquet' with { 'resolution-mode': 'import' }
import { stringify } from '../../api/stringify'
import { objectIn, oneLine } from '../../common/json'
import { ValueKind } from '../../engine/addon'

/** Writes a value as JSON, or returns undefined for one that is left out. */
export type ValueWriter = (value: never) => string | undefined

export interface ValueType {
  write: ValueWriter
  kinds: ValueKind
  /** True if hyparquet would round the value, so that it must be read as it is stored. */
  wantsRaw?: boolean
}

const DAY = 86_400_000
const UNIT_DIGITS = { MILLIS: 3, MICROS: 6, NANOS: 9 }

const bytesOf = ({ buffer, byteOffset, byteLength }: Uint8Array) =>
  Buffer.from(buffer, byteOffset, byteLength)
const base64 = (value: Uint8Array) => `"${bytesOf(value).toString('base64')}"`

/** A whole number gets a fraction, as a server maps a new field by its first value. */
function double(value: number): string | undefined {
  if (!Number.isFinite(value)) return undefined
  return Number.isInteger(value) && Math.abs(value) < 1e21 ? `${value}.0` : String(value)
}

function float(value: number): string | undefined {
  // Six digits tell most floats apart, and any shorter form then shows as zeros at the end.
  for (let digits = 6; digits < 9 && Number.isFinite(value); digits++) {
    const rounded = Number(value.toPrecision(digits))
    if (Math.fround(rounded) === value) return double(rounded)
  }
  return double(Number(value.toPrecision(9)))
}

function decimal(value: number | bigint | Uint8Array, scale: number): string {
  const unscaled =
    typeof value === 'object'
      ? BigInt.asIntN(8 * value.length, BigInt(`0x0${bytesOf(value).toString('hex')}`))
      : BigInt(value)
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0')
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, digits.length - scale)}${scale > 0 ? `.${digits.slice(-scale)}` : ''}`
}

/** An ISO time without quotes or a zone. It throws for a time beyond what a Date holds. */
function isoTime(value: number | bigint, digits: number): string {
  const unit = 10n ** BigInt(digits)
  const fraction = ((BigInt(value) % unit) + unit) % unit
  const seconds = new Date(Number((BigInt(value) - fraction) / unit) * 1000)
    .toISOString()
    .slice(0, -5)
  return fraction === 0n
    ? seconds
    : `${seconds}.${String(fraction)
        .padStart(digits, '0')
        .replace(/(000)+$/, '')}`
}

/** A time that no calendar has, such as a database's infinity, stays a number. */
const orNumber = (write: (value: number | bigint) => string) => (value: number | bigint) => {
  try {
    return `"${write(value)}"`
  } catch {
    return String(value)
  }
}

/** Writes an interval, which is stored as months, days and milliseconds, as an ISO duration. */
function interval(value: Uint8Array): string {
  const [months, days, time] = [0, 4, 8].map((at) => bytesOf(value).readUInt32LE(at)) as [
    number,
    number,
    number,
  ]
  const date = `${months ? `${months}M` : ''}${days ? `${days}D` : ''}`
  return `"P${date}${time || !date ? `T${time / 1000}S` : ''}"`
}

const twoDigits = (number: number) => String(number).padStart(2, '0')
const inYear = (count: number, parts: number) =>
  [1970 + Math.floor(count / parts), (((count % parts) + parts) % parts) + 1] as const

/** pandas stores a period as the number of such periods since 1970. */
const PERIODS: Record<string, (count: number) => string> = {
  D: (count) => new Date(count * DAY).toISOString().slice(0, -14),
  M: (count) => `${inYear(count, 12)[0]}-${twoDigits(inYear(count, 12)[1])}`,
  'Q-DEC': (count) => inYear(count, 4).join('Q'),
  'Y-DEC': (count) => String(1970 + count),
  'A-DEC': (count) => String(1970 + count),
}

/**
 * Writers for the pandas types that Parquet knows only as integers. The user is told of those that
 * stay integers.
 */
export function pandasValueType(
  type: string,
  explain: (meaning: string) => void,
): ValueType | undefined {
  const [, kind, unit = ''] = /^(period|timedelta64)\[(.+)\]$/.exec(type) ?? []
  const write = kind === 'period' && Object.hasOwn(PERIODS, unit) && PERIODS[unit]
  if (write) return { kinds: 0, write: orNumber((count) => write(Number(count))) }
  if (kind)
    explain(kind === 'period' ? `counts periods of ${unit} since 1970` : `is a duration in ${unit}`)
  return undefined
}

function json(value: Uint8Array): string {
  const text = bytesOf(value).toString()
  return objectIn(`{"value":${text}}`) ? oneLine(text) : JSON.stringify(text)
}

/** `holdsText` is asked for bytes that the schema says nothing of. */
export function valueTypeOf(
  { type, converted_type: converted, logical_type: logical, ...element }: SchemaElement,
  holdsText: () => boolean,
): ValueType {
  const name = logical?.type ?? converted?.replace(/_(MILLIS|MICROS)$/, '')
  const timed = logical && 'unit' in logical ? logical : undefined
  const digits = UNIT_DIGITS[timed?.unit ?? (converted?.endsWith('MILLIS') ? 'MILLIS' : 'MICROS')]
  const raw = (kinds: ValueKind, write: ValueWriter) => ({ kinds, write, wantsRaw: true })
  if (name === 'DECIMAL') {
    const scale = logical?.type === 'DECIMAL' ? logical.scale : (element.scale ?? 0)
    return raw(scale > 0 ? ValueKind.Fraction : ValueKind.Whole, (value: bigint) =>
      decimal(value, scale),
    )
  }
  if (name === 'DATE')
    return raw(
      ValueKind.IsoDate,
      orNumber((days) => new Date(Number(days) * DAY).toISOString().slice(0, -14)),
    )
  if (name === 'TIMESTAMP')
    return raw(
      ValueKind.IsoDate,
      orNumber((time) => isoTime(time, digits) + (timed?.isAdjustedToUTC === false ? '' : 'Z')),
    )
  if (name === 'TIME')
    return raw(
      ValueKind.Text,
      orNumber((time) => isoTime(time, digits).slice(11)),
    )
  if (name === 'JSON') return raw(0, json)
  if (name === 'BSON') return raw(ValueKind.Text, base64)
  if (name === 'INTERVAL') return raw(ValueKind.Text, interval)
  if (name === 'GEOMETRY' || name === 'GEOGRAPHY' || name === 'VARIANT')
    return { kinds: 0, write: (value: object) => stringify([value]).slice(1, -1) }
  if (type === 'INT96')
    return { kinds: ValueKind.IsoDate, write: orNumber((time) => `${isoTime(time, 9)}Z`) }
  if (type === 'FLOAT' || name === 'FLOAT16') return { kinds: ValueKind.Fraction, write: float }
  if (type === 'DOUBLE') return { kinds: ValueKind.Fraction, write: double }
  if (type === 'BOOLEAN') return { kinds: ValueKind.Boolean, write: String }
  if (type === 'INT32' || type === 'INT64') return { kinds: ValueKind.Whole, write: String }
  const asText = name !== undefined || holdsText()
  const write = (value: string | Uint8Array) =>
    typeof value === 'string'
      ? JSON.stringify(value)
      : asText
        ? JSON.stringify(bytesOf(value).toString())
        : base64(value)
  return { kinds: ValueKind.Text, write }
}
