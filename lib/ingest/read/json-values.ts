import { isUtf8 } from 'node:buffer'
import { messageOf } from '../../common/errors'
import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
} from './json-scan'
import { CR, isSpace, LF } from './lines'
import {
  DEEPEST_NESTING,
  InputError,
  NOT_UTF8,
  type Reader,
  type RecordSink,
  tooLarge,
} from './records'

/** JSON text sequences (RFC 7464) put this before each value. */
const RECORD_SEPARATOR = 0x1e
const BYTE_ORDER_MARK = [0xef, 0xbb, 0xbf]

/** Validates a JSON text and passes it on as one line, with its numbers as they were written. */
export function emitJson(bytes: Buffer, line: number, sink: RecordSink): void {
  const text = bytes.toString()
  try {
    if (!isUtf8(bytes)) throw new Error(NOT_UTF8)
    JSON.parse(text)
  } catch (error) {
    sink.bad({ line, text: text.trim(), reason: messageOf(error) })
    return
  }
  const single = /[\r\n]|^\s|\s$/.test(text)
    ? Buffer.from(text.trim().replace(/[\r\n][\r\n\t ]*/g, ''))
    : bytes
  sink.document(single, 0, single.length, line)
}

/** Reads the elements of arrays, and values that follow one another, however they are laid out. */
export class JsonValueReader implements Reader {
  readonly #limit: number
  readonly #sink: RecordSink
  #line = 1
  #column = 0
  #lineIsBlank = true
  #afterCR = false
  #inArray = false

  // The record being read.
  #inRecord = false
  #parts: Buffer[] = []
  #size = 0
  #startLine = 0
  #startColumn = 0
  #open: number[] = []
  #inString = false
  #escaped = false
  #lastToken = 0
  #broken = false

  constructor(limit: number, sink: RecordSink) {
    this.#limit = limit
    this.#sink = sink
  }

  push(chunk: Buffer): void {
    let start = 0
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] as number
      if (this.#inString && byte !== LF && byte !== CR) {
        this.#inString = this.#escaped || byte !== QUOTE
        this.#escaped = !this.#escaped && byte === BACKSLASH
        continue
      }
      if (this.#inRecord && this.#endsBefore(byte)) this.#emit(chunk.subarray(start, at))
      if (isSpace(byte)) {
        this.#space(byte)
        continue
      }
      if (!this.#inRecord && this.#begins(byte)) start = at
      if (this.#inRecord && this.#endsWith(byte)) this.#emit(chunk.subarray(start, at + 1))
      this.#lineIsBlank = false
      this.#afterCR = false
    }
    if (!this.#inRecord) return
    this.#parts.push(Buffer.from(chunk.subarray(start)))
    this.#size += chunk.length - start
    if (this.#size > this.#limit) throw tooLarge(this.#startLine, this.#limit)
  }

  end(): void {
    if (this.#inRecord) this.#emit(Buffer.alloc(0))
    if (this.#inArray)
      throw new InputError(
        `line ${this.#line}: the file ends before its array does, so it may be cut short`,
      )
  }

  #space(byte: number): void {
    if (byte === CR || (byte === LF && !this.#afterCR)) this.#line++
    this.#afterCR = byte === CR
    if (byte !== CR && byte !== LF) {
      if (this.#lineIsBlank) this.#column++
      return
    }
    this.#column = 0
    this.#lineIsBlank = true
    // No string spans lines, so its quote was left open.
    this.#broken ||= this.#inString
    this.#inString = false
    this.#escaped = false
  }

  /** Handles a byte between records, and says whether it starts one. */
  #begins(byte: number): boolean {
    if (byte === COMMA || byte === RECORD_SEPARATOR || BYTE_ORDER_MARK.includes(byte)) return false
    if (byte === (this.#inArray ? CLOSE_BRACKET : OPEN_BRACKET)) {
      this.#inArray = !this.#inArray
      return false
    }
    this.#inRecord = true
    this.#startLine = this.#line
    this.#startColumn = this.#column
    this.#broken = false
    return true
  }

  #endsBefore(byte: number): boolean {
    const innermost = this.#open.at(-1)
    // What is neither object nor array reaches to the end of its line or its element.
    if (innermost === undefined)
      return (
        byte === LF || byte === CR || (this.#inArray && (byte === COMMA || byte === CLOSE_BRACKET))
      )
    // A broken record ends where the layout shows that the next one, or the array's end, has come.
    if (!this.#lineIsBlank || this.#column > this.#startColumn) return false
    if (byte === CLOSE_BRACKET) return this.#inArray && innermost === OPEN_BRACE
    return (
      byte === OPEN_BRACE &&
      (this.#broken || (innermost === OPEN_BRACE && this.#lastToken !== COLON))
    )
  }

  #endsWith(byte: number): boolean {
    this.#lastToken = byte
    if (byte === QUOTE) this.#inString = true
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (this.#open.push(byte) > DEEPEST_NESTING) {
        throw new InputError(
          `line ${this.#startLine}: the record nests deeper than ${DEEPEST_NESTING} levels`,
        )
      }
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      this.#open.pop()
      return this.#open.length === 0
    }
    return false
  }

  #emit(last: Buffer): void {
    const bytes = this.#parts.length === 0 ? last : Buffer.concat([...this.#parts, last])
    if (bytes.length > this.#limit) throw tooLarge(this.#startLine, this.#limit)
    this.#inRecord = false
    this.#parts = []
    this.#size = 0
    this.#open = []
    emitJson(bytes, this.#startLine, this.#sink)
  }
}
