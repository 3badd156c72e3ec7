import { isRecord } from './checks'

/**
 * A prefix for strings that stand in for values, such as BigInts, that JSON's functions cannot
 * handle.
 */
export const MARK = `mark${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}:`
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g

/** Like JSON.parse, but integers that a number cannot hold exactly become BigInts. */
export function parseWithBigInt(text: string): unknown {
  const plain: unknown = JSON.parse(text)
  if (!/\d{16}/.test(text)) return plain
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${MARK}${token}"` : token,
  )
  if (marked.length === text.length) return plain
  return JSON.parse(marked, (_key, value) =>
    typeof value === 'string' && value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value,
  )
}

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
