// Names the cells of a JSON list whose rows are arrays, after a list of columns elsewhere in the file.

import { InvalidRecordError } from '../../common/errors'
import { objectOf } from '../read/hits-and-features'
import type { JsonLayout } from '../read/json-reader'
import { documentOf } from '../records'
import { elementSpansOf, elementsOf, membersOf, OPEN_BRACKET, QUOTE } from '../values/json-members'
import type { Members } from './pandas-layout'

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
