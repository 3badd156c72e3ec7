import { type Reader, tooLarge } from '../records'

export const LF = 10
export const CR = 13

export function isSpace(byte: number | undefined): boolean {
  return byte === 32 || byte === 9 || byte === LF || byte === CR
}

export type LineListener = (bytes: Buffer, start: number, end: number, line: number) => void

/** Splits at LF, CRLF or CR, without copying. Lines come trimmed, and blank ones not at all. */
export class LineSplitter implements Reader {
  readonly #limit: number
  readonly #listener: LineListener
  readonly #keepsIndent: boolean
  #line = 0
  #carried: Buffer[] = []
  #carriedSize = 0
  #afterCR = false

  constructor(limit: number, listener: LineListener, keepsIndent = false) {
    this.#keepsIndent = keepsIndent
    this.#limit = limit
    this.#listener = listener
  }

  push(chunk: Buffer): void {
    if (chunk.length === 0) return
    let start = this.#afterCR && chunk[0] === LF ? 1 : 0
    this.#afterCR = chunk[chunk.length - 1] === CR
    let nextLF = chunk.indexOf(LF, start)
    let nextCR = chunk.indexOf(CR, start)
    while (nextLF >= 0 || nextCR >= 0) {
      const end = nextCR < 0 || (nextLF >= 0 && nextLF < nextCR) ? nextLF : nextCR
      if (this.#carriedSize === 0) this.#emit(chunk, start, end)
      else this.#emitCarried(chunk.subarray(start, end))
      start = end === nextCR && nextLF === end + 1 ? end + 2 : end + 1
      if (nextLF >= 0 && nextLF < start) nextLF = chunk.indexOf(LF, start)
      if (nextCR >= 0 && nextCR < start) nextCR = chunk.indexOf(CR, start)
    }
    if (start === chunk.length) return
    this.#carried.push(Buffer.from(chunk.subarray(start)))
    this.#carriedSize += chunk.length - start
    if (this.#carriedSize > this.#limit) throw tooLarge(this.#line + 1, this.#limit)
  }

  end(): void {
    if (this.#carriedSize > 0) this.#emitCarried(Buffer.alloc(0))
  }

  #emitCarried(last: Buffer): void {
    const whole = Buffer.concat([...this.#carried, last])
    this.#carried = []
    this.#carriedSize = 0
    this.#emit(whole, 0, whole.length)
  }

  #emit(bytes: Buffer, from: number, to: number): void {
    this.#line++
    if (to - from > this.#limit) throw tooLarge(this.#line, this.#limit)
    let [start, end] = [from, to]
    // Files that were joined have byte-order marks in the middle.
    if (bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf) start += 3
    while (end > start && isSpace(bytes[end - 1])) end--
    while (start < end && isSpace(bytes[start]) && !this.#keepsIndent) start++
    if (start < end) this.#listener(bytes, start, end, this.#line)
  }
}
