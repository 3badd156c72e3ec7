// A 64-bit hash of a JSON value that ignores spacing, the order of keys and how a string is escaped.
// Numbers are hashed as they are written, so 1.0 differs from 1.
import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  skipString,
} from '../../records/values/json-members'

const SPACE = 32

function scramble(value: number): number {
  const once = Math.imul(value ^ (value >>> 16), 0x85ebca6b)
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35)
  return twice ^ (twice >>> 16)
}

/** The result is kept in two fields, so that hashing allocates nothing. */
export class ContentHash {
  low = 0
  high = 0

  /** Hashes the valid JSON value at `start`, and returns where it ends. */
  read(bytes: Buffer, start: number): number {
    const first = bytes[start]
    if (first === OPEN_BRACE || first === OPEN_BRACKET) return this.#readContainer(bytes, start)
    if (first !== QUOTE) return this.#readText(bytes, start, false)
    const end = this.#readText(bytes, start, true)
    if (end >= 0) return end
    const escapedEnd = skipString(bytes, start, bytes.length)
    const text: string = JSON.parse(bytes.toString('utf8', start, escapedEnd))
    // Stringifying again gives every way of escaping a text the same bytes.
    const spelled = JSON.stringify(text)
      .slice(1, -1)
      .replaceAll('\\', '\x01')
      .replaceAll('"', '\x02')
    this.#readText(Buffer.from(`"${spelled}"`), 0, true)
    return escapedEnd
  }

  /** Combines an earlier hash with the current one, in a way that depends on their order. */
  follow(low: number, high: number): void {
    const mixed = scramble(this.low + scramble(low ^ 0x9e3779b9))
    this.high = scramble(this.high + scramble(high) + mixed)
    this.low = mixed ^ scramble(this.high)
  }

  /** Returns -1 for a string that has an escape. */
  #readText(bytes: Buffer, start: number, isString: boolean): number {
    let low = isString ? 0x811c9dc5 | 0 : 0x1b873593
    let high = 0x2545f491
    let at = isString ? start + 1 : start
    for (; at < bytes.length; at++) {
      const byte = bytes[at] as number
      if (isString) {
        if (byte === QUOTE) break
        if (byte === BACKSLASH) return -1
      } else if (byte <= SPACE || byte === COMMA || byte === CLOSE_BRACE || byte === CLOSE_BRACKET)
        break
      low = Math.imul(low ^ byte, 0x01000193)
      high = Math.imul(high + byte, 0x85ebca6b)
      high ^= high >>> 13
    }
    this.low = low
    this.high = high
    return isString ? at + 1 : at
  }

  #readContainer(bytes: Buffer, start: number): number {
    const isObject = bytes[start] === OPEN_BRACE
    let [low, high, keyLow, keyHigh] = [bytes[start] as number, 0, 0, 0]
    let isKey = isObject
    let at = start + 1
    while (at < bytes.length && bytes[at] !== CLOSE_BRACE && bytes[at] !== CLOSE_BRACKET) {
      const byte = bytes[at] as number
      if (byte <= SPACE || byte === COMMA || byte === COLON) {
        at++
        continue
      }
      at = this.read(bytes, at)
      if (isKey) {
        keyLow = this.low
        keyHigh = this.high
      } else if (isObject) {
        // The members' hashes are added up, so the order of the keys does not matter.
        this.follow(keyLow, keyHigh)
        low = (low + this.low) | 0
        high = (high + this.high) | 0
      } else {
        this.follow(low, high)
        low = this.low
        high = this.high
      }
      isKey = isObject && !isKey
    }
    this.low = low
    this.high = high
    return at + 1
  }
}
