// Turns the bytes of a text file, in whatever encoding, into UTF-8.
import { isAscii, isUtf8 } from 'node:buffer'
import { InputError } from '../../common/errors'
import { binaryFormatOf } from '../detect/binary-format'
import { codePageOf } from '../detect/code-page'

// Node's own TextDecoder reads Windows-1252 as Latin-1 in some of the supported versions.
const iconv = (): typeof import('iconv-lite') => require('iconv-lite')

const MARKS: [number[], string][] = [
  [[0xef, 0xbb, 0xbf], 'UTF-8'],
  [[0xff, 0xfe, 0, 0], 'UTF-32LE'],
  [[0, 0, 0xfe, 0xff], 'UTF-32BE'],
  [[0xff, 0xfe], 'UTF-16LE'],
  [[0xfe, 0xff], 'UTF-16BE'],
]
/** Stands for bytes that the encoding does not have. It is never UTF-8, so its record is rejected. */
const UNDECODABLE = Buffer.of(0xff)

export function checkEncoding(name: string): string {
  if (/^utf-?8$/i.test(name)) return 'UTF-8'
  if (!iconv().encodingExists(name))
    throw new InputError(`unknown encoding ${JSON.stringify(name)}`)
  return name
}

/** The encoding that a byte-order mark shows, or the zero bytes that UTF-16 puts beside ASCII. */
function encodingOf(start: Buffer): string | undefined {
  const marked = MARKS.find(([mark]) => mark.every((byte, at) => start[at] === byte))
  if (marked) return marked[1]
  const sample = start.subarray(0, 512)
  const zerosAt = (parity: number) =>
    sample.filter((byte, at) => byte === 0 && at % 2 === parity).length
  const [even, odd] = [zerosAt(0), zerosAt(1)]
  const binary = binaryFormatOf(sample)
  if (
    !binary &&
    Math.max(even, odd) > sample.length / 8 &&
    Math.min(even, odd) <= Math.max(even, odd) / 8
  ) {
    return odd > even ? 'UTF-16LE' : 'UTF-16BE'
  }
  if (binary || even + odd > 2) {
    throw new InputError(
      `this is not a text file${binary ?? '. Export it as CSV, JSON or Parquet'}`,
    )
  }
  return undefined
}

/** How many bytes at the end may be the start of an unfinished character. */
function unfinishedTail(bytes: Buffer): number {
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    const byte = bytes[bytes.length - back] as number
    if (byte < 0x80) return 0
    if (byte >= 0xc0) return back < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? back : 0
  }
  return 0
}

/**
 * Damaged UTF-8 still has more whole characters than broken ones, while a code page has almost
 * none.
 */
function looksLikeUtf8(bytes: Buffer): boolean {
  if (isUtf8(bytes)) return true
  const foreign = bytes.toString().match(/\P{ASCII}/gu) ?? []
  return foreign.filter((character) => character === '\ufffd').length * 2 <= foreign.length
}

export class Decoder {
  /**
   * The detected encoding. Undefined while all has been ASCII, which every candidate reads alike.
   */
  encoding: string | undefined
  readonly #westernOnly: boolean
  #started = false
  #halfCharacter = ''
  #tail: Buffer = Buffer.alloc(0)
  #converter: { write(bytes: Buffer): string; end(): string | undefined } | undefined

  constructor(encoding: string | undefined, westernOnly = false) {
    this.#westernOnly = westernOnly
    this.encoding = encoding
  }

  /** The first chunk must hold the byte-order mark whole. */
  write(chunk: Buffer, last = false): Buffer {
    let bytes = this.#tail.length > 0 ? Buffer.concat([this.#tail, chunk]) : chunk
    if (!this.#started) {
      this.#started = true
      this.encoding ??= encodingOf(bytes)
      if (this.encoding === 'UTF-8' && bytes.toString('hex', 0, 3) === 'efbbbf')
        bytes = bytes.subarray(3)
    }
    const whole = bytes.subarray(0, bytes.length - (last ? 0 : unfinishedTail(bytes)))
    if (this.encoding === undefined && !isAscii(whole))
      this.encoding = looksLikeUtf8(whole) ? 'UTF-8' : codePageOf(whole, this.#westernOnly)
    if (this.encoding === undefined || this.encoding === 'UTF-8') {
      this.#tail = Buffer.from(bytes.subarray(whole.length))
      return whole
    }
    this.#tail = Buffer.alloc(0)
    this.#converter ??= iconv().getDecoder(this.encoding as 'utf8')
    return this.#encode(
      this.#converter.write(bytes) + ((last && this.#converter.end()) || ''),
      last,
    )
  }

  /** A chunk of UTF-16 can end between the halves of a surrogate pair. */
  #encode(next: string, last: boolean): Buffer {
    const text = this.#halfCharacter + next
    this.#halfCharacter = !last && /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : ''
    const whole = text.slice(0, text.length - this.#halfCharacter.length)
    // A Unicode encoding can hold a real U+FFFD, and shows damage as half of a surrogate pair.
    const pieces = whole.split(/^(utf|ucs)/i.test(this.encoding ?? '') ? /\p{Cs}/u : '\ufffd')
    if (pieces.length === 1) return Buffer.from(whole)
    return Buffer.concat(pieces.flatMap((piece) => [UNDECODABLE, Buffer.from(piece)]).slice(1))
  }
}
