// Writes bodies as JSON. Beyond JSON.stringify, it writes BigInts and typed arrays as numbers.
import { isTypedArray } from 'node:util/types'
import { MARK, writing } from '../common/json'
import { addonIfLoaded } from '../engine/addon'

const PLACE = `"${MARK}"`
/** From this length on, a plain array of fractions is written faster by the addon. */
const LONG_LIST = 64
const LIST_OF_FRACTIONS = /(\.\d{8,}(e-\d+)?,-?\d+){8}/
/** After a value with vectors, this many further values are expected to have some too. */
const RUN = 8

let expectingVectors = 0

function shortestFloat(value: number): number {
  for (let digits = 1; digits < 9; digits++) {
    const rounded = Number(value.toPrecision(digits))
    if (Math.fround(rounded) === value) return rounded
  }
  return Number(value.toPrecision(9))
}

/** Writes a typed array in JavaScript, where the addon is absent or does not know the type. */
function listWithoutAddon(array: NodeJS.TypedArray, type: string): string | undefined {
  const numbers = [...array]
  if (numbers.some((number) => typeof number === 'number' && !Number.isFinite(number)))
    return undefined
  return `[${/^Float(16|32)/.test(type) ? (numbers as number[]).map(shortestFloat) : numbers}]`
}

function typedList(array: NodeJS.TypedArray, field: () => string): string {
  const type = array[Symbol.toStringTag]
  const addon = type.startsWith('Float16') ? undefined : addonIfLoaded()
  const list = addon ? addon.numberList(array) : listWithoutAddon(array, type)
  if (list !== undefined) return list
  const position = (array as Float64Array).findIndex((number) => !Number.isFinite(number))
  throw new TypeError(`the field "${field()}" holds ${array[position]} at position ${position}`)
}

/**
 * The addon's text for a list of numbers, or undefined if JSON.stringify might write it otherwise.
 */
function plainList(array: unknown[]): string | undefined {
  const addon = addonIfLoaded()
  if (!addon || typeof array[0] !== 'number') return undefined
  const numbers = new Float64Array(array.length)
  for (let at = 0; at < array.length; at++) {
    const number = array[at]
    if (typeof number !== 'number' || !(Math.abs(number) < Number.MAX_SAFE_INTEGER))
      return undefined
    numbers[at] = number + 0
  }
  return addon.numberList(numbers)
}

function pathTo(wanted: unknown, root: unknown): string {
  const paths = new Map<unknown, string>([[root, '']])
  for (const [value, path] of paths) {
    if (value === wanted) return path.slice(1)
    if (typeof value !== 'object' || value === null || isTypedArray(value)) continue
    for (const [key, inner] of Object.entries(value))
      if (!paths.has(inner)) paths.set(inner, `${path}.${key}`)
  }
  return ''
}

function stringifyWithCare(root: unknown): string | undefined {
  const inserts: string[] = []
  const text = JSON.stringify(root, function (this: Record<string, unknown>, key, value: unknown) {
    let insert: string | undefined
    // Programs often give BigInt a toJSON that writes a string, which must not apply here.
    if (typeof value === 'bigint') insert = String(value)
    else if (typeof this[key] === 'bigint') insert = String(this[key])
    else if (typeof value === 'object' && value !== null) {
      if (isTypedArray(value)) insert = typedList(value, () => pathTo(value, root) || key)
      else if (Array.isArray(value) && value.length >= LONG_LIST) insert = plainList(value)
      if (insert !== undefined) expectingVectors = RUN
    }
    if (insert === undefined) return value
    inserts.push(insert)
    return MARK
  })
  if (inserts.length === 0) return text
  return text.split(PLACE).reduce((whole, piece, order) => whole + inserts[order - 1] + piece)
}

/** A cheap test for a typed array, which JSON.stringify writes as {"0":...} or as {}. */
function mayShowTypedArray(text: string): boolean {
  for (let at = text.indexOf('{', 1); at > 0; at = text.indexOf('{', at + 1)) {
    if (text[at + 1] === '}' || (text[at + 2] === '0' && text.startsWith('"0":', at + 1)))
      return true
  }
  return false
}

/** An object with a toJSON might return a typed array, so it counts as one unless it is a Date. */
function holdsTypedArray(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  if (ArrayBuffer.isView(value) || ('toJSON' in value && !(value instanceof Date))) return true
  if (Array.isArray(value)) return value.some(holdsTypedArray)
  for (const key in value) if (holdsTypedArray((value as Record<string, unknown>)[key])) return true
  return false
}

function stringifyPlainly(value: unknown): string | undefined {
  if ('toJSON' in BigInt.prototype || ArrayBuffer.isView(value)) return undefined
  try {
    const text = JSON.stringify(value)
    if (mayShowTypedArray(text) && holdsTypedArray(value)) return undefined
    const middle = text.length >> 1
    if (middle > 1000 && LIST_OF_FRACTIONS.test(text.slice(middle, middle + 220)))
      expectingVectors = RUN
    return text
  } catch {
    // The value holds a BigInt, or has a fault that the slower path will report.
    return undefined
  }
}

/** Throws a TypeError for what has no JSON form, such as a cycle, a function or a NaN in a vector. */
export function stringify(value: unknown): string {
  if (expectingVectors > 0) expectingVectors--
  const wasWriting = writing.body
  writing.body = true
  try {
    const text = (expectingVectors === 0 && stringifyPlainly(value)) || stringifyWithCare(value)
    if (text === undefined) throw new TypeError(`A value of type ${typeof value} has no JSON form`)
    return text
  } finally {
    writing.body = wasWriting
  }
}
