/** Ids stay small integers, which V8 does not box. */
const LAST_ID = 2 ** 30 - 1
const FIRST_CAPACITY = 256

/**
 * Who waits for each attempt, by its id. A Map's outgrown tables point to their successors, so one
 * that had grown old kept every later request from being freed young.
 */
export class ReceiverTable<Receiver> {
  size = 0
  #receivers: (Receiver | undefined)[] = new Array(FIRST_CAPACITY).fill(undefined)
  #ids = new Int32Array(FIRST_CAPACITY)
  #lastId = 0

  /** Returns an id whose slot is free. */
  add(receiver: Receiver): number {
    if (2 * ++this.size > this.#ids.length) this.#resize(2 * this.#ids.length)
    const mask = this.#ids.length - 1
    do this.#lastId = this.#lastId === LAST_ID ? 1 : this.#lastId + 1
    while (this.#ids[this.#lastId & mask] !== 0)
    this.#ids[this.#lastId & mask] = this.#lastId
    this.#receivers[this.#lastId & mask] = receiver
    return this.#lastId
  }

  get(id: number): Receiver | undefined {
    const slot = id & (this.#ids.length - 1)
    return this.#ids[slot] === id ? this.#receivers[slot] : undefined
  }

  replace(id: number, receiver: Receiver): void {
    this.#receivers[id & (this.#ids.length - 1)] = receiver
  }

  take(id: number): Receiver | undefined {
    const receiver = this.get(id)
    if (receiver === undefined) return undefined
    const slot = id & (this.#ids.length - 1)
    this.#ids[slot] = 0
    this.#receivers[slot] = undefined
    this.size--
    return receiver
  }

  ids(): number[] {
    return [...this.#ids].filter((id) => id !== 0)
  }

  #resize(capacity: number): void {
    const [ids, receivers] = [this.#ids, this.#receivers]
    this.#ids = new Int32Array(capacity)
    this.#receivers = new Array(capacity).fill(undefined)
    ids.forEach((id, slot) => {
      if (id === 0) return
      this.#ids[id & (capacity - 1)] = id
      this.#receivers[id & (capacity - 1)] = receivers[slot]
    })
  }
}
