// Turns the bytes of a text file into UTF-8. No encoding is ever guessed.

import { isUtf8 } from 'node:buffer'
import { readFileSync } from 'node:fs'
import { option } from '../../common/checks'
import { InputError } from '../../common/errors'
import { binaryFormatOf } from '../detect/binary-format'

// Node's own TextDecoder reads Windows-1252 as Latin-1 in some of the supported versions.
const iconv = (): typeof import('iconv-lite') => require('iconv-lite')

const MARKS: [number[], string][] = [
  [[0xef, 0xbb, 0xbf], 'UTF-8'],
  [[0xff, 0xfe, 0, 0], 'UTF-32LE'],
  [[0, 0, 0xfe, 0xff], 'UTF-32BE'],
  [[0xff, 0xfe], 'UTF-16LE'],
  [[0xfe, 0xff], 'UTF-16BE'],
]
/** Stands for bytes that the encoding does not have. It is never UTF-8, so it is noticed. */
const UNDECODABLE = Buffer.of(0xff)

export function checkEncoding(name: string): string {
  if (/^utf-?8$/i.test(name)) return 'UTF-8'
  if (!iconv().encodingExists(name))
    throw new InputError(`unknown encoding ${JSON.stringify(name)}`)
  return name
}

function refuseBinary(start: Buffer): void {
  const sample = start.subarray(0, 512)
  const binary = binaryFormatOf(sample)
  if (binary) throw new InputError(`this is not a text file${binary}`)
  if (sample.filter((byte) => byte === 0).length > 2)
    throw new InputError(
      `line 1 has zero bytes. If it is UTF-16, give ${option('encoding', 'utf-16le')} or utf-16be. Otherwise this is not a text file: export it as CSV, JSON or Parquet`,
    )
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

export class Decoder {
  /** The encoding in use, which the first chunk settles. */
  encoding = 'UTF-8'
  readonly #named: string | undefined
  readonly #fixed: string | undefined
  #started = false
  #halfCharacter = ''
  #tail: Buffer = Buffer.alloc(0)
  #converter: { write(bytes: Buffer): string; end(): string | undefined } | undefined

  /** A byte-order mark wins over the `named` encoding, but not over a `fixed` one. */
  constructor(named?: string, fixed?: string) {
    this.#named = named
    this.#fixed = fixed
  }

  /** The first chunk must hold the byte-order mark whole. */
  write(chunk: Buffer, last = false): Buffer {
    let bytes = this.#tail.length > 0 ? Buffer.concat([this.#tail, chunk]) : chunk
    if (!this.#started) {
      this.#started = true
      const marked = MARKS.find(([mark]) => mark.every((byte, at) => bytes[at] === byte))
      const known = this.#fixed ?? marked?.[1] ?? this.#named
      if (known) this.encoding = known
      else refuseBinary(bytes)
      if (this.encoding === 'UTF-8' && bytes.toString('hex', 0, 3) === 'efbbbf')
        bytes = bytes.subarray(3)
    }
    if (this.encoding === 'UTF-8') {
      const whole = bytes.subarray(0, bytes.length - (last ? 0 : unfinishedTail(bytes)))
      this.#tail = Buffer.from(bytes.subarray(whole.length))
      return whole
    }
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
    const pieces = whole.split(/^(utf|ucs)/i.test(this.encoding) ? /\p{Cs}/u : '\ufffd')
    if (pieces.length === 1) return Buffer.from(whole)
    return Buffer.concat(pieces.flatMap((piece) => [UNDECODABLE, Buffer.from(piece)]).slice(1))
  }
}

/** The text of a small file, such as a mapping. Throws unless it is UTF-8 or has a byte-order mark. */
export function readText(path: string): string {
  const bytes = new Decoder().write(readFileSync(path), true)
  if (!isUtf8(bytes)) throw new InputError('it is not valid UTF-8. Save it as that')
  return bytes.toString()
}
