// Rewrites what Python and MongoDB put into JSON as plain values. It works on the text, so that
// numbers keep their digits.

const STRING = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`
const SCALAR = String.raw`${STRING}|-?\d[\d.eE+-]*|true`
const NON_FINITE = new RegExp(`${STRING}|(NaN|-?Infinity)`, 'g')
const FLAT_OBJECT = String.raw`\{(?:${STRING}|[^{}"])*\}`
const WRAPPED = new RegExp(
  String.raw`\{\s*"\$(\w+)"\s*:\s*(${SCALAR}|${FLAT_OBJECT})\s*(?:,\s*"\$(?:type|options)"\s*:\s*${STRING}\s*)?\}|${STRING}`,
  'g',
)
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$/

export function withoutNonFinite(text: string): string {
  return text.replace(NON_FINITE, (token, word) => (word ? 'null' : token))
}

function isoDate(milliseconds: unknown): string | undefined {
  const date = new Date(Number(milliseconds))
  return Number.isNaN(date.getTime()) ? undefined : JSON.stringify(date)
}

/** The plain JSON for a value of MongoDB's Extended JSON, or undefined if it is none. */
function plainValue(kind: string, json: string): string | undefined {
  const value = JSON.parse(json)
  const isText = typeof value === 'string'
  if (/^(oid|uuid|symbol|code)$/.test(kind)) return isText ? json : undefined
  if (/^number(Int|Long|Double|Decimal)$/.test(kind)) {
    const digits = isText ? value : json
    return NUMBER.test(digits) ? digits : /^-?(NaN|Infinity)$/.test(digits) ? 'null' : undefined
  }
  if (kind === 'date') return isText ? json : isoDate(value?.$numberLong ?? value)
  if (kind === 'timestamp') return isoDate(value?.t * 1000)
  if (kind === 'binary') return isText ? json : JSON.stringify(value?.base64)
  if (kind === 'regularExpression') return JSON.stringify(value?.pattern)
  return /^(undefined|minKey|maxKey)$/.test(kind) ? 'null' : undefined
}

export function withoutMongoTypes(text: string): string {
  return text.replace(WRAPPED, (token, kind, json) => (kind && plainValue(kind, json)) ?? token)
}
