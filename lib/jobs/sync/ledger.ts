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

export interface Doubt {
  id: string
  routing: string | undefined
  /** Where the entry's mark is in the file. */
  offset: number
}

const HEAD = 24
const ENTRIES_PER_BLOCK = 4000
/** Below this much waste, rewriting the file would not pay. */
const MIN_WASTE = { entries: 20_000, blocks: 200 }

const sizeOf = ({ count, textSize }: Block) => HEAD + 8 * count + textSize

/** An entry's line is what a dump line has after `"_id":`, up to the end of any routing. */
export const entryLine = (id: string, routing: string | undefined) =>
  `${JSON.stringify(id)}${routing === undefined ? '' : `,"_routing":${JSON.stringify(routing)}`}\n`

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

  /** Marks as in doubt the entries for whose number or mark `test` is true. */
  doubt(test: (number: number) => boolean): void {
    this.visit(-1, -1, (numbers) => {
      const found = numbers.some(test)
      if (found) numbers.set(numbers.map((number) => (test(number) ? Mark.InDoubt : number)))
      return found
    })
  }

  /** The entries that are in doubt now, block by block. */
  *doubts(): Generator<Doubt[]> {
    for (const block of this.#blocks.filter(({ inDoubt }) => inDoubt > 0)) {
      const doubts: Doubt[] = []
      this.#forEachEntry(
        block,
        (number) => number === Mark.InDoubt,
        (_, line, offset) => {
          const { _id: id, _routing: routing } = JSON.parse(`{"_id":${line}}`)
          doubts.push({ id, routing, offset })
        },
      )
      yield doubts
    }
  }

  /** `offsets` are those of doubts, in the order in which they came. */
  settle(offsets: number[]): void {
    const mark = Float64Array.of(Mark.Settled)
    let position = 0
    this.#withFile((file) => {
      for (const offset of offsets) {
        while ((this.#blocks[position + 1]?.offset ?? offset + 1) <= offset) position++
        const block = this.#blocks[position] as Block
        writeSync(file, mark, 0, 8, offset)
        block.inDoubt--
        block.settled++
      }
    })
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
    const [numbers, lines]: [number[], Buffer[]] = [[], []]
    const flush = () => copy.append(numbers.splice(0), Buffer.concat(lines.splice(0)))
    for (const block of this.#blocks) {
      this.#forEachEntry(
        block,
        (number) => number !== Mark.Settled,
        (number, line) => {
          numbers.push(number)
          lines.push(line)
        },
      )
      if (numbers.length >= ENTRIES_PER_BLOCK) flush()
    }
    flush()
    copy.sync()
    renameSync(copy.#path, this.#path)
    this.#blocks = copy.#blocks
    this.size = copy.size
  }

  #forEachEntry(
    block: Block,
    wanted: (number: number) => boolean,
    visit: (number: number, line: Buffer, offset: number) => void,
  ): void {
    const bytes = this.#withFile((file) => readAt(file, block.offset, sizeOf(block)))
    const numbers = new Float64Array(bytes.buffer, HEAD, block.count)
    let start = HEAD + 8 * block.count
    for (let slot = 0; slot < block.count; slot++) {
      let end = start
      while (end < bytes.length && bytes[end++] !== LF);
      const number = numbers[slot] as number
      if (wanted(number)) visit(number, bytes.subarray(start, end), block.offset + HEAD + 8 * slot)
      start = end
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
