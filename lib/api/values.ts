// How parameter values become paths, query strings and bodies.

import { isArrayBuffer, isDate, isMap, isPromise, isSet, isUint8Array } from 'node:util/types'
import { Checks, isRecord } from '../common/checks'
import { messageOf, ParameterError, SerializationError } from '../common/errors'
import { holdsLongs, oneLine } from '../common/json'
import { utf8Text } from '../common/text'
import { stringify } from './stringify'

export const checks: Checks = new Checks(ParameterError)

const MAX_BODY_BYTES = 2 ** 30

/**
 * Whether an object has a meaningful toString, as a database's id has. Lists and futures do not.
 */
function hasOwnText(value: unknown): boolean {
  if (!isRecord(value) || isDate(value) || isUint8Array(value) || 'then' in value) return false
  return typeof value.toString === 'function' && !String(value).startsWith('[object ')
}

function scalarText(where: string, key: string, value: unknown): string {
  if (typeof value === 'string') return value
  if (typeof value === 'boolean' || typeof value === 'bigint' || Number.isFinite(value))
    return String(value)
  if (isDate(value) && !Number.isNaN(value.getTime())) return value.toISOString()
  if (hasOwnText(value)) return String(value)
  checks.expected(`${where}: "${key}"`, 'a string, a number or a boolean', value)
}

function encode(where: string, key: string, text: string): string {
  try {
    return encodeURIComponent(text)
  } catch {
    checks.fail(`${where}: "${key}" holds half of a surrogate pair, which UTF-8 cannot express`)
  }
}

/** Refuses empty values: without its id or index, a request would reach more than was meant. */
export function pathSegment(where: string, key: string, value: unknown): string {
  if (typeof value === 'number' && Number.isSafeInteger(value)) return String(value)
  const text = Array.isArray(value)
    ? value.map((element) => filled(where, key, element)).join(',')
    : value
  return encode(where, key, filled(where, key, text))
}

function filled(where: string, key: string, value: unknown): string {
  const text = value === null ? '' : scalarText(where, key, value)
  // To the server, a list of nothing but commas and blanks is an empty one. An id is no list.
  if (key === 'id' ? text === '' : /^[\s,]*$/.test(text))
    checks.fail(`${where}: "${key}" must not be empty`)
  return text
}

/** Adds `key=value` to a query string. */
export function withPair(where: string, query: string, key: string, value: unknown): string {
  if (value === undefined || value === null) return query
  const text = Array.isArray(value)
    ? value.map((element) => scalarText(where, key, element)).join(',')
    : scalarText(where, key, value)
  const pair = `${encode(where, key, key)}=${encode(where, key, text)}`
  return query === '' ? pair : `${query}&${pair}`
}

export function withPairs(where: string, query: string, pairs: unknown): string {
  return Object.entries(checks.record(where, pairs)).reduce(
    (text, [key, value]) => withPair(where, text, key, value),
    query,
  )
}

export function isSerialised(body: unknown): body is string | Uint8Array {
  return typeof body === 'string' || isUint8Array(body)
}

function ndjsonLine(line: unknown): string {
  if (!isSerialised(line)) return stringify(line)
  const text = (typeof line === 'string' ? line : utf8Text(line)).replace(/[\r\n]+$/, '')
  // A blank line or an extra one would pair every later action with the wrong document.
  if (text.trim() === '') throw new ParameterError('one of its lines is empty')
  return oneLine(text)
}

/** The plain body of a query builder, which its toJSON gives. */
export function plainBody(body: unknown): unknown {
  if (!isRecord(body) || isSerialised(body) || holdsLongs(body)) return body
  return typeof body.toJSON === 'function' ? body.toJSON() : body
}

/** Bytes are copied, so that changing them after the call changes nothing. */
export function serialiseBody(where: string, body: unknown, ndjson: boolean): string | Uint8Array {
  if (isSerialised(body)) {
    if (body.length > MAX_BODY_BYTES)
      checks.fail(`${where}: the body is larger than ${MAX_BODY_BYTES} bytes`)
    if (body.length === 0) checks.fail(`${where}: "body" must not be empty`)
    // The server refuses NDJSON that lacks its last line feed.
    if (typeof body === 'string') return ndjson && !body.endsWith('\n') ? `${body}\n` : body
    return Buffer.concat(ndjson && body.at(-1) !== 10 ? [body, Buffer.of(10)] : [body])
  }
  // JSON.stringify would write a stream's inner state, or an empty object, with no complaint.
  const opaque =
    typeof body !== 'object' ||
    body === null ||
    Symbol.asyncIterator in body ||
    isPromise(body) ||
    isMap(body) ||
    isSet(body) ||
    isArrayBuffer(body)
  if (opaque || (ndjson && !(Array.isArray(body) && body.length > 0))) {
    checks.expected(
      `${where}: "body"`,
      `${ndjson ? 'an array of lines' : 'a plain object'}, a string or a Buffer`,
      body,
    )
  }
  try {
    return ndjson ? `${Array.from(body as unknown[], ndjsonLine).join('\n')}\n` : stringify(body)
  } catch (cause) {
    const reason = messageOf(cause).replace(/\s+/g, ' ')
    throw new SerializationError(`${where}: the body cannot be written as JSON: ${reason}`)
  }
}
