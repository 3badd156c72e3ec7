import { closeSync, openSync, read } from 'node:fs'

export const CHUNK_SIZE = 256 * 1024
/**
 * One buffer for the chunk in use, one for the next that a reader may have taken ahead, and one
 * being filled.
 */
const BUFFERS = 3

/** Reads a file one chunk ahead, on a thread of the pool. A stream would allocate and copy each chunk. */
export class FileChunks implements AsyncIterable<Buffer> {
  readonly #descriptor: number
  readonly #buffers: Buffer[] = []
  #reading: Promise<Buffer> | undefined
  #isClosed = false

  constructor(path: string) {
    this.#descriptor = openSync(path, 'r')
  }

  /** Later chunks overwrite earlier ones. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    let position = 0
    for (let turn = 0, next = this.#read(0, 0); ; ) {
      const chunk = await next
      if (chunk.length === 0 || this.#isClosed) return
      position += chunk.length
      next = this.#read(++turn % BUFFERS, position)
      yield chunk
    }
  }

  close(): void {
    if (this.#isClosed) return
    this.#isClosed = true
    const close = () => closeSync(this.#descriptor)
    if (this.#reading) this.#reading.then(close, close)
    else close()
  }

  #read(slot: number, position: number): Promise<Buffer> {
    this.#buffers[slot] ??= Buffer.allocUnsafeSlow(CHUNK_SIZE)
    const buffer = this.#buffers[slot]
    this.#reading = new Promise((resolve, reject) => {
      if (this.#isClosed) return resolve(buffer.subarray(0, 0))
      read(this.#descriptor, buffer, 0, CHUNK_SIZE, position, (error, count) =>
        error ? reject(error) : resolve(buffer.subarray(0, count)),
      )
    })
    // A failed read is thrown when the reader gets that far.
    this.#reading.catch(() => {})
    return this.#reading
  }
}
