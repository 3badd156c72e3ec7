import {
  accessSync,
  appendFileSync,
  closeSync,
  constants,
  existsSync,
  fsyncSync,
  openSync,
  type Stats,
  statSync,
  truncateSync,
} from 'node:fs'
import { dirname } from 'node:path'
import { messageOf } from '../common/errors'

/** The file of rejected records. It is created with the first of them. */
export class RejectsFile {
  readonly path: string
  bytes: number
  #file: number | undefined
  #synced = true

  /** Cuts off whatever follows the first `keptBytes`: those records are going to be read again. */
  constructor(path: string, keptBytes: number) {
    this.path = path
    const present = RejectsFile.checkWritable(path)
    this.bytes = Math.min(keptBytes, present?.size ?? 0)
    if (present?.isFile()) truncateSync(path, this.bytes)
  }

  /** Throws unless the path can be written. Returns the stats of the file that is there, if any. */
  static checkWritable(path: string): Stats | undefined {
    try {
      const present = statSync(path, { throwIfNoEntry: false })
      if (present?.isDirectory()) throw new Error(`${path} is a folder`)
      accessSync(present ? path : dirname(path), constants.W_OK)
      return present
    } catch (error) {
      throw new Error(
        `cannot write the rejects file (--rejects names another place): ${messageOf(error)}`,
      )
    }
  }

  /** A name that no earlier load's rejects have. */
  static freePath(stem: string): string {
    for (let number = 1; ; number++) {
      const path = `${stem}.rejects${number === 1 ? '' : `-${number}`}.ndjson`
      if (!existsSync(path)) return path
    }
  }

  append(lines: string): void {
    if (lines === '') return
    this.#file ??= openSync(this.path, 'a')
    appendFileSync(this.#file, lines)
    this.bytes += Buffer.byteLength(lines)
    this.#synced = false
  }

  /** Flushes the file to the disk, which must happen before a checkpoint counts its bytes. */
  sync(): void {
    if (this.#file !== undefined && !this.#synced && statSync(this.path).isFile())
      fsyncSync(this.#file)
    this.#synced = true
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file)
    this.#file = undefined
  }
}
