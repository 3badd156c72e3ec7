// Documents' ids: what servers take, and a hash of 52 bits that is never 0.

export function idHashOfBytes(bytes: Uint8Array, start: number, end: number): number {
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

/** Takes ids of up to 512 bytes, which is the servers' limit. */
export function idHashOf(id: string): number {
  let at = 0
  for (; at < id.length && id.charCodeAt(at) < 128; at++) room[at] = id.charCodeAt(at)
  return idHashOfBytes(room, 0, at < id.length ? room.write(id) : at)
}

/**
 * A set of id hashes in a typed array. A Set would box each one, and take several times as long.
 */
export class IdHashSet {
  size = 0
  #slots = new Float64Array(64)

  has(idHash: number): boolean {
    return this.#slots[this.#slotFor(idHash)] === idHash
  }

  /** Returns false if the hash was in the set already. */
  add(idHash: number): boolean {
    const slot = this.#slotFor(idHash)
    if (this.#slots[slot] === idHash) return false
    this.#slots[slot] = idHash
    if (++this.size * 3 > this.#slots.length) this.#grow()
    return true
  }

  clear(): void {
    if (this.size > 0) this.#slots.fill(0)
    this.size = 0
  }

  #slotFor(idHash: number): number {
    const slots = this.#slots
    const mask = slots.length - 1
    let slot = idHash & mask
    while (slots[slot] !== 0 && slots[slot] !== idHash) slot = (slot + 1) & mask
    return slot
  }

  #grow(): void {
    const old = this.#slots
    this.#slots = new Float64Array(old.length * 2)
    for (const idHash of old) if (idHash !== 0) this.#slots[this.#slotFor(idHash)] = idHash
  }
}

export const MAX_ID_BYTES = 512

/** Why a server would fail a whole bulk request for this id, if it would. */
export function faultOfId(id: string): 'empty' | 'too long' | undefined {
  if (id === '') return 'empty'
  return id.length > MAX_ID_BYTES / 3 && Buffer.byteLength(id) > MAX_ID_BYTES
    ? 'too long'
    : undefined
}
