const FIRST_CAPACITY = 64

function doubled<Column extends Uint8Array | Uint32Array | Float64Array>(column: Column): Column {
  const larger = new (column.constructor as new (length: number) => Column)(2 * column.length)
  larger.set(column)
  return larger
}

/** What a batch notes of each record, by position. One batch after another uses the same memory. */
export class Columns {
  /** What lies beyond is left from an earlier batch. */
  size = 0
  /** Where the record starts in the body. */
  starts = new Uint32Array(FIRST_CAPACITY)
  /** The key of its id. */
  keys = new Float64Array(FIRST_CAPACITY)
  traits = new Uint8Array(FIRST_CAPACITY)
  fates = new Uint8Array(FIRST_CAPACITY)

  add(start: number, key: number, traits: number, fate: number): void {
    const position = this.size++
    if (position === this.starts.length) this.#grow()
    this.starts[position] = start
    this.keys[position] = key
    this.traits[position] = traits
    this.fates[position] = fate
  }

  #grow(): void {
    this.starts = doubled(this.starts)
    this.keys = doubled(this.keys)
    this.traits = doubled(this.traits)
    this.fates = doubled(this.fates)
  }
}
