// Refuses text of which a delimiter would make nonsense, and says what it is.

import { option } from '../../common/checks'
import { InputError } from '../../common/errors'
import { looksLikeValue } from '../values/cells'
import type { SampleRow } from './table-top'

const STAMP = /\d\d:\d\d:\d\d|\b(\d{1,3}\.){3}\d{1,3}\b/
const STATEMENT =
  /^((create|drop|alter) (table|database|schema|index|view)|insert into|replace into|begin( transaction)?;|pragma \w|set \w+ ?=|use \S+;|copy \S+ .*from stdin)/i
const YAML_LINE = /^(---\s*$|\s*(- +)?[\w"'.-][\w"'. -]{0,40}:( |$)|\s*- \S|\s+\S)/
const wordsIn = (cell: string) => cell.split(' ').length

/** What other kind of file it is, and the cure. */
function otherFormat(bytes: Buffer): string | undefined {
  const text = bytes.toString('utf8', 0, 16 * 1024)
  if (text.startsWith('version https://git-lfs'))
    return 'this is a Git LFS pointer, and not the file itself. Fetch that with git lfs pull'
  const lines = text
    .replace(/\/\*.*?\*\/;?/gs, '')
    .split(/[\r\n]+/)
    .filter((line) => !/^\s*(--( |$)|#|$)/.test(line))
  if (
    STATEMENT.test(lines[0] ?? '') &&
    lines.some((line) => STATEMENT.test(line) && /[(;]/.test(line))
  )
    return 'this is SQL. Run it in a database, and export its tables as CSV or JSON'
  const isYaml =
    lines.length > 1 &&
    /^(---|- |[\w"'.-]+:( |$))/.test(lines[0] ?? '') &&
    lines.slice(0, Math.max(2, lines.length - 1)).every((line) => YAML_LINE.test(line))
  return isYaml ? 'this is YAML. Convert it to JSON, as yq -o json does' : undefined
}

export function refuseIfNoTable(
  bytes: Buffer,
  { cells: header, line }: SampleRow,
  below: SampleRow[],
  checksFormat: boolean,
): void {
  const other = checksFormat && otherFormat(bytes)
  if (other)
    throw new InputError(`${other}, or give ${option('headerLine', line)} if it is a table`)
  const rows = below.map(({ cells }) => cells)
  const widthOf = (cells: string[]) => cells.findLastIndex(Boolean) + 1
  const isLogged = header.some(
    (cell) => STAMP.test(cell) && wordsIn(cell) > 1 && !looksLikeValue(cell),
  )
  const isLog =
    isLogged && rows.filter((cells) => STAMP.test(cells.join())).length * 2 >= rows.length
  const ragged =
    rows.filter((cells) => cells.length !== header.length && widthOf(cells) !== widthOf(header))
      .length *
      2 >
    rows.length
  const headsValues =
    rows.length > 0 &&
    rows.every((cells) => cells.every((cell) => cell === '' || looksLikeValue(cell)))
  const isProse =
    header.some((cell) => wordsIn(cell) > 6 && !cell.endsWith('?')) &&
    (widthOf(header) === 1 || ragged) &&
    !headsValues
  if (!isLog && !isProse) return
  throw new InputError(
    `line ${line}: this looks like ${isLog ? 'a log' : 'prose'}, and not like a table. Give ${option('format', 'lines')} to store each line as "message", or ${option('headerLine', line)} if it is a table`,
  )
}
