// Makes documents of the rows of a table that pandas wrote as one JSON object.
import { type Document, documentOf } from '../records'
import { membersOf } from '../values/json-members'
import { objectOf } from './hits-and-features'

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
