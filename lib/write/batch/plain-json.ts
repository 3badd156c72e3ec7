// Writes an ordinary document straight into a request's bytes, as JSON.stringify would write it.
// That spares making, joining and copying a string, which is most of what a small document costs.

/** Longer strings are left to the built-in functions, which are faster on them. */
const MAX_COPIED_LENGTH = 40
const MAX_ARRAY_LENGTH = 32
const DEEPEST = 8
/** The bytes to keep free for a number, a separator and the like. */
const SPARE = 40
const NOT_PLAIN = -1
const NOT_AS_IT_STANDS = /[^ !#-[\]-~]/

/** In this form, V8 drops the check inside a for-in loop. */
const hasOwn = Object.prototype.hasOwnProperty

function writeAscii(text: string, bytes: Buffer, start: number): number {
  for (let at = 0; at < text.length; at++) bytes[start + at] = text.charCodeAt(at)
  return start + text.length
}

function writeString(text: string, bytes: Buffer, start: number): number {
  const { length } = text
  if (start + 6 * length + SPARE > bytes.length) return NOT_PLAIN
  let at = 0
  if (length > MAX_COPIED_LENGTH) {
    if (!NOT_AS_IT_STANDS.test(text)) at = bytes.write(text, start + 1, length, 'latin1')
  } else {
    for (; at < length; at++) {
      const unit = text.charCodeAt(at)
      if (unit < 32 || unit > 126 || unit === 34 || unit === 92) break
      bytes[start + 1 + at] = unit
    }
  }
  if (at < length) return start + bytes.write(JSON.stringify(text), start)
  bytes[start] = 34
  bytes[start + length + 1] = 34
  return start + length + 2
}

/** Writes an integer's digits directly, as turning it into text would allocate a string. */
function writeCount(count: number, bytes: Buffer, start: number): number {
  let end = start + 1
  for (let limit = 10; count >= limit; limit *= 10) end++
  for (let at = end - 1, rest = count; at >= start; at--, rest = (rest / 10) | 0)
    bytes[at] = 48 + (rest % 10)
  return end
}

function writeArray(array: unknown[], bytes: Buffer, start: number, depth: number): number {
  if (array.length > MAX_ARRAY_LENGTH) return NOT_PLAIN
  let at = start
  for (const element of array) {
    bytes[at] = 44
    at = writeValue(element, bytes, at + 1, depth)
    if (at === NOT_PLAIN) return at
  }
  bytes[start] = 91
  return writeAscii(']', bytes, Math.max(at, start + 1))
}

function writeObject(
  object: Record<string, unknown>,
  bytes: Buffer,
  start: number,
  depth: number,
): number {
  let at = start
  for (const key in object) {
    const value = object[key]
    if (value === undefined || !hasOwn.call(object, key)) continue
    bytes[at] = 44
    at = writeString(key, bytes, at + 1)
    if (at === NOT_PLAIN) return at
    bytes[at] = 58
    at = writeValue(value, bytes, at + 1, depth)
    if (at === NOT_PLAIN) return at
  }
  bytes[start] = 123
  return writeAscii('}', bytes, Math.max(at, start + 1))
}

function writeValue(value: unknown, bytes: Buffer, start: number, depth: number): number {
  if (typeof value === 'string') return writeString(value, bytes, start)
  if (start + SPARE > bytes.length) return NOT_PLAIN
  if (typeof value === 'number' && value >= 0 && (value | 0) === value)
    return writeCount(value, bytes, start)
  if (typeof value === 'number')
    return writeAscii(Number.isFinite(value) ? `${value}` : 'null', bytes, start)
  if (typeof value === 'boolean' || value === null) return writeAscii(`${value}`, bytes, start)
  if (typeof value !== 'object' || depth === DEEPEST) return NOT_PLAIN
  const { toJSON, constructor: kind } = value as { toJSON?: unknown; constructor?: unknown }
  if (kind === Date && toJSON === Date.prototype.toJSON)
    return writeValue((value as Date).toJSON(), bytes, start, depth)
  if (toJSON !== undefined) return NOT_PLAIN
  if (Array.isArray(value)) return writeArray(value, bytes, start, depth + 1)
  return kind === Object
    ? writeObject(value as Record<string, unknown>, bytes, start, depth + 1)
    : NOT_PLAIN
}

/**
 * Returns where the document ends, with room for a line feed, or -1 if it is not plain or does not
 * fit.
 */
export function writePlainDocument(document: unknown, bytes: Buffer, start: number): number {
  if (typeof document !== 'object' || document === null) return NOT_PLAIN
  const end = writeValue(document, bytes, start, 0)
  return bytes[start] === 123 && end < bytes.length ? end : NOT_PLAIN
}
