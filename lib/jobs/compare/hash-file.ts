// Keeps each document's id and hash in a temporary file, in partitions that fit into memory.
import { randomUUID } from 'node:crypto'
import { closeSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

/** A record has the two halves of the hash, the number of its index, the length of its id, and that id. */
const HEAD = 14
/** An id has up to 512 bytes, each of which JSON may write as six. */
const MIN_BUFFER = 4096
const ALL_BUFFERS = 4 * 1024 * 1024

interface Partition {
  buffer: Buffer
  used: number
  /** The offset and the size of each of the partition's pieces in the file. */
  pieces: number[]
  /** The sums of the hashes' halves. Partitions that agree in them need not be read. */
  low: number
  high: number
}

export class HashFile {
  readonly partitions: number
  readonly #file: number
  readonly #partitions: Partition[]
  #size = 0

  constructor(partitions: number) {
    this.partitions = partitions
    const path = join(tmpdir(), `esf-compare-${randomUUID()}`)
    const size = Math.max(MIN_BUFFER, Math.floor(ALL_BUFFERS / partitions))
    this.#file = openSync(path, 'ax+', 0o600)
    // An unlinked file lasts until it is closed, so not even a crash leaves it behind.
    rmSync(path)
    this.#partitions = Array.from({ length: partitions }, () => {
      return { buffer: Buffer.allocUnsafe(size), used: 0, pieces: [], low: 0, high: 0 }
    })
  }

  /** The id is a JSON string, which lies between `start` and `end`. */
  add(
    number: number,
    hash: { low: number; high: number },
    index: number,
    bytes: Buffer,
    start: number,
    end: number,
  ): void {
    const partition = this.#partitions[number] as Partition
    const { buffer } = partition
    if (partition.used + HEAD + end - start > buffer.length) {
      writeFileSync(this.#file, buffer.subarray(0, partition.used))
      partition.pieces.push(this.#size, partition.used)
      this.#size += partition.used
      partition.used = 0
    }
    let at = buffer.writeInt32LE(hash.low, partition.used)
    at = buffer.writeInt32LE(hash.high, at)
    at = buffer.writeUInt32LE(index, at)
    at = buffer.writeUInt16LE(end - start, at)
    for (let from = start; from < end; from++) buffer[at++] = bytes[from] as number
    partition.used = at
    partition.low = (partition.low + hash.low) | 0
    partition.high = (partition.high + hash.high) | 0
  }

  digestOf(number: number): string {
    const { low, high } = this.#partitions[number] as Partition
    return `${low} ${high}`
  }

  forEach(number: number, visit: (index: number, id: string, hash: string) => void): void {
    const { buffer, used, pieces } = this.#partitions[number] as Partition
    const visitAll = (records: Buffer) => {
      for (let at = 0, end = 0; at < records.length; at = end) {
        end = at + HEAD + records.readUInt16LE(at + 12)
        const id = JSON.parse(records.toString('utf8', at + HEAD, end))
        visit(records.readUInt32LE(at + 8), id, records.toString('latin1', at, at + 8))
      }
    }
    const piece = Buffer.allocUnsafe(buffer.length)
    for (let at = 0; at < pieces.length; at += 2)
      visitAll(
        piece.subarray(0, readSync(this.#file, piece, 0, pieces[at + 1] ?? 0, pieces[at] ?? 0)),
      )
    visitAll(buffer.subarray(0, used))
  }

  close(): void {
    closeSync(this.#file)
  }
}
