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
