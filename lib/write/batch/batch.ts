import type { ItemError } from '../../cluster/server-errors'
import { IdHashSet } from '../../common/ids'
import { parseJson } from '../../common/json'
import { loadAddon, SPAN_SIZE } from '../../engine/addon'
import type { DocumentRun } from '../../records/records'
import { LF } from '../../records/text/lines'
import { writePlainDocument } from './plain-json'
import { RecordTable } from './record-table'

/** What decides whether a record may be sent again. They combine as bits. */
export enum RecordFlag {
  None = 0,
  /** A repeat could store the record twice, or run its script twice. */
  Unrepeatable = 1,
  /** We generated the record's id, so a document that already has that id is this very record. */
  OwnId = 2,
  /** An earlier attempt may have been applied. */
  InDoubt = 4,
  /** The operation's effect depends on what is stored already, as for a create or an update. */
  Conditional = 8,
  /** The action has something for which a server might fail the whole request. */
  Unusual = 16,
  /**
   * The record is copied from an index, so after an attempt in doubt, a document with its id is
   * this very record.
   */
  Copied = 32,
}

export enum RecordState {
  Open,
  Stored,
  Rejected,
  /** Given up, with no fault of its own, because the load as a whole ended. */
  Abandoned,
  /** An earlier run has dealt with the record. */
  Skipped,
}

/** One operation of a bulk request. Its bytes need to be valid only while it is being added. */
export interface Operation<Tag> {
  /** The action, with its line feed. Without a `source`, this is all of the operation's lines. */
  action: string | Buffer
  /** The document lies between `start` and `end` of these bytes, which never change. */
  source: Buffer | undefined
  start: number
  end: number
  flags: RecordFlag
  /** 0 where the id is known to occur only once. */
  idHash: number
  tag: Tag
}

export function operationOfText<Tag>(
  action: string,
  flags: RecordFlag,
  idHash: number,
  tag: Tag,
): Operation<Tag> {
  return { action, source: undefined, start: 0, end: 0, flags, idHash, tag }
}

/** A record that was not stored, or not known to be. */
export interface Rejection<Tag> {
  tag: Tag
  /** The HTTP status, or 0 where no server gave one. */
  status: number
  error: ItemError
  /** The action line, unless the record never got one. */
  action?: string
  /** The line that followed the action, or whatever was read in place of a record. */
  text?: string
  retried: boolean
  outcomeUnknown: boolean
  /** True if the record itself is not to blame. */
  retryable?: boolean
}

/** The rejection of a record that cannot be sent at all. */
export function invalidRecord<Tag>(
  tag: Tag,
  reason: string,
  more?: Partial<Rejection<Tag>>,
): Rejection<Tag> {
  const error = { type: 'invalid_record', reason }
  return { tag, status: 0, error, retried: false, outcomeUnknown: false, ...more }
}

/** By the name that actions use, the index in which their records were last seen to be stored. */
export type WriteIndices = ReadonlyMap<string, string>

const ROOM_FOR_OBJECT = 32 * 1024
const STAGE = 512 * 1024
const FIRST_CAPACITY = 64 * 1024

/** The buffers of a finished batch, which the next one reuses. */
export interface BatchMemory {
  bytes: Buffer
  table: RecordTable
  idHashes: IdHashSet
}

/** The body of one bulk request, and what became of its records. */
export class Batch<Tag> {
  bytes: Buffer
  length = 0
  readonly table: RecordTable
  /** For each record, a value by which the caller (a load, a copy or the helper) knows it. */
  readonly #tags: (Tag | undefined)[] = []
  /** The union of all the records' flags. */
  anyFlags = 0
  /** The hashes of the records' ids, and of those ids that occur more than once. */
  readonly idHashes: IdHashSet
  readonly repeatedIdHashes = new Set<number>()
  stored = 0
  /** What was known before any of its records was first sent. */
  writeIndices: WriteIndices = new Map()
  /** By position: the records that are rejected or abandoned. */
  readonly rejections = new Map<number, Rejection<Tag>>()
  /** The items of stored records. They are kept only if the caller asks for them. */
  readonly results: { tag: Tag; position: number; item: Record<string, unknown> }[] = []
  /** How many records the batches before it hold. */
  readonly first: number
  #staged: Buffer | undefined

  /** `capacity` spares a new batch the copies of growing. */
  constructor(first: number, spare: BatchMemory | undefined, capacity = FIRST_CAPACITY) {
    this.first = first
    this.bytes = spare?.bytes ?? Buffer.allocUnsafeSlow(capacity)
    this.table = spare?.table ?? new RecordTable()
    this.table.size = 0
    this.idHashes = spare?.idHashes ?? new IdHashSet()
  }

  /** The number of records, including those that were settled before they could be sent. */
  get records(): number {
    return this.table.size
  }

  /** Returns false, and adds nothing, unless the document is plain.  */
  addObject(operation: Operation<Tag>, document: unknown): boolean {
    const action = operation.action as string
    this.#makeRoom(action.length * 3 + ROOM_FOR_OBJECT)
    this.#staged = undefined
    const end = writePlainDocument(
      document,
      this.bytes,
      this.length + this.bytes.write(action, this.length),
    )
    if (end < 0) return false
    this.#begin(0, operation)
    this.bytes[end] = LF
    this.length = end + 1
    return true
  }

  add(operation: Operation<Tag>): void {
    const { action, source, start, end } = operation
    this.#begin(action.length * 3 + (source ? end - start + 1 + STAGE : 0), operation)
    const { bytes } = this
    let at = this.length
    if (typeof action === 'string') at += bytes.write(action, at)
    else {
      bytes.set(action, at)
      at += action.length
    }
    this.length = at
    if (at + STAGE > bytes.length) this.#staged = undefined
    if (!source) return
    this.#copy(source, start, end, at)
    at += end - start
    bytes[at] = LF
    this.length = at + 1
  }

  /** Adds documents until the body or the count reaches its limit, and returns how many. A tag is made from a line. */
  addRun(
    action: Buffer,
    number: number,
    { bytes, spans }: DocumentRun,
    flags: number,
    tagOf: (line: number) => Tag,
    limits: { bytes: number; records: number },
  ): number {
    const { table } = this
    let end = this.length
    let at = 0
    do {
      table.add(end, 0, flags, RecordState.Open)
      this.#tags.push(tagOf(spans[at + 2] as number))
      end += action.length + (spans[at + 1] as number) - (spans[at] as number) + 1
      at += SPAN_SIZE
    } while (at < spans.length && end < limits.bytes && table.size < limits.records)
    this.#makeRoom(end - this.length)
    this.#staged = undefined
    this.anyFlags |= flags
    this.length += loadAddon().bulkLines(
      action,
      number,
      bytes,
      spans.subarray(0, at),
      this.bytes.subarray(this.length),
    )
    return at / SPAN_SIZE
  }

  /** For a record that is not sent: a rejected one, or else one that is skipped. */
  addSettled(rejection?: Rejection<Tag>): void {
    const position = this.records
    this.#begin(0, { flags: RecordFlag.None, idHash: 0, tag: undefined })
    this.table.states[position] = rejection ? RecordState.Rejected : RecordState.Skipped
    if (rejection) this.rejections.set(position, rejection)
  }

  store(position: number, item?: Record<string, unknown>): void {
    this.table.states[position] = RecordState.Stored
    this.stored++
    if (item) this.results.push({ tag: this.#tags[position] as Tag, position, item })
  }

  drop(
    position: number,
    state: RecordState.Rejected | RecordState.Abandoned,
    facts: Pick<Rejection<Tag>, 'status' | 'error' | 'retried' | 'retryable'>,
  ): void {
    const [action, text] = this.lines(position)
    // A record that the server cannot parse now cannot have been stored by an earlier attempt.
    const unreadable =
      state === RecordState.Rejected &&
      facts.status === 400 &&
      !this.has(position, RecordFlag.Unrepeatable)
    const outcomeUnknown = this.has(position, RecordFlag.InDoubt) && !unreadable
    this.table.states[position] = state
    this.rejections.set(position, {
      ...facts,
      tag: this.#tags[position] as Tag,
      action,
      text,
      outcomeUnknown,
    })
  }

  mark(position: number, flag: RecordFlag): void {
    this.table.flags[position] = (this.table.flags[position] as number) | flag
    this.anyFlags |= flag
  }

  /** What a record's action says under its operation: `_index`, `_id` and so on. */
  target(position: number): Record<string, unknown> {
    const record = this.record(position)
    const action = parseJson(record.toString('utf8', 0, record.indexOf(LF)))
    return Object.values(action as object)[0]
  }

  /** Whether the record is an index or a create. */
  storesDocument(position: number): boolean {
    return /^\s*\{\s*"(index|create)"/.test(this.record(position).toString('latin1', 0, 32))
  }

  deletes(position: number): boolean {
    return /^\s*\{\s*"delete"/.test(this.record(position).toString('latin1', 0, 32))
  }

  /** A record's action, and the line that follows it. */
  lines(position: number): [string, string | undefined] {
    const [action = '', text] = this.record(position).toString().split('\n')
    return [action, text || undefined]
  }

  /** The request body for some of the records, given in their order. */
  body(positions: readonly number[]): Buffer {
    const [first = 0] = positions
    if (positions.at(-1) === first + positions.length - 1)
      return this.#between(first, first + positions.length)
    const body = Buffer.allocUnsafe(positions.reduce((size, one) => size + this.#sizeOf(one), 0))
    let at = 0
    for (const position of positions) {
      const start = this.table.starts[position] as number
      at += this.bytes.copy(body, at, start, start + this.#sizeOf(position))
    }
    return body
  }

  /** Cuts the records into pieces, each of which ends once it has `bytes`. */
  *cut(positions: number[], bytes: number): Generator<number[]> {
    let [start, size] = [0, 0]
    for (let at = 0; at < positions.length - 1; at++) {
      size += this.#sizeOf(positions[at] as number)
      if (size < bytes) continue
      yield positions.slice(start, at + 1)
      start = at + 1
      size = 0
    }
    yield start === 0 ? positions : positions.slice(start)
  }

  record(position: number): Buffer {
    return this.#between(position, position + 1)
  }

  has(position: number, flag: RecordFlag): boolean {
    return ((this.table.flags[position] as number) & flag) !== 0
  }

  #sizeOf(position: number): number {
    const { starts, size } = this.table
    return (
      (position + 1 < size ? (starts[position + 1] as number) : this.length) -
      (starts[position] as number)
    )
  }

  #between(first: number, after: number): Buffer {
    const { starts, size } = this.table
    return this.bytes.subarray(starts[first], after < size ? starts[after] : this.length)
  }

  /**
   * Copying between two buffers takes a new view each time, which costs more than the copy. So a
   * chunk of many records is put at the end of our own buffer first.
   */
  #copy(source: Buffer, start: number, end: number, to: number): void {
    const { bytes } = this
    if (source.length > STAGE || source.length === end - start) {
      source.copy(bytes, to, start, end)
      return
    }
    const stage = bytes.length - STAGE
    if (source !== this.#staged) bytes.set(source, stage)
    this.#staged = source
    bytes.copyWithin(to, stage + start, stage + end)
  }

  #makeRoom(room: number): void {
    if (this.length + room <= this.bytes.length) return
    const larger = Buffer.allocUnsafeSlow(Math.max(this.length + room, this.bytes.length * 2))
    this.bytes.copy(larger, 0, 0, this.length)
    this.bytes = larger
    this.#staged = undefined
  }

  #begin(
    room: number,
    { flags, idHash, tag }: Pick<Operation<Tag | undefined>, 'flags' | 'idHash' | 'tag'>,
  ): void {
    this.#makeRoom(room)
    this.table.add(this.length, idHash, flags, RecordState.Open)
    this.#tags.push(tag)
    this.anyFlags |= flags
    if (idHash !== 0 && !this.idHashes.add(idHash)) this.repeatedIdHashes.add(idHash)
  }
}
