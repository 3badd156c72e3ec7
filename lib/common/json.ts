// JSON that keeps large integers exact. They pass through the built-in functions as strings,
// behind a mark that no document can be expected to hold.
const MARK = `bigint${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}:`
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, 'g')
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g

function markBigInt(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = typeof this[key] === 'bigint' ? this[key] : value
  return typeof original === 'bigint' ? MARK + original : value
}

/** Throws a TypeError for what has no JSON form, such as a cycle or a function. */
export function stringify(value: unknown): string {
  let text: string | undefined
  // Programs often give BigInt a toJSON that writes a string, which must not apply here.
  if (!('toJSON' in BigInt.prototype)) {
    try {
      text = JSON.stringify(value)
    } catch {
      // Either a BigInt, or a fault that the second attempt meets again.
    }
  }
  text ??= JSON.stringify(value, markBigInt)?.replace(MARKED, '$1')
  if (text === undefined) throw new TypeError(`A value of type ${typeof value} has no JSON form`)
  return text
}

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

/** JSON text as one line. In valid JSON, line breaks occur only between tokens. */
export function oneLine(json: string): string {
  if (!json.includes('\n') && !json.includes('\r')) return json
  JSON.parse(json)
  return json.replace(/[\r\n][\r\n\t ]*/g, '')
}
