// Tables that are written as JSON: lists of cells, and the layouts of pandas.

import { InvalidRecordError } from '../../common/errors'
import type { JsonLayout } from '../read/json-reader'
import { objectOf } from '../read/unwrap'
import { type Document, documentOf } from '../records'
import {
  elementSpansOf,
  elementsOf,
  membersOf,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
} from '../values/json-members'

const DEEPEST = 4
/** The keys under which a column's description may have its name, in order of preference. */
const NAME_KEYS = ['fieldName', 'field', 'name', 'id', 'key', 'label', 'title']

/** The column names in a list, as the file spells them, without their quotes. */
function namesIn(bytes: Buffer, start: number, end: number): string[] {
  return elementSpansOf(bytes, start, end).flatMap((column) => {
    const members = membersOf(bytes, column.start, column.end).filter(
      (one) => bytes[one.start] === QUOTE,
    )
    const name = NAME_KEYS.flatMap((key) => members.filter((one) => one.key === key))[0] ?? column
    return bytes[name.start] === QUOTE ? bytes.toString('utf8', name.start + 1, name.end - 1) : []
  })
}

function columnsFor(
  bytes: Buffer,
  members: Members,
  width: number,
  depth = 0,
): string[] | undefined {
  for (const { key, start, end } of members) {
    const isList = bytes[start] === OPEN_BRACKET
    const names = isList
      ? /col|field|head|name|key/i.test(key) && namesIn(bytes, start, end)
      : depth < DEEPEST && columnsFor(bytes, membersOf(bytes, start, end), width, depth + 1)
    if (names && names.length === width && new Set(names).size === width) return names
  }
  return undefined
}

/** How to read a list of rows. Undefined unless the list's first element is an array. */
export function arrayRowsAt(
  bytes: Buffer,
  members: Members,
  list: { start: number; end: number },
): { reshape: JsonLayout['reshape']; description: string } | undefined {
  const [first] = elementSpansOf(bytes, list.start, list.end)
  if (!first || bytes[first.start] !== OPEN_BRACKET) return undefined
  const names = columnsFor(bytes, members, elementSpansOf(bytes, first.start, first.end).length)
  const reshape = (row: string, line: number) => {
    if (row[0] === '{') return [documentOf(row, line)]
    if (row[0] !== '[') throw new InvalidRecordError('it is not a list of cells')
    const cells = elementsOf(Buffer.from(row), 0, Buffer.byteLength(row))
    return [
      documentOf(
        objectOf(cells.map((cell, at) => [names?.[at] ?? `column_${at + 1}`, cell])),
        line,
      ),
    ]
  }
  return {
    reshape,
    description: `each row is a list of cells, named ${names?.join(', ') ?? 'column_1, column_2 and so on'}`,
  }
}

export const countsUp = (labels: string[]) =>
  labels.every((label, position) => label === String(position))
/** A row's label is data, unless the labels only count. */
export const labelled = (label: string | undefined, names: string[]): [string, string][] =>
  label === undefined || names.includes('index') ? [] : [['index', label]]

export function* rowsOfColumns(text: string, line: number): Generator<Document> {
  const bytes = Buffer.from(text)
  const rows = new Map<string, string>()
  const columns = membersOf(bytes, 0)
  for (const column of columns) {
    for (const { key, start, end } of membersOf(bytes, column.start, column.end))
      rows.set(key, `${rows.get(key) ?? ''},"${column.key}":${bytes.toString('utf8', start, end)}`)
  }
  const keepsLabels = !countsUp([...rows.keys()]) && !columns.some(({ key }) => key === 'index')
  for (const [label, members] of rows)
    yield documentOf(keepsLabels ? `{"index":"${label}"${members}}` : `{${members.slice(1)}}`, line)
}

export function* rowsByLabel(text: string, line: number): Generator<Document> {
  const bytes = Buffer.from(text)
  const rows = membersOf(bytes, 0)
  const keepsLabels = !countsUp(rows.map(({ key }) => key))
  for (const row of rows) {
    const cells = membersOf(bytes, row.start, row.end)
    const label = labelled(
      keepsLabels ? `"${row.key}"` : undefined,
      cells.map(({ key }) => key),
    )
    const members = cells.map(({ key, start, end }): [string, string] => [
      key,
      bytes.toString('utf8', start, end),
    ])
    yield documentOf(objectOf([...label, ...members]), line)
  }
}

export type Members = ReturnType<typeof membersOf>

export interface PandasLayout {
  description: string
  layout: JsonLayout
}

const areNumbered = (members: Members) =>
  members.length > 0 && members.every(({ key }) => /^\d+$/.test(key))

function splitLayoutIn(sample: Buffer, members: Members): PandasLayout | undefined {
  const [columns, index, data] = ['columns', 'index', 'data'].map((name) =>
    members.find(({ key }) => key === name),
  )
  const onlyLists = members.every(
    ({ key, start }) => /^(columns|index|data)$/.test(key) && sample[start] === OPEN_BRACKET,
  )
  const indexIsCutOff = index?.end === sample.length
  if (!columns || !onlyLists || !(data || indexIsCutOff)) return undefined
  if (data && !/^\[\s*[[\]]/.test(sample.toString('latin1', data.start, data.start + 200)))
    return undefined
  const names = elementsOf(sample, columns.start, columns.end).map((name) =>
    name[0] === '"' ? name.slice(1, -1) : JSON.stringify(name).slice(1, -1),
  )
  const labels = index ? elementsOf(sample, index.start, index.end) : []
  if (indexIsCutOff) labels.pop()
  const isData = !countsUp(labels)
  const kept = isData && !indexIsCutOff ? labels : []
  const reshape = (row: string, line: number, ordinal: number) => {
    const bytes = Buffer.from(row)
    const cells = row[0] === '[' ? elementsOf(bytes, 0, bytes.length) : []
    if (cells.length !== names.length)
      throw new InvalidRecordError(`it has ${cells.length} cells, for ${names.length} columns`)
    const members = cells.map((cell, at): [string, string] => [names[at] as string, cell])
    return [documentOf(objectOf([...labelled(kept[ordinal], names), ...members]), line)]
  }
  const lost = isData && indexIsCutOff ? ', without its long index' : ''
  return {
    description: `a table in pandas' split layout${lost}`,
    layout: { lines: false, path: ['data'], reshape },
  }
}

/** `members` are those of the object that the sample starts with. */
export function pandasLayoutIn(sample: Buffer, members: Members): PandasLayout | undefined {
  if (
    members.length === 0 ||
    members.some(({ start }) => start < sample.length && sample[start] !== OPEN_BRACE)
  )
    return splitLayoutIn(sample, members)
  const inner = members
    .filter(({ start, end }) => end - start > 20 || end < sample.length)
    .map(({ start, end }) => membersOf(sample, start, end))
  const labelsOf = (column: Members) => column.map(({ key }) => `${key},`).join('')
  const first = labelsOf(inner[0] ?? [])
  if (
    inner.length > 0 &&
    inner.every((column) => areNumbered(column) && first.startsWith(labelsOf(column)))
  )
    return {
      description: "a table in pandas' layout by columns",
      layout: { lines: false, reshape: rowsOfColumns },
    }
  if (areNumbered(members) && countsUp(members.map(({ key }) => key)))
    return {
      description: "a table in pandas' layout by rows",
      layout: { lines: false, reshape: rowsByLabel },
    }
  return undefined
}
