import { Parser } from 'csv-parse'
import { parse } from 'csv-parse/sync'
import { QUOTE } from '../json-scan'
import { CR, LF } from '../lines'
import { type Reader, tooLarge } from '../records'

export interface Row {
  /** Undefined where the line's quotes cannot be made sense of. */
  cells: string[] | undefined
  line: number
  /** The row as it stands in the file, with its line end. */
  raw: Buffer
}

/** Hands each record over at once, where the stream would queue it. */
class DirectParser extends Parser {
  onCells: (cells: string[]) => void = () => {}

  override push(cells: string[] | null): boolean {
    if (cells) this.onCells(cells)
    return true
  }
}

function countLines(bytes: Buffer): number {
  let count = 0
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === LF || (bytes[at] === CR && bytes[at + 1] !== LF)) count++
  }
  return count
}

/**
 * Splits a table into rows. Quotes are strict, so that a stray one cannot swallow the rows after
 * it; a line that fails so is read alone and leniently, which is what `5" disk` needs.
 */
export class RowReader implements Reader {
  readonly #delimiter: string
  readonly #limit: number
  readonly #listener: (row: Row) => void
  #line: number
  #parser: DirectParser | undefined
  /** What belongs to no row yet, and how much of it the parser has been given. */
  #pending: Buffer = Buffer.alloc(0)
  #fed = 0
  /** The parser's count of bytes at the start of `#pending`. */
  #parsed = 0
  #skippingLine = false

  constructor(delimiter: string, limit: number, firstLine: number, listener: (row: Row) => void) {
    this.#delimiter = delimiter
    this.#limit = limit
    this.#line = firstLine
    this.#listener = listener
  }

  push(chunk: Buffer): void {
    this.#pending = Buffer.concat([this.#pending, chunk])
    if (this.#pending.includes(QUOTE)) this.#advance(false)
    else this.#splitUnquoted()
    if (this.#pending.length > this.#limit + 16) throw tooLarge(this.#line, this.#limit)
  }

  end(): void {
    this.#advance(true)
  }

  /** Where no cell is quoted, splitting gives the same rows in a fraction of the parser's time. */
  #splitUnquoted(): void {
    this.#parser = undefined
    for (let end = this.#pending.indexOf(LF); end >= 0; end = this.#pending.indexOf(LF)) {
      const text = this.#pending.toString('utf8', 0, this.#pending[end - 1] === CR ? end - 1 : end)
      if (text.includes('\r')) break
      this.#emit(
        text.split(this.#delimiter).map((cell) => cell.trim()),
        end + 1,
      )
    }
    if (this.#pending.subarray(0, -1).includes(CR)) this.#advance(false)
  }

  #advance(last: boolean): void {
    while (!this.#skippingLine || this.#readLineAlone(last)) {
      const parser = this.#parser ?? this.#newParser()
      const fresh = this.#pending.subarray(this.#fed)
      const noteFault = (error?: Error | null) => {
        this.#skippingLine ||= Boolean(error)
      }
      this.#fed = this.#pending.length
      parser._transform(fresh, 'binary', noteFault)
      if (last && !this.#skippingLine) parser._flush(noteFault)
      if (!this.#skippingLine) return
      this.#parser = undefined
    }
  }

  #newParser(): DirectParser {
    const parser = new DirectParser({
      delimiter: this.#delimiter,
      record_delimiter: ['\r\n', '\n', '\r'],
      relax_column_count: true,
      trim: true,
    })
    parser.onCells = (cells) => {
      const size = parser.info.bytes - this.#parsed
      this.#parsed += size
      this.#fed -= size
      this.#emit(cells, size)
    }
    this.#parser = parser
    this.#parsed = 0
    this.#fed = 0
    return parser
  }

  /** Returns false if the line is not all there yet. */
  #readLineAlone(last: boolean): boolean {
    const pending = this.#pending
    let end = pending.findIndex((byte) => byte === LF || byte === CR)
    if (!last && (end < 0 || end === pending.length - 1)) return false
    if (end < 0) end = pending.length
    let cells: string[] | undefined
    try {
      cells = parse(pending.subarray(0, end), {
        delimiter: this.#delimiter,
        relax_quotes: true,
        ltrim: true,
      })[0]?.map((cell) => cell.trim())
    } catch {
      // The quote stays open to the end of the line.
    }
    this.#skippingLine = false
    this.#emit(cells, end + (pending[end] === CR && pending[end + 1] === LF ? 2 : 1))
    return true
  }

  #emit(cells: string[] | undefined, size: number): void {
    const raw = this.#pending.subarray(0, size)
    const line = this.#line
    if (size > this.#limit + 2) throw tooLarge(line, this.#limit)
    this.#pending = this.#pending.subarray(size)
    this.#line += countLines(raw)
    this.#listener({ cells, line, raw })
  }
}
