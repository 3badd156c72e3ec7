// Finds a table that begins far down in its file, and refuses text that has none.
import { InputError } from '../../common/errors'
import { rowsIn } from '../read/table-rows'
import { looksLikeValue } from '../values/cells'

/** In order of preference: a semicolon or tab that fits as well as a comma is seldom an accident. */
export const DELIMITERS = ['\t', ';', ',', '|']

/** A shorter preamble is told from the header by the header's own looks. */
const LONG = 25
const REMARK = /^\s*("?#|\/\/|%|--|\*|!|$)/
const ROWS_OF_PROOF = 10

/** Where the rows start that are all as wide as the sample's last ones, if they look like a table. */
function startOfTable(lines: string[], delimiter: string): number | undefined {
  const cellsOf = (line = '') =>
    REMARK.test(line) ? [] : (rowsIn(Buffer.from(line), true, { delimiter })[0]?.cells ?? [])
  const last = lines.findLastIndex((line) => line.includes(delimiter))
  const width = cellsOf(lines[last]).length
  if (width < 2) return undefined
  let run = 0
  for (let at = 0; at <= last; at++) {
    run = lines[at]?.includes(delimiter) && cellsOf(lines[at]).length === width ? run + 1 : 0
    if (run < ROWS_OF_PROOF && at < last) continue
    const start = at + 1 - run
    const [names, values] = [cellsOf(lines[start]), cellsOf(lines[start + 1])]
    return run > 1 && !names.some(looksLikeValue) && values.some(looksLikeValue)
      ? start
      : start < LONG
        ? 0
        : undefined
  }
  return undefined
}

/** How much of the sample to pass over before looking for the header. */
export function longPreambleOf(
  sample: Buffer,
  whole: boolean,
  { headerLine, delimiter }: { headerLine?: number; delimiter?: string },
): { bytes: number; lines: number } {
  // As Latin-1, the lines have the lengths of their bytes.
  const lines = sample.toString('latin1').match(/[^\r\n]*(\r\n?|\n)|[^\r\n]+$/g) ?? []
  if (!whole) lines.pop()
  let count =
    headerLine === undefined ? lines.findIndex((line) => !REMARK.test(line)) : headerLine - 1
  if (headerLine === undefined && count < LONG) {
    const starts = (delimiter ? [delimiter] : DELIMITERS).flatMap(
      (one) => startOfTable(lines, one) ?? [],
    )
    // Rows that the table's delimiter cuts into several cells are data, however ragged.
    count = starts.length > 0 ? Math.min(...starts) : 0
    const cuts = (line: string) =>
      !REMARK.test(line) &&
      line.split(/[,;\t|]/).filter((cell) => looksLikeValue(cell.trim())).length > 0
    if (lines.slice(0, count).filter(cuts).length * 2 > count) count = 0
  }
  if (count < LONG) return { bytes: 0, lines: 0 }
  return { bytes: lines.slice(0, count).reduce((sum, line) => sum + line.length, 0), lines: count }
}

const STAMP = /\d\d:\d\d:\d\d|\b(\d{1,3}\.){3}\d{1,3}\b/
const wordsIn = (cell: string) => cell.split(' ').length

/** Throws for a log or for prose, of which a delimiter would make nonsense. */
export function refuseIfNoTable(header: string[], rows: string[][], line: number): void {
  const isLogged = (cells: string[]) =>
    cells.some((cell) => STAMP.test(cell) && wordsIn(cell) > 1 && !looksLikeValue(cell))
  const isLog =
    isLogged(header) && rows.filter((cells) => STAMP.test(cells.join())).length * 2 >= rows.length
  const ragged = rows.filter((cells) => cells.length !== header.length).length * 2 > rows.length
  const isProse =
    header.some((cell) => wordsIn(cell) > 6 && !cell.endsWith('?')) &&
    (header.length === 1 || ragged)
  if (!isLog && !isProse) return
  throw new InputError(
    `line ${line}: this looks like ${isLog ? 'a log' : 'prose'}, and not like a table. Give --format lines to store each line as "message", or --header-line ${line} if it is a table`,
  )
}
