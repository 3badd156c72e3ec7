// The layouts in which pandas writes a table as JSON.
import { type Document, documentOf } from '../records'
import { objectOf } from './envelopes'
import type { JsonLayout } from './reader'
import { elementsOf, membersOf, OPEN_BRACE, OPEN_BRACKET } from './scan'

export type Outline = ReturnType<typeof membersOf>

export interface Frame {
  description: string
  layout: JsonLayout
}

const areNumbered = (members: Outline) =>
  members.length > 0 && members.every(({ key }) => /^\d+$/.test(key))
const countsUp = (labels: string[]) => labels.every((label, position) => label === String(position))
/** A row's label is data, unless the labels only count. */
const labelled = (label: string | undefined, names: string[]): [string, string][] =>
  label === undefined || names.includes('index') ? [] : [['index', label]]

function* rowsOfColumns(text: string, line: number): Generator<Document> {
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

function* rowsByLabel(text: string, line: number): Generator<Document> {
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

function splitFrame(sample: Buffer, outline: Outline): Frame | undefined {
  const [columns, index, data] = ['columns', 'index', 'data'].map((name) =>
    outline.find(({ key }) => key === name),
  )
  const onlyLists = outline.every(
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
      throw new Error(`it has ${cells.length} cells, for ${names.length} columns`)
    const members = cells.map((cell, at): [string, string] => [names[at] as string, cell])
    return [documentOf(objectOf([...labelled(kept[ordinal], names), ...members]), line)]
  }
  const lost = isData && indexIsCutOff ? ', without its long index' : ''
  return {
    description: `a table in pandas' split layout${lost}`,
    layout: { lines: false, path: ['data'], reshape },
  }
}

/** `outline` is that of the object which the sample starts with. */
export function frameIn(sample: Buffer, outline: Outline): Frame | undefined {
  if (
    outline.length === 0 ||
    outline.some(({ start }) => start < sample.length && sample[start] !== OPEN_BRACE)
  )
    return splitFrame(sample, outline)
  const inner = outline
    .filter(({ start, end }) => end - start > 20 || end < sample.length)
    .map(({ start, end }) => membersOf(sample, start, end))
  const labelsOf = (column: Outline) => column.map(({ key }) => `${key},`).join('')
  const first = labelsOf(inner[0] ?? [])
  if (
    inner.length > 0 &&
    inner.every((column) => areNumbered(column) && first.startsWith(labelsOf(column)))
  )
    return {
      description: "a table in pandas' layout by columns",
      layout: { lines: false, reshape: rowsOfColumns },
    }
  if (areNumbered(outline) && countsUp(outline.map(({ key }) => key)))
    return {
      description: "a table in pandas' layout by rows",
      layout: { lines: false, reshape: rowsByLabel },
    }
  return undefined
}
