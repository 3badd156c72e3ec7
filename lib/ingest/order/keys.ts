// Operations are kept in order by their key: 52 bits of their id's hash, or 0 if the id is new.
// Two ids with one key cost a request more, and nothing else.

export function keyOfBytes(bytes: Uint8Array, start: number, end: number): number {
  let low = 0x811c9dc5 | 0
  let high = 0x9e3779b9 | 0
  for (let at = start; at < end; at++) {
    const byte = bytes[at] as number
    low = Math.imul(low ^ byte, 0x01000193)
    high = Math.imul(high + byte, 0x85ebca6b) ^ (high >>> 13)
  }
  return (high >>> 12) * 2 ** 32 + ((low ^ (low >>> 15)) >>> 0) + 1
}

const room = Buffer.allocUnsafeSlow(2048)

/** The id must not be too long for a server. */
export function keyOf(id: string): number {
  let at = 0
  for (; at < id.length && id.charCodeAt(at) < 128; at++) room[at] = id.charCodeAt(at)
  return keyOfBytes(room, 0, at < id.length ? room.write(id) : at)
}

/** A Set would box each key, and take several times as long. */
export class KeySet {
  size = 0
  #slots = new Float64Array(64)

  has(key: number): boolean {
    return this.#slots[this.#slotFor(key)] === key
  }

  /** Returns false if it was there already. */
  add(key: number): boolean {
    const slot = this.#slotFor(key)
    if (this.#slots[slot] === key) return false
    this.#slots[slot] = key
    if (++this.size * 3 > this.#slots.length) this.#grow()
    return true
  }

  clear(): void {
    if (this.size > 0) this.#slots.fill(0)
    this.size = 0
  }

  #slotFor(key: number): number {
    const slots = this.#slots
    const mask = slots.length - 1
    let slot = key & mask
    while (slots[slot] !== 0 && slots[slot] !== key) slot = (slot + 1) & mask
    return slot
  }

  #grow(): void {
    const old = this.#slots
    this.#slots = new Float64Array(old.length * 2)
    for (const key of old) if (key !== 0) this.#slots[this.#slotFor(key)] = key
  }
}
