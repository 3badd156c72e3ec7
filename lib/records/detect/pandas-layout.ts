// Recognises the layouts in which pandas writes a table as JSON.

import { InvalidRecordError } from '../../common/errors'
import { objectOf } from '../read/hits-and-features'
import type { JsonLayout } from '../read/json-reader'
import { countsUp, labelled, rowsByLabel, rowsOfColumns } from '../read/pandas-rows'
import { documentOf } from '../records'
import { elementsOf, membersOf, OPEN_BRACE, OPEN_BRACKET } from '../values/json-members'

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
