/** What decides whether a record may be sent again. They combine as bits. */
export enum Trait {
  None = 0,
  /** A repeat could store it twice or run its script twice. */
  Unrepeatable = 1,
  /** Its id is ours, so a document that already has that id is this very record. */
  OwnId = 2,
  /** An earlier attempt may have been applied. */
  InDoubt = 4,
}

export interface ItemError {
  type: string
  reason?: string | null
}

/** A record that was not stored, or not known to be. */
export interface Rejection<Tag> {
  tag: Tag
  /** 0 where no server gave one. */
  status: number
  error: ItemError
  /** The action line, unless the record never got one. */
  action?: string
  /** The line that followed it, or whatever was read in place of a record. */
  text?: string
  retried: boolean
  outcomeUnknown: boolean
}

const LINE_FEED = 10

/** The body of one bulk request, and what became of its records. */
export class Batch<Tag> {
  bytes: Buffer
  length = 0
  /** For each record: where it starts, its traits, and the front end's own note. */
  readonly starts: number[] = []
  readonly traits: number[] = []
  readonly tags: Tag[] = []
  /** All traits that occur. */
  anyTraits = 0
  /** The records that it accounts for, including those rejected before they could be sent. */
  records = 0
  stored = 0
  readonly rejections: Rejection<Tag>[] = []
  /** Filled only where the front end asks for them. */
  readonly results: { tag: Tag; item: Record<string, unknown> }[] = []
  /** Some records were given up because the load as a whole failed. */
  unfinished = false
  /** Position among the batches, from 0. */
  readonly sequence: number
  #source: { bytes: Buffer; memory: ArrayBufferLike; offset: number } | undefined

  constructor(sequence: number, bytes: Buffer) {
    this.sequence = sequence
    this.bytes = bytes
  }

  addText(lines: string, traits: number, tag: Tag): void {
    this.#begin(lines.length * 3, traits, tag)
    this.length += this.bytes.write(lines, this.length)
  }

  /** `action` ends with its line feed; the document's is added. */
  addBytes(
    action: string | Buffer,
    source: Buffer,
    start: number,
    end: number,
    traits: number,
    tag: Tag,
  ): void {
    this.#begin(action.length * 3 + end - start + 1, traits, tag)
    const { bytes } = this
    let at = this.length
    if (typeof action === 'string') at += bytes.write(action, at)
    else {
      bytes.set(action, at)
      at += action.length
    }
    bytes.set(this.#viewOf(source, start, end), at)
    at += end - start
    bytes[at] = LINE_FEED
    this.length = at + 1
  }

  /** The request body for some of the records. */
  body(positions: readonly number[]): Buffer {
    if (positions.length === this.starts.length) return this.bytes.subarray(0, this.length)
    return Buffer.concat(positions.map((position) => this.record(position)))
  }

  record(position: number): Buffer {
    return this.bytes.subarray(this.starts[position], this.starts[position + 1] ?? this.length)
  }

  has(position: number, trait: Trait): boolean {
    return ((this.traits[position] as number) & trait) !== 0
  }

  /** Asking a Buffer for its memory, as `copy` does each time, costs more than copying a line. */
  #viewOf(source: Buffer, start: number, end: number): Uint8Array {
    if (source !== this.#source?.bytes)
      this.#source = { bytes: source, memory: source.buffer, offset: source.byteOffset }
    return new Uint8Array(this.#source.memory, this.#source.offset + start, end - start)
  }

  #begin(room: number, traits: number, tag: Tag): void {
    if (this.length + room > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(this.length + room, this.bytes.length * 2))
      this.bytes.copy(larger, 0, 0, this.length)
      this.bytes = larger
    }
    this.starts.push(this.length)
    this.traits.push(traits)
    this.tags.push(tag)
    this.anyTraits |= traits
    this.records++
  }
}
