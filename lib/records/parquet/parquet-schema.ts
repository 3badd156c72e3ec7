// Builds, from a Parquet schema, the writer of each column and the account of the fields.

import type { SchemaTree } from 'hyparquet' with { 'resolution-mode': 'import' }
import { type Base64Vectors, base64Of } from '../../common/base64-vector'
import { loadAddon, ValueKind } from '../../engine/addon'
import { type FieldAccount, noteField } from '../records'
import { pandasValueType, type ValueWriter, valueTypeOf } from './parquet-values'

export type Writer = (value: unknown) => string | undefined

export interface SchemaContext {
  /** Collects the fields that the schema declares. */
  account: FieldAccount
  note(decision: string): void
  /** Called for each field that holds geometry. */
  onGeometry(path: string): void
  base64Vectors: Base64Vectors | undefined
  /** Whether all the bytes of a column are text. */
  holdsText(leaf: SchemaTree): boolean
  pandasTypeOf(leaf: SchemaTree): string
}

const MIN_VECTOR_LENGTH = 16

/** The addon writes a long list of floats many times faster. */
function floatList(values: unknown[], isSingle: boolean): string | undefined {
  if (values.length < MIN_VECTOR_LENGTH) return undefined
  const numbers = isSingle ? new Float32Array(values.length) : new Float64Array(values.length)
  let hasWhole = false
  for (let at = 0; at < values.length; at++) {
    const value = values[at]
    if (typeof value !== 'number') return undefined
    numbers[at] = value
    hasWhole ||= Number.isInteger(value)
  }
  const text = loadAddon().numberList(numbers)
  return hasWhole ? text?.replace(/(?<=[[,])-?\d+(?=[,\]])/g, '$&.0') : text
}

/** Extends a writer to lists of its values, to any depth. A null in a list keeps its place. */
function orLists(write: ValueWriter, type?: string): Writer {
  const writeAny: Writer = (value) => {
    if (value === null || value === undefined) return undefined
    if (!Array.isArray(value)) return write(value as never)
    const floats =
      type === 'FLOAT' || type === 'DOUBLE' ? floatList(value, type === 'FLOAT') : undefined
    return floats ?? `[${value.map((element) => writeAny(element) ?? 'null')}]`
  }
  return writeAny
}

function objectOf(members: [key: string, json: string | undefined][]): string {
  return `{${members.flatMap(([key, json]) => (json === undefined ? [] : `${JSON.stringify(key)}:${json}`))}}`
}

function leafWriter(leaf: SchemaTree, path: string, context: SchemaContext): Writer {
  const { element } = leaf
  const { logical_type: logical } = element
  const explain = (meaning: string) => context.note(`the column ${path} ${meaning}`)
  const { write, kinds, wantsRaw } =
    (!logical && pandasValueType(context.pandasTypeOf(leaf), explain)) ||
    valueTypeOf(element, () => context.holdsText(leaf))
  // hyparquet would round such values, so their type is removed to get them as they are stored.
  if (wantsRaw) Object.assign(element, { converted_type: undefined, logical_type: undefined })
  if (logical?.type === 'GEOMETRY' || logical?.type === 'GEOGRAPHY') {
    const isOnEarth = logical.crs === undefined || /CRS84|\b4326\b/.test(logical.crs)
    if (isOnEarth) context.onGeometry(path)
    else
      explain(
        'has shapes that are not in longitude and latitude, so it cannot be searched by place',
      )
  }
  noteField(context.account, path, { kinds })
  const asNumbers = orLists(write, element.type)
  const dimensions = element.type === 'FLOAT' ? context.base64Vectors?.get(path) : undefined
  if (!dimensions) return asNumbers
  return (value) => {
    const isVector = Array.isArray(value) && value.every((one) => typeof one === 'number')
    const text = isVector && base64Of(new Float32Array(value), dimensions)
    return text ? `"${text}"` : asNumbers(value)
  }
}

/** hyparquet makes a map into an object, and so each of its keys into a string. */
function keyWriter(leaf: SchemaTree, context: SchemaContext): (key: string) => string {
  if (!valueTypeOf(leaf.element, () => true).wantsRaw) return (key) => key
  const writeRaw = leafWriter(leaf, '', context)
  const isInteger = /^INT(32|64)$/.test(leaf.element.type ?? '')
  return (key) =>
    String(writeRaw(isInteger ? BigInt(key) : Uint8Array.from(key.split(','), Number))).replaceAll(
      '"',
      '',
    )
}

export function writerFor(node: SchemaTree, path: string, context: SchemaContext): Writer {
  const { element, children } = node
  const { account } = context
  if (children.length === 0 || element.logical_type?.type === 'VARIANT')
    return leafWriter(node, path, context)
  // These are the schema shapes of which hyparquet makes lists and objects.
  const entry =
    children.length === 1 && children[0]?.element.repetition_type === 'REPEATED'
      ? children[0]
      : undefined
  if (entry && element.converted_type === 'LIST' && entry.children.length <= 1)
    return writerFor(entry.children[0] ?? entry, path, context)
  noteField(account, path, { kinds: ValueKind.Object })
  if (entry?.children.length === 2 && element.converted_type === 'MAP') {
    const unlisted = { ...context, account: new Map() }
    const writeKey = keyWriter(entry.children[0] as SchemaTree, unlisted)
    const write = writerFor(entry.children[1] as SchemaTree, '', unlisted)
    return orLists((map: object) =>
      objectOf(Object.entries(map).map(([key, value]) => [writeKey(key), write(value)])),
    )
  }
  const members = children.map((child) => {
    const { name } = child.element
    return { name, write: writerFor(child, `${path}.${name}`, context) }
  })
  return orLists((struct: Record<string, unknown>) =>
    objectOf(members.map(({ name, write }) => [name, write(struct[name])])),
  )
}
