// Finds what stands before a table's rows and is no header row: comments, or a #fields line.
import { type Header, rowsIn } from '../read/table-rows'
import { looksLikeValue } from '../values/cells'

/** In order of preference: a semicolon or tab that fits as well as a comma is seldom an accident. */
export const DELIMITERS = ['\t', ';', ',', '|']

/** A preamble of this many lines is found here. A shorter one is left to the header finder. */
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
  // The last remark may hold the names.
  if (headerLine === undefined && lines[count - 1]?.startsWith('# ')) count--
  return { bytes: lines.slice(0, count).reduce((sum, line) => sum + line.length, 0), lines: count }
}

const FIELDS_LINE = /^((?:#[^\r\n]*(?:\r\n?|\n))*?)#fields:?[\t ]+([^\r\n]+)(\r\n?|\n|$)/i

export function fieldsLineHeader(
  bytes: Buffer,
  given: { delimiter?: string; columns?: string[] },
): Header | undefined {
  const text = bytes[0] === 35 ? bytes.toString('utf8', 0, 64 * 1024) : ''
  const [whole, above = '', list = ''] = FIELDS_LINE.exec(text) ?? []
  if (whole === undefined) return undefined
  const names = list.trim().split(list.includes('\t') ? '\t' : /[ ,]+/)
  // CloudFront parts its names with spaces, and its cells with tabs.
  const firstRow = /^[^#\r\n].*/m.exec(text.slice(whole.length))?.[0] ?? list
  const delimiter =
    given.delimiter ??
    ['\t', ' ', ','].find((one) => firstRow.split(one).length >= names.length) ??
    ' '
  const line = above.split(/\r\n?|\n/).length
  return {
    dialect: { delimiter, lineWidth: delimiter === '\t' ? names.length : 0, skipsComments: true },
    names: given.columns ?? names,
    cells: names,
    line,
    preamble: line - 1,
    dataOffset: Buffer.byteLength(whole),
    dataLine: line + 1,
  }
}
