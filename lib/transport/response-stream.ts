// The body of a reply, as a stream that takes from the socket only as fast as it is read.
import { Readable } from 'node:stream'
import { AbortError, ConnectionError } from '../common/errors'
import type { Engine, Receiver } from '../engine/engine'
import type { Reply } from '../engine/wire'
import { unwatch, watch } from './abort'
import { parseHeaders } from './headers'

/** The bytes are as the headers describe them. */
export interface ResponseStream extends Readable {
  statusCode: number
  /** By lower-case name. */
  headers: Record<string, string>
}

/** For a reply that has come whole, and has been unpacked. */
export function streamOfWhole(reply: Reply): ResponseStream {
  const { 'content-encoding': encoding, ...headers } = parseHeaders(reply.head)
  if (encoding && headers['content-length']) headers['content-length'] = String(reply.body.length)
  const stream = Readable.from([Buffer.from(reply.body)], { objectMode: false })
  return Object.assign(stream, { statusCode: reply.status, headers })
}

export interface StreamSource {
  engine: Engine
  /** For messages. */
  place: string
  signal: AbortSignal | undefined
  onEnd(): void
}

export class TransferStream extends Readable implements ResponseStream, Receiver {
  readonly statusCode: number
  readonly headers: Record<string, string>
  readonly #source: StreamSource
  /** 0 once the transfer has ended. */
  #id: number
  #unacknowledged = 0

  constructor(first: Reply, source: StreamSource) {
    super()
    this.statusCode = first.status
    this.headers = parseHeaders(first.head)
    this.#source = source
    this.#id = first.id
    source.engine.streamTo(this, first.id)
    if (source.signal) watch(source.signal, this)
    this.receive(first)
  }

  receive(reply: Reply): void {
    const { engine, place, onEnd } = this.#source
    if (!reply.isPartial) {
      this.#id = 0
      onEnd()
    }
    // A reader's listener may throw, or block on a call, and the engine is still delivering.
    const { body } = reply
    queueMicrotask(() => {
      if (this.destroyed) return
      this.#unacknowledged += body.length
      if (reply.failure)
        this.destroy(new ConnectionError(`The reply to ${place} broke off: ${reply.head}`))
      else if (!reply.isPartial) this.push(null)
      else if (body.length > 0 && !this.push(body)) engine.waitForReader(this.#id, true)
    })
  }

  abort(): void {
    const { place, signal } = this.#source
    this.destroy(new AbortError(`${place} was aborted`, { cause: signal?.reason }))
  }

  override _read(): void {
    const { engine } = this.#source
    if (this.#id === 0) return
    engine.waitForReader(this.#id, false)
    if (this.#unacknowledged > 0) engine.acknowledge(this.#id, this.#unacknowledged)
    this.#unacknowledged = 0
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    const { engine, signal } = this.#source
    if (signal) unwatch(signal, this)
    engine.waitForReader(this.#id, false)
    if (this.#id !== 0) engine.cancel(this.#id)
    // Like a response of node:http, it does not end a process in which nobody listens.
    done(this.listenerCount('error') > 0 ? error : null)
  }
}
