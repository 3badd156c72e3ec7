// The cells of a table that `esf dump` writes, in both directions. A list or an object is JSON. Text
// gets an apostrophe before it if a spreadsheet would run it, or if it would be read as JSON.
import { type Document, documentOf } from '../records'
import { membersOf, QUOTE } from './json-members'

const FORMULA = /^([\t\r]|\s*[=+\-@])/
const MARKED_STARTS = Buffer.from("'[{")

export function isJsonCell(cell: string): boolean {
  try {
    return /^(\[.*\]|\{.*\})$/.test(cell) && Boolean(JSON.parse(cell))
  } catch {
    return false
  }
}

/**
 * Apostrophes that the text starts with are skipped in this test, so that the added one can always
 * be removed again.
 */
function needsApostrophe(text: string): boolean {
  const bare = text[0] === "'" ? text.replace(/^'+/, '') : text
  return FORMULA.test(bare) || isJsonCell(bare)
}

export const guarded = (text: string) => (needsApostrophe(text) ? `'${text}` : text)
export const unguarded = (cell: string) =>
  cell[0] === "'" && needsApostrophe(cell) ? cell.slice(1) : cell

/** Takes a row whose cells were all read as text or numbers. */
export function withDumpCellsRead(row: Document): Document {
  const { bytes } = row
  let [text, copied] = ['', row.start]
  for (const { key, start, end } of membersOf(bytes, row.start, row.end)) {
    if (bytes[start] !== QUOTE || !MARKED_STARTS.includes(bytes[start + 1] as number)) continue
    const cell: string = JSON.parse(bytes.toString('utf8', start, end))
    const value = key !== '_id' && isJsonCell(cell) ? cell : JSON.stringify(unguarded(cell))
    text += bytes.toString('utf8', copied, start) + value
    copied = end
  }
  return text === '' ? row : documentOf(text + bytes.toString('utf8', copied, row.end), row.line)
}
