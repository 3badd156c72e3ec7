// Looks into JSON bytes without parsing them, so that numbers keep their digits. On malformed
// text these functions find nothing or a wrong span, but they always end.
import { isSpace } from '../text/lines'

export const QUOTE = 34
export const COMMA = 44
export const COLON = 58
export const BACKSLASH = 92
export const OPEN_BRACKET = 91
export const CLOSE_BRACKET = 93
export const OPEN_BRACE = 123
export const CLOSE_BRACE = 125

/** Where a member of an object is: its key's opening quote, and its value. */
export interface Member {
  keyStart: number
  keyEnd: number
  start: number
  end: number
}

export function skipSpace(bytes: Buffer, from: number, end: number): number {
  let at = from
  while (at < end && isSpace(bytes[at])) at++
  return at
}

/** Takes the offset of a string's opening quote, and returns the offset after its closing one. */
export function skipString(bytes: Buffer, from: number, end: number): number {
  let at = from + 1
  while (at < end && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1
  return Math.min(at + 1, end)
}

function skipValue(bytes: Buffer, from: number, end: number): number {
  let depth = 0
  let at = from
  while (at < end) {
    const byte = bytes[at]
    const closes = byte === CLOSE_BRACE || byte === CLOSE_BRACKET
    if (depth === 0 && (closes || byte === COMMA || isSpace(byte))) break
    if (closes) depth--
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++
    at = byte === QUOTE ? skipString(bytes, at, end) : at + 1
  }
  return at
}

function isKey(bytes: Buffer, start: number, end: number, key: Buffer): boolean {
  let same = end - start - 2 === key.length
  let escaped = false
  for (let at = start + 1; at < end - 1; at++) {
    same &&= bytes[at] === key[at - start - 1]
    escaped ||= bytes[at] === BACKSLASH
  }
  if (!escaped) return same
  try {
    return JSON.parse(bytes.toString('utf8', start, end)) === key.toString()
  } catch {
    return false
  }
}

/** The member that follows the brace or comma at `at`. */
function memberAfter(bytes: Buffer, at: number, end: number): Member | undefined {
  const keyStart = skipSpace(bytes, at + 1, end)
  if (bytes[keyStart] !== QUOTE) return undefined
  const keyEnd = skipString(bytes, keyStart, end)
  const colon = skipSpace(bytes, keyEnd, end)
  if (bytes[colon] !== COLON) return undefined
  const start = skipSpace(bytes, colon + 1, end)
  return { keyStart, keyEnd, start, end: skipValue(bytes, start, end) }
}

/** The member with this key, in the object that starts at `start`. */
export function findMember(
  bytes: Buffer,
  start: number,
  end: number,
  key: Buffer,
): Member | undefined {
  if (bytes[start] !== OPEN_BRACE) return undefined
  for (let at = start; at < end && (at === start || bytes[at] === COMMA); ) {
    const member = memberAfter(bytes, at, end)
    if (!member || isKey(bytes, member.keyStart, member.keyEnd, key)) return member
    at = skipSpace(bytes, member.end, end)
  }
  return undefined
}

/** The members of the object that starts at `start`, as far as the bytes go. Keys are as written. */
export function membersOf(
  bytes: Buffer,
  start: number,
  end = bytes.length,
): (Member & { key: string })[] {
  const members: (Member & { key: string })[] = []
  if (bytes[start] !== OPEN_BRACE) return members
  for (let at = start; at < end && (at === start || bytes[at] === COMMA); ) {
    const member = memberAfter(bytes, at, end)
    if (!member) break
    const { keyStart, keyEnd } = member
    const key = bytes.toString('utf8', keyStart + 1, keyEnd - 1)
    // Spreading the member would take longer than finding it.
    members.push({ key, keyStart, keyEnd, start: member.start, end: member.end })
    at = skipSpace(bytes, member.end, end)
  }
  return members
}

export const keyOf = ({ key }: { key: string }): string =>
  key.includes('\\') ? JSON.parse(`"${key}"`) : key

export function elementSpansOf(
  bytes: Buffer,
  start: number,
  end: number,
): { start: number; end: number }[] {
  const spans = []
  for (let at = start; at < end && (at === start || bytes[at] === COMMA); ) {
    const from = skipSpace(bytes, at + 1, end)
    const to = skipValue(bytes, from, end)
    if (to > from) spans.push({ start: from, end: to })
    at = skipSpace(bytes, to, end)
  }
  return spans
}

/** The texts of an array's elements. */
export const elementsOf = (bytes: Buffer, start: number, end: number) =>
  elementSpansOf(bytes, start, end).map((span) => bytes.toString('utf8', span.start, span.end))

/** The object without one of its own members. */
export function withoutMember(bytes: Buffer, start: number, end: number, member: Member): Buffer {
  const after = skipSpace(bytes, member.end, end)
  if (bytes[after] === COMMA)
    return Buffer.concat([bytes.subarray(start, member.keyStart), bytes.subarray(after + 1, end)])
  const comma = bytes.lastIndexOf(COMMA, member.keyStart)
  return Buffer.concat([
    bytes.subarray(start, comma > start ? comma : member.keyStart),
    bytes.subarray(after, end),
  ])
}

/** A field by its name or, failing that, by its dotted path. */
export class FieldPath {
  readonly name: string
  readonly #whole: Buffer
  readonly #steps: Buffer[]

  constructor(name: string) {
    this.name = name
    this.#whole = Buffer.from(name)
    this.#steps = name.split('.').map((step) => Buffer.from(step))
  }

  find(bytes: Buffer, start: number, end: number): Member | undefined {
    const found = findMember(bytes, start, end, this.#whole)
    if (found || this.#steps.length === 1) return found
    let inner: Member | undefined = { keyStart: start, keyEnd: start, start, end }
    for (const step of this.#steps) inner = inner && findMember(bytes, inner.start, inner.end, step)
    return inner
  }
}
