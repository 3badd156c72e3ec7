const FIRST_CAPACITY = 64

function doubled<Column extends Uint8Array | Uint32Array | Float64Array>(column: Column): Column {
  const larger = new (column.constructor as new (length: number) => Column)(2 * column.length)
  larger.set(column)
  return larger
}

/** What a batch notes of each record, by position. One batch after another uses the same memory. */
export class RecordTable {
  /** The number of records. Entries beyond it are left over from an earlier batch. */
  size = 0
  /** Where the record starts in the body. */
  starts = new Uint32Array(FIRST_CAPACITY)
  /** The hash of each record's id. */
  idHashes = new Float64Array(FIRST_CAPACITY)
  flags = new Uint8Array(FIRST_CAPACITY)
  states = new Uint8Array(FIRST_CAPACITY)

  add(start: number, idHash: number, flags: number, state: number): void {
    const position = this.size++
    if (position === this.starts.length) this.#grow()
    this.starts[position] = start
    this.idHashes[position] = idHash
    this.flags[position] = flags
    this.states[position] = state
  }

  #grow(): void {
    this.starts = doubled(this.starts)
    this.idHashes = doubled(this.idHashes)
    this.flags = doubled(this.flags)
    this.states = doubled(this.states)
  }
}
