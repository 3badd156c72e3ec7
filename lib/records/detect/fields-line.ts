// Finds the `#fields` line that names the columns of Zeek's and of W3C's logs.
import type { Header } from '../read/table-rows'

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
