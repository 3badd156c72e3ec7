// Builds a reply's value from the tape that native/tape made of its JSON.
//
// A tape has five sections: Latin-1 text, UTF-16 text, doubles, words, and a line of keys for each
// shape of object. A trailer gives where the last four start, and the size of the JSON. Each value
// is one word, in the order of the JSON, with a tag in its low four bits and a number above them.
// Text and doubles are used up in order, so no word needs an offset.
import { withLongsWithin } from '../common/json'
import { type ObjectBuilder, ShapeCache } from './shape-cache'

/** The kinds of value. Each member's comment says what the number in the word means. */
enum Tag {
  /** The string's length. */
  Latin1,
  /** The shape's number. A value for each of its keys follows. */
  Object,
  Integer,
  Double,
  /** The length. The items follow. */
  Array,
  /** The length of an array of doubles, which have no words of their own. */
  Doubles,
  Utf16,
  /** A position in LITERALS. */
  Literal,
  /** The length of a number that was left as Latin-1 text. */
  NumberText,
  /** The length of an integer that was left as text because a double cannot hold it. */
  LongText,
}

const LITERALS = [null, false, true]
const TRAILER = 20
/** Strings are slices of pieces of this many characters. In V8 a slice keeps its whole piece alive. */
const PIECE = 512
const NULLS: null[] = JSON.parse(`[${'null,'.repeat(1023)}null]`)
const NO_BYTES = Buffer.alloc(0)

class TextSection {
  #bytes: Buffer = NO_BYTES
  #piece = ''
  /** Where the piece starts in the bytes, and how many of its characters are used. */
  #start = 0
  #used = 0
  #end = 0
  readonly #encoding: BufferEncoding
  readonly #unitSize: number

  constructor(encoding: BufferEncoding, unitSize: number) {
    this.#encoding = encoding
    this.#unitSize = unitSize
  }

  open(bytes: Buffer, start: number, end: number): void {
    this.#bytes = bytes
    this.#start = start
    this.#end = end
    this.#piece = ''
    this.#used = 0
  }

  next(length: number): string {
    if (this.#used + length > this.#piece.length) this.#nextPiece(length)
    const start = this.#used
    this.#used = start + length
    return this.#piece.substring(start, start + length)
  }

  #nextPiece(length: number): void {
    this.#start += this.#used * this.#unitSize
    this.#used = 0
    const end = Math.min(this.#start + Math.max(length, PIECE) * this.#unitSize, this.#end)
    this.#piece = this.#bytes.toString(this.#encoding, this.#start, end)
  }
}

const latin1 = new TextSection('latin1', 1)
const utf16 = new TextSection('utf16le', 2)
const shapes = new ShapeCache(readValue)
const IDLE = {
  view: new DataView<ArrayBufferLike>(new ArrayBuffer(0)),
  builders: [] as ObjectBuilder[],
}
/** The tape that is being read. No user's code runs meanwhile, so there is one at a time. */
const tape = { ...IDLE, word: 0, double: 0, hasLongs: false }

/** Like JSON.parse, and unlike `new Array`, it makes arrays that V8 knows to have no holes. */
function readArray(length: number): unknown[] {
  const items: unknown[] = NULLS.slice(0, length)
  for (let at = 0; at < length; at++) items[at] = readValue()
  return items
}

/** A separate function, so that V8 keeps these arrays as unboxed doubles. */
function readDoubles(length: number): number[] {
  const { view, double } = tape
  const items = new Array(length)
  for (let at = 0; at < length; at++) items[at] = view.getFloat64(double + 8 * at, true)
  tape.double = double + 8 * length
  return items
}

function readValue(): unknown {
  const word = tape.view.getInt32(tape.word, true)
  tape.word += 4
  const number = word >> 4
  switch ((word & 15) as Tag) {
    case Tag.Latin1:
      return latin1.next(number)
    case Tag.Object:
      return (tape.builders[number] as ObjectBuilder)()
    case Tag.Integer:
      return number
    case Tag.Double:
      tape.double += 8
      return tape.view.getFloat64(tape.double - 8, true)
    case Tag.Array:
      return readArray(number)
    case Tag.Doubles:
      return readDoubles(number)
    case Tag.Utf16:
      return utf16.next(number)
    case Tag.Literal:
      return LITERALS[number]
    case Tag.NumberText:
      return Number(latin1.next(number))
    case Tag.LongText:
      tape.hasLongs = true
      return BigInt(latin1.next(number))
  }
}

export const jsonSizeOf = (bytes: Buffer) => bytes.readUInt32LE(bytes.length - 4)

/** Gives what `parseJson` would give for the tape's JSON. */
export function readTape(bytes: Buffer, asBigInt: boolean): unknown {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const trailer = bytes.length - TRAILER
  const utf16Start = view.getInt32(trailer, true)
  const keys = bytes.toString('latin1', view.getInt32(trailer + 12, true), trailer)
  tape.view = view
  tape.double = view.getInt32(trailer + 4, true)
  tape.word = view.getInt32(trailer + 8, true)
  tape.builders =
    keys === '' ? IDLE.builders : keys.split('\n').map((line) => shapes.builderFor(line))
  tape.hasLongs = false
  latin1.open(bytes, 0, utf16Start)
  utf16.open(bytes, utf16Start, tape.double)
  const value = readValue()
  // The views are reset so that they do not keep the reply alive.
  tape.view = IDLE.view
  tape.builders = IDLE.builders
  latin1.open(NO_BYTES, 0, 0)
  utf16.open(NO_BYTES, 0, 0)
  return tape.hasLongs ? withLongsWithin(value, asBigInt) : value
}
