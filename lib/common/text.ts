// Jest's jsdom environment has no global one.
import { TextDecoder } from 'node:util'

/** Escapes control characters, so that foreign text cannot forge log lines or drive a terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** The start of a text, on one line. */
export function excerpt(text: string, length = 200): string {
  const start = text.slice(0, length).replace(/\s+/g, ' ').trim()
  return text.length > length ? `${start}...` : start
}

/** A text on one line, less its middle if it is long. A server's reason often ends with the cure. */
export function abridge(text: string, length: number): string {
  if (text.length <= length) return excerpt(text, length)
  const half = length >> 1
  return `${excerpt(text, half)} ${excerpt(text.slice(-half), half)}`
}

/** A value as a message shows it. Objects are never opened, as they may hold secrets. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(excerpt(value, 60))
  if (Array.isArray(value)) return value.length === 0 ? 'an empty array' : 'an array'
  if (typeof value === 'function') return 'a function'
  return typeof value === 'object' && value !== null ? 'an object' : String(value)
}

/** Says that a name is unknown, and which known one is near it, if any. */
export function unknownName(kind: string, name: string, known: Iterable<string>): string {
  const { distance } = require('fastest-levenshtein') as typeof import('fastest-levenshtein')
  const plain = (text: string) => text.slice(0, 60).toLowerCase().replaceAll('_', '')
  const distanceTo = (candidate: string) => {
    const [given, other] = [plain(name), plain(candidate)]
    const contained = given.length > 3 && given !== other && other.includes(given)
    return contained ? Math.min(1.5, distance(given, other)) : distance(given, other)
  }
  const [nearest] = [...known].sort((a, b) => distanceTo(a) - distanceTo(b))
  const isNear =
    nearest !== undefined &&
    distanceTo(nearest) <= Math.max(2, name.length / 3) &&
    distanceTo(nearest) < name.length * 0.6
  return `unknown ${kind} ${describe(name)}${isNear ? `; did you mean "${nearest}"?` : ''}`
}

/** Escapes the control characters that JSON lets stand in a string, on which a terminal would act. */
export const withoutControls = (json: string) =>
  json.replace(/[\u007f-\u009f]/g, (character) => `\\u00${character.charCodeAt(0).toString(16)}`)

const strictDecoder = new TextDecoder('utf-8', { fatal: true })

/** Throws a TypeError for bytes that are not UTF-8, which `toString` would silently replace. */
export const utf8Text = (bytes: Uint8Array) => strictDecoder.decode(bytes)

export const shortHashOf = (text: string | Buffer) =>
  (require('node:crypto') as typeof import('node:crypto'))
    .createHash('sha256')
    .update(text)
    .digest('hex')
    .slice(0, 12)
