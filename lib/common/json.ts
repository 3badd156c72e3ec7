// Reading JSON without losing digits.
import { isRecord } from './checks'

/** Parses a JSON object. Undefined for any other text. */
export function objectIn(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = /^\s*\{/.test(text) && JSON.parse(text)
    return isRecord(value) ? value : undefined
  } catch {
    return undefined
  }
}

/** JSON text as one line. In valid JSON, line breaks occur only between tokens. */
export function oneLine(json: string): string {
  if (!json.includes('\n') && !json.includes('\r')) return json
  JSON.parse(json)
  return json.replace(/[\r\n][\r\n\t ]*/g, '')
}

// Keeps the digits of integers that a number cannot hold, from a reply to the next request.
//
// Each object or list that has one gets a hidden toJSON. For JSON.stringify it turns a bigint into
// text. For a request's body it gives the exact integer back, also where a number stands for it.

type Holder = Record<string, unknown>

/** A prefix for strings that stand in for values which JSON's functions cannot handle. */
export const MARK = `mark${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}:`
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g
/** The first test is far quicker, but also matches fractions and text. */
const mayHaveLong = (text: string) => /\d{16}/.test(text) && /(?<![\w."])\d{16}/.test(text)

/** For each holder whose integers were rounded to numbers, the exact ones by their keys. */
const exactIn = new WeakMap<object, Map<string, bigint>>()

/** Set while a request's body is being written. */
export const writing = { body: false }

function toJSON(this: Holder): Holder {
  const copy = (Array.isArray(this) ? [...this] : { ...this }) as Holder
  if (writing.body) {
    for (const [key, exact] of exactIn.get(this) ?? [])
      if (copy[key] === Number(exact)) copy[key] = exact
  } else {
    for (const key in copy) if (typeof copy[key] === 'bigint') copy[key] = String(copy[key])
  }
  return copy
}

export const holdsLongs = (value: unknown): value is { toJSON(): unknown } =>
  (value as Holder | undefined)?.toJSON === toJSON

/** Prepares an object or list whose own values may be bigints. Without `asBigInt`, they become numbers. */
export function withLongs<Value extends object>(value: Value, asBigInt = true): Value {
  const holder = value as Holder
  const keys = Object.keys(holder).filter((key) => typeof holder[key] === 'bigint')
  if (keys.length > 0 && !Object.hasOwn(holder, 'toJSON'))
    Object.defineProperty(holder, 'toJSON', { value: toJSON, writable: true, configurable: true })
  if (keys.length === 0 || asBigInt) return value
  exactIn.set(holder, new Map(keys.map((key) => [key, holder[key] as bigint])))
  for (const key of keys) holder[key] = Number(holder[key])
  return value
}

/** `withLongs`, at every depth of a parsed value. */
export function withLongsWithin(value: unknown, asBigInt: boolean): unknown {
  if (typeof value === 'bigint' && !asBigInt) return Number(value)
  if (typeof value !== 'object' || value === null) return value
  let isHolder = false
  for (const inner of Object.values(value)) {
    if (typeof inner === 'object') withLongsWithin(inner, asBigInt)
    else isHolder ||= typeof inner === 'bigint'
  }
  return isHolder ? withLongs(value, asBigInt) : value
}

const MARKED_NUMBER = new RegExp(`"${MARK}([\\d.eE+-]+)"`, 'g')

/** Whether a JSON token is a number that JavaScript would write in another way, as it does 100.0. */
const isRespelled = (token: string) => token[0] !== '"' && String(Number(token)) !== token

/** For JSON that is only passed on. Such numbers become marked strings, which `withDigits` turns back. */
export const parseKeepingDigits = (text: string): unknown =>
  JSON.parse(
    text.replace(STRING_OR_NUMBER, (token) => (isRespelled(token) ? `"${MARK}${token}"` : token)),
  )

export const withDigits = (json: string) => json.replace(MARKED_NUMBER, '$1')

/** JSON.parse that keeps every integer's digits. */
export function parseJson(text: string, asBigInt = true): unknown {
  const plain: unknown = JSON.parse(text)
  if (!mayHaveLong(text)) return plain
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${MARK}${token}"` : token,
  )
  if (marked.length === text.length) return plain
  const exact = JSON.parse(marked, (_key, value) =>
    typeof value === 'string' && value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value,
  )
  return withLongsWithin(exact, asBigInt)
}

const MAY_BE_RESPELLED = /[:,[]\s*(?:-0\b|-?[\d.]{17}|-?\d+(?:[eE]|\.(?:\d*(?:0\b|[eE])|0{6})))/

/** The numbers of a JSON text by their value, and then by the string before them, which is mostly their key. */
function numbersIn(json: string) {
  const all = new Map<string, Map<string, { digits: string; at: number }[]>>()
  let key = ''
  for (const { 0: digits, index: at } of json.matchAll(STRING_OR_NUMBER)) {
    if (digits[0] === '"') {
      key = digits
      continue
    }
    const value = /^-?\d{16,}$/.test(digits) ? digits : String(Number(digits))
    const byKey = all.get(value) ?? new Map()
    if (!byKey.get(key)?.push({ digits, at })) all.set(value, byKey.set(key, [{ digits, at }]))
  }
  return all
}

/**
 * Gives the numbers of a changed document the digits that they had, so that 20.0 is not taken for an
 * integer. Those under other keys count as moved only if as many of their value have come as gone.
 */
export function withDigitsOf(before: string, after: string): string {
  if (!MAY_BE_RESPELLED.test(before)) return after
  const [old, spellings] = [numbersIn(before), new Map<number | undefined, string>()]
  if ((old.has('Infinity') || old.has('-Infinity')) && after.includes('null'))
    throw new RangeError('the document has a number too large for JavaScript, which would be null')
  for (const [value, byKey] of numbersIn(after)) {
    const earlier = old.get(value)
    if (!earlier) continue
    const come = [...byKey].flatMap(([key, numbers]) => {
      const stayed = earlier.get(key)?.splice(0, numbers.length) ?? []
      for (const [order, { digits }] of stayed.entries()) spellings.set(numbers[order]?.at, digits)
      return numbers.slice(stayed.length)
    })
    const gone = [...earlier.values()].flat()
    if (come.length === gone.length)
      for (const [order, { digits }] of gone.entries()) spellings.set(come[order]?.at, digits)
  }
  return after.replace(STRING_OR_NUMBER, (token, at) => spellings.get(at) ?? token)
}
