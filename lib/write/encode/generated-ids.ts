import { createHash, randomBytes } from 'node:crypto'

// Base-64 digits in byte order, so that ids sort as their records do, which Lucene indexes fastest.
const DIGITS = '-0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_abcdefghijklmnopqrstuvwxyz'
const PAIRS = Array.from(
  { length: 4096 },
  (_, value) => `${DIGITS[value >> 6]}${DIGITS[value & 63]}`,
)

/** This many ids differ only in their last two digits. */
export const ID_BLOCK = 4096
const CLOSING = '"}}\n'

/** An id prefix of 96 bits: random, or the same for the same seed. */
export function idPrefix(seed?: string): string {
  const bytes = seed === undefined ? randomBytes(12) : createHash('sha256').update(seed).digest()
  return bytes.toString('base64url', 0, 12)
}

/** Ids for records that have none: a prefix and the record's number. Checkpoints rely on this form. */
export class IdGenerator {
  readonly #prefix: string
  readonly #firstPrefix: string | undefined
  #block = -1
  #blockPrefix = ''

  /** `firstPrefix` is for the first record alone. */
  constructor(prefix: string, firstPrefix?: string) {
    this.#prefix = prefix
    this.#firstPrefix = firstPrefix
  }

  for(ordinal: number): string {
    if (ordinal === 0 && this.#firstPrefix) return new IdGenerator(this.#firstPrefix).for(0)
    const block = Math.floor(ordinal / ID_BLOCK)
    if (block !== this.#block) {
      this.#block = block
      const pairs = [2 ** 24, 2 ** 12, 1].map((unit) => PAIRS[Math.floor(block / unit) % 4096])
      this.#blockPrefix = [this.#prefix, ...pairs].join('')
    }
    return this.#blockPrefix + PAIRS[ordinal % 4096]
  }
}

/** An action line whose id is rewritten in place, which spares making a string for each record. */
export class ActionWithId {
  readonly #ids: IdGenerator
  readonly #bytes: Buffer
  readonly #idStart: number
  #block = -1

  /** `opening` is the action's text up to where the id goes. */
  constructor(opening: string, ids: IdGenerator) {
    this.#ids = ids
    this.#idStart = opening.length
    this.#bytes = Buffer.from(`${opening}${ids.for(0)}${CLOSING}`)
  }

  /** The bytes are valid until the next call. */
  for(ordinal: number): Buffer {
    const bytes = this.#bytes
    const block = Math.floor(ordinal / ID_BLOCK)
    if (block !== this.#block || ordinal === 1) bytes.write(this.#ids.for(ordinal), this.#idStart)
    this.#block = block
    const end = bytes.length - CLOSING.length
    bytes[end - 2] = DIGITS.charCodeAt((ordinal >> 6) & 63)
    bytes[end - 1] = DIGITS.charCodeAt(ordinal & 63)
    return bytes
  }
}
