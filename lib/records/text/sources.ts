// Where an input's bytes come from: a file, or a stream whose bytes come only once and may be slow.
import { closeSync, createReadStream, openSync, read } from 'node:fs'
import { Socket } from 'node:net'
import { PassThrough, type Readable } from 'node:stream'
import { sleep } from '../../common/timers'
import type { Format } from '../records'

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

const TICK = 1000

export class LiveSource {
  readonly chunks = new PassThrough()
  /** True if the reading was stopped before the input's own end. */
  wasStopped = false
  readonly #stream: Readable

  /** '-' is stdin. A read of a pipe as a file could not be cancelled, so it is read as a socket. */
  constructor(path: string, isPipe: boolean) {
    if (path === '-') this.#stream = process.stdin
    else if (isPipe) this.#stream = new Socket({ fd: openSync(path, 'r'), writable: false })
    else this.#stream = createReadStream(path)
    this.#stream.on('error', (error) => this.chunks.destroy(error)).pipe(this.chunks)
  }

  /** Reads no more. What has been read still comes, and then the chunks end. */
  stop(): void {
    if (this.chunks.writableEnded) return
    this.wasStopped = true
    this.#stream.unpipe()
    for (let rest = this.#stream.read(); rest; rest = this.#stream.read()) this.chunks.write(rest)
    this.#stream.destroy()
    this.chunks.end()
  }
}

/** Whether this much of a slow input shows its format: a whole record, and a table's header too. */
export function showsFormat(start: Buffer, format: Format | undefined): boolean {
  const text = start.toString()
  const lines = text.split(/[\r\n]+/).slice(0, -1)
  if (format === 'lines') return lines.length > 0
  return /^\s*[[{].*\}/s.test(text) || lines.filter((line) => !/^\s*(#|$)/.test(line)).length > 1
}

/** The chunks, and `undefined` after each second in which none has come. */
export async function* withTicks(
  chunks: AsyncIterable<Buffer>,
): AsyncGenerator<Buffer | undefined> {
  const iterator = chunks[Symbol.asyncIterator]()
  for (;;) {
    const next = iterator.next()
    const arrived = new AbortController()
    const wake = () => arrived.abort()
    next.then(wake, wake)
    while (!arrived.signal.aborted) {
      await sleep(TICK, arrived.signal)
      if (!arrived.signal.aborted) yield undefined
    }
    const { done, value } = await next
    if (done) return
    if (value.length > 0) yield value
  }
}
