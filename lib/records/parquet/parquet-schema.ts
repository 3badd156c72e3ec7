// Builds, from a Parquet schema, the writer of each column and the account of the fields.
import type { SchemaTree } from 'hyparquet' with { 'resolution-mode': 'import' }
import { loadAddon } from '../../engine/addon'
import { ValueKind } from '../../engine/splitter'
import { type FieldAccount, noteField } from '../records'
import { type ValueWriter, valueTypeOf } from './parquet-values'

export type Writer = (value: unknown) => string | undefined

const SHORTEST_VECTOR = 16

/** The addon writes a long list of floats many times faster. */
function floatList(values: unknown[], isSingle: boolean): string | undefined {
  if (values.length < SHORTEST_VECTOR) return undefined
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

/** For a value, or lists of it to any depth. A null in a list keeps its place. */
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

/** It takes from the schema the types that the library would round. */
export function writerFor(
  { element, children }: SchemaTree,
  path: string,
  account: FieldAccount,
): Writer {
  if (children.length === 0 || element.logical_type?.type === 'VARIANT') {
    const { write, kinds, wantsRaw } = valueTypeOf(element)
    if (wantsRaw) Object.assign(element, { converted_type: undefined, logical_type: undefined })
    noteField(account, path, { kinds })
    return orLists(write, element.type)
  }
  // These are the shapes that the library makes lists and objects of.
  const entry =
    children.length === 1 && children[0]?.element.repetition_type === 'REPEATED'
      ? children[0]
      : undefined
  if (entry && element.converted_type === 'LIST' && entry.children.length <= 1)
    return writerFor(entry.children[0] ?? entry, path, account)
  noteField(account, path, { kinds: ValueKind.Object })
  if (entry?.children.length === 2 && element.converted_type === 'MAP') {
    const write = writerFor(entry.children[1] as SchemaTree, '', new Map())
    return orLists((map: object) =>
      objectOf(Object.entries(map).map(([key, value]) => [key, write(value)])),
    )
  }
  const members = children.map((child) => {
    const { name } = child.element
    return { name, write: writerFor(child, `${path}.${name}`, account) }
  })
  return orLists((struct: Record<string, unknown>) =>
    objectOf(members.map(({ name, write }) => [name, write(struct[name])])),
  )
}
