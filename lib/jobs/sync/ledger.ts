// The file in which a sync keeps the id and routing of each document that it has sent from one shard.
// A delete cannot be searched for, so this is the only way to learn which document it took.
//
// The file is a run of blocks, all of 64-bit little-endian floats but for the text:
//   the count of entries, the size of the text, a hash of the text,
//   each entry's sequence number or mark,
//   the text, which has one line for each entry and is filled up to a multiple of 8 bytes.
import {
  closeSync,
  fsyncSync,
  ftruncateSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
  writeSync,
} from 'node:fs'
import { JobError } from '../../common/errors'
import { idHashOfBytes } from '../../common/ids'
import { LF } from '../../records/text/lines'

/** What stands in place of an entry's sequence number. */
export enum Mark {
  /** The entry no longer counts. */
  Settled = -1,
  /** The target may have this document in a version that the source no longer has. */
  InDoubt = -2,
  /** The target refused it. The next run takes it as in doubt, and so tries it again. */
  Rejected = -3,
}

interface Block {
  offset: number
  count: number
  textSize: number
  /** The lowest and the highest sequence number in the block. */
  first: number
  last: number
  inDoubt: number
  settled: number
}

export interface Entry {
  /** Its sequence number or mark, and where that is in the file. */
  number: number
  offset: number
  line: Buffer
}

const HEAD = 24
const ENTRIES_PER_BLOCK = 4000
/** Below this much waste, rewriting the file would not pay. */
const MIN_WASTE = { entries: 20_000, blocks: 200 }

const sizeOf = ({ count, textSize }: Block) => HEAD + 8 * count + textSize

/** An entry's line is what a dump line has after `"_id":`, up to the end of any routing. */
export const entryLine = (id: string, routing: string | undefined) =>
  `${JSON.stringify(id)}${routing === undefined ? '' : `,"_routing":${JSON.stringify(routing)}`}\n`

export const documentOf = ({ line }: Entry): { _id: string; _routing?: string } =>
  JSON.parse(`{"_id":${line}}`)

function readAt(file: number, offset: number, size: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(size)
  return bytes.subarray(0, readSync(file, bytes, 0, size, offset))
}

function numbersAt(file: number, offset: number, count: number): Float64Array {
  const numbers = new Float64Array(count)
  readSync(file, numbers, 0, 8 * count, offset)
  return numbers
}

function describe(block: Block, numbers: Float64Array): Block {
  let [first, last, inDoubt, settled] = [Number.POSITIVE_INFINITY, -1, 0, 0]
  for (const number of numbers) {
    if (number >= 0 && number < first) first = number
    if (number > last) last = number
    if (number === Mark.InDoubt) inDoubt++
    if (number === Mark.Settled) settled++
  }
  return Object.assign(block, { first, last, inDoubt, settled })
}

export class Ledger {
  readonly #path: string
  #blocks: Block[] = []
  #isSynced = true
  /** The file's size in bytes. */
  size = 0

  /**
   * Throws if the file is shorter than `syncedSize`. Beyond that size, a block that a crash has
   * damaged is cut off.
   */
  constructor(path: string, syncedSize: number) {
    const fileSize = statSync(path, { throwIfNoEntry: false })?.size ?? 0
    this.#path = path
    if (fileSize === 0 && syncedSize === 0) writeFileSync(path, '')
    if (fileSize > 0)
      this.#withFile((file) => {
        while (this.#readBlock(file, fileSize, this.size >= syncedSize));
        if (this.size >= syncedSize) ftruncateSync(file, this.size)
      })
    if (this.size < syncedSize)
      throw new JobError('ESF_STATE_DAMAGED', `${path} is missing or damaged`)
  }

  get hasDoubts(): boolean {
    return this.#blocks.some(({ inDoubt }) => inDoubt > 0)
  }

  get isEmpty(): boolean {
    return this.#blocks.every(({ count, settled }) => count === settled)
  }

  /** `lines` has one line for each number. */
  append(seqNos: ArrayLike<number>, lines: Buffer): void {
    const count = seqNos.length
    if (count === 0) return
    const textSize = 8 * Math.ceil(lines.length / 8)
    const all = new Float64Array(HEAD / 8 + count + textSize / 8)
    const bytes = Buffer.from(all.buffer)
    const textStart = HEAD + 8 * count
    lines.copy(bytes, textStart)
    all.set([count, textSize, idHashOfBytes(bytes, textStart, bytes.length)])
    all.set(seqNos, HEAD / 8)
    this.#withFile((file) => {
      for (let at = 0; at < bytes.length; )
        at += writeSync(file, bytes, at, bytes.length - at, this.size + at)
    })
    this.#add(
      { offset: this.size, count, textSize } as Block,
      all.subarray(HEAD / 8, HEAD / 8 + count),
    )
    this.#isSynced = false
  }

  /**
   * Flushes the file. An entry must be on the disk before its document is sent; a lost mark is
   * merely found again.
   */
  sync(): void {
    if (!this.#isSynced) this.#withFile(fsyncSync)
    this.#isSynced = true
  }

  /** Gives `visit` the numbers of each block that may have some from `first` to `last`. It returns true if it changed any. */
  visit(first: number, last: number, visit: (numbers: Float64Array) => boolean): void {
    this.#withFile((file) => {
      for (const block of this.#blocks) {
        if (first >= 0 && (block.last < first || block.first > last)) continue
        const numbers = numbersAt(file, block.offset + HEAD, block.count)
        if (!visit(numbers)) continue
        writeSync(file, numbers, 0, numbers.byteLength, block.offset + HEAD)
        describe(block, numbers)
      }
    })
  }

  /** Marks as in doubt the entries for whose number or mark `test` is true. Blocks below `first` are skipped. */
  doubt(test: (number: number) => boolean, first = -1): void {
    this.visit(first, Number.POSITIVE_INFINITY, (numbers) => {
      const found = numbers.some(test)
      if (found) numbers.set(numbers.map((number) => (test(number) ? Mark.InDoubt : number)))
      return found
    })
  }

  /** The entries in doubt among those that the file had at this size, block by block. */
  doubtsBefore(size: number): Generator<Entry[]> {
    return this.#entries(
      ({ offset, inDoubt }) => offset < size && inDoubt > 0,
      (number) => number === Mark.InDoubt,
    )
  }

  /** The entries that have been added since the file had this size, block by block. */
  entriesSince(size: number): Generator<Entry[]> {
    return this.#entries(({ offset }) => offset >= size)
  }

  /** `entries` must be in the order in which they came. */
  settle(entries: Entry[]): void {
    if (entries.length === 0) return
    const mark = Float64Array.of(Mark.Settled)
    let position = 0
    this.#withFile((file) => {
      for (const { number, offset } of entries) {
        while ((this.#blocks[position + 1]?.offset ?? offset + 1) <= offset) position++
        const block = this.#blocks[position] as Block
        writeSync(file, mark, 0, 8, offset)
        if (number === Mark.InDoubt) block.inDoubt--
        block.settled++
      }
    })
  }

  /** Leaves one entry for each document that has been added again, under the same number, since the file had this size. */
  settleRepeats(size: number): void {
    const keyOf = ({ number, line }: Entry) => `${number} ${line}`
    const added = [...this.entriesSince(size)].flat().filter(({ number }) => number >= 0)
    const newest = new Map(added.map((entry) => [keyOf(entry), entry.offset]))
    const numbers = new Set(added.map(({ number }) => number))
    const sorted = Float64Array.from(numbers).sort()
    for (const entries of this.#entries(
      ({ first, last }) => last >= Number(sorted[0]) && first <= Number(sorted.at(-1)),
      (number) => numbers.has(number),
    ))
      this.settle(entries.filter((entry) => Number(newest.get(keyOf(entry))) > entry.offset))
  }

  /** Whether most of the file is settled entries, or tiny blocks. */
  get isWasteful(): boolean {
    const sum = (key: 'count' | 'settled') =>
      this.#blocks.reduce((all, block) => all + block[key], 0)
    const live = sum('count') - sum('settled')
    return (
      sum('settled') > live + MIN_WASTE.entries ||
      this.#blocks.length > live / 200 + MIN_WASTE.blocks
    )
  }

  /** Rewrites it without the settled entries. A crash leaves either the old file or the new one. */
  compact(): void {
    rmSync(`${this.#path}.new`, { force: true })
    const copy = new Ledger(`${this.#path}.new`, 0)
    let kept: Entry[] = []
    const flush = () => {
      copy.append(
        kept.map(({ number }) => number),
        Buffer.concat(kept.map(({ line }) => line)),
      )
      kept = []
    }
    for (const entries of this.entriesSince(0)) {
      // Copies, as a line would keep its whole block in memory.
      for (const entry of entries) kept.push({ ...entry, line: Buffer.from(entry.line) })
      if (kept.length >= ENTRIES_PER_BLOCK) flush()
    }
    flush()
    copy.sync()
    renameSync(copy.#path, this.#path)
    this.#blocks = copy.#blocks
    this.size = copy.size
  }

  *#entries(
    mayHave: (block: Block) => boolean,
    isWanted = (number: number) => number !== Mark.Settled,
  ): Generator<Entry[]> {
    for (const block of this.#blocks.filter(mayHave)) {
      const bytes = this.#withFile((file) => readAt(file, block.offset, sizeOf(block)))
      const numbers = new Float64Array(bytes.buffer, HEAD, block.count)
      const entries: Entry[] = []
      for (let [slot, end] = [0, HEAD + 8 * block.count]; slot < block.count; slot++) {
        const [number, start] = [numbers[slot] as number, end]
        while (end < bytes.length && bytes[end++] !== LF);
        const offset = block.offset + HEAD + 8 * slot
        if (isWanted(number)) entries.push({ number, offset, line: bytes.subarray(start, end) })
      }
      yield entries
    }
  }

  /** Returns false unless a whole block follows those that are known. */
  #readBlock(file: number, fileSize: number, checksText: boolean): boolean {
    const [count = 0, textSize = 0, hash] = numbersAt(file, this.size, HEAD / 8)
    const block = { offset: this.size, count, textSize } as Block
    const isPlausible = [count, textSize / 8].every(
      (size) => Number.isSafeInteger(size) && size > 0,
    )
    if (!isPlausible || this.size + sizeOf(block) > fileSize) return false
    const textOffset = this.size + HEAD + 8 * count
    if (checksText && idHashOfBytes(readAt(file, textOffset, textSize), 0, textSize) !== hash)
      return false
    this.#add(block, numbersAt(file, this.size + HEAD, count))
    return true
  }

  #add(block: Block, numbers: Float64Array): void {
    this.#blocks.push(describe(block, numbers))
    this.size += sizeOf(block)
  }

  /** The file is open only while it is used, as a sync may have thousands of shards. */
  #withFile<Result>(use: (file: number) => Result): Result {
    const file = openSync(this.#path, 'r+')
    try {
      return use(file)
    } finally {
      closeSync(file)
    }
  }
}
