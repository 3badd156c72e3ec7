// The body of a reply, as a stream that takes from the socket only as fast as it is read.
import { Readable } from 'node:stream'
import { AbortError, ConnectionError } from '../common/errors'
import type { Engine, Receiver } from '../engine/engine'
import type { Reply } from '../engine/wire'
import { type Abortable, unwatch, watch } from './abort'
import { parseHeaders } from './headers'
import { label } from './request'
import type { ReplyContext } from './response'

/** A reply's body as it was sent, so it is still compressed if the headers say so. */
export interface ResponseStream extends Readable {
  statusCode: number
  /** The reply's headers, by their lower-case names. */
  headers: Record<string, string>
}

/** A stream over a reply that has already come whole and been decompressed. */
export function streamOfWhole(reply: Reply): ResponseStream {
  const { 'content-encoding': encoding, ...headers } = parseHeaders(reply.head)
  if (encoding && headers['content-length']) headers['content-length'] = String(reply.body.length)
  const stream = Readable.from([Buffer.from(reply.body)], { objectMode: false })
  return Object.assign(stream, { statusCode: reply.status, headers })
}

interface StreamSource {
  engine: Engine
  /** The request and its host, as error messages name them. */
  place: string
  signal: AbortSignal | undefined
  onEnd(): void
}

const droppedStreams = new FinalizationRegistry<Feeder>((feeder) => feeder.stop())

/**
 * Takes a reply's parts from the engine to its stream. It holds the stream only while that waits for
 * bytes, so one that its program has dropped is collected, and its transfer is then cancelled.
 */
class Feeder implements Receiver, Abortable {
  readonly #source: StreamSource
  readonly #stream: WeakRef<Readable>
  #hungry: Readable | undefined
  /** The attempt's id in the engine, or 0 once the transfer has ended. */
  #id: number
  #unacknowledged = 0

  constructor(stream: Readable, id: number, source: StreamSource) {
    this.#source = source
    this.#stream = new WeakRef(stream)
    this.#hungry = stream
    this.#id = id
    source.engine.streamTo(this, id)
    if (source.signal) watch(source.signal, this)
    droppedStreams.register(stream, this)
  }

  receive(reply: Reply): void {
    const { engine, place, onEnd } = this.#source
    const stream = this.#hungry ?? this.#stream.deref()
    if (!reply.isPartial) {
      this.#id = 0
      onEnd()
    }
    // The bytes are pushed later, as a reader's listener may throw or block while the engine is
    // delivering.
    const { body } = reply
    queueMicrotask(() => {
      if (!reply.isPartial) this.#hungry = undefined
      if (!stream || stream.destroyed) return
      this.#unacknowledged += body.length
      if (reply.failure)
        stream.destroy(new ConnectionError(`The reply to ${place} broke off: ${reply.head}`))
      else if (!reply.isPartial) stream.push(null)
      else if (body.length > 0 && !stream.push(body)) {
        this.#hungry = undefined
        engine.waitForReader(this.#id, true)
      }
    })
  }

  abort(): void {
    const { place, signal } = this.#source
    this.#stream.deref()?.destroy(new AbortError(`${place} was aborted`, { cause: signal?.reason }))
  }

  askForMore(): void {
    const { engine } = this.#source
    if (this.#id === 0) return
    this.#hungry = this.#stream.deref()
    engine.waitForReader(this.#id, false)
    if (this.#unacknowledged > 0) engine.acknowledge(this.#id, this.#unacknowledged)
    this.#unacknowledged = 0
  }

  stop(): void {
    const { engine, signal } = this.#source
    this.#hungry = undefined
    if (signal) unwatch(signal, this)
    engine.waitForReader(this.#id, false)
    if (this.#id !== 0) engine.cancel(this.#id)
  }
}

export class TransferStream extends Readable implements ResponseStream {
  readonly statusCode: number
  readonly headers: Record<string, string>
  readonly #feeder: Feeder

  constructor(first: Reply, { transport, request, settings, isAborted }: ReplyContext) {
    super()
    const { engine, carrier } = transport
    const source = {
      engine,
      place: label(request),
      signal: settings.signal,
      onEnd: carrier.holdOpen(),
    }
    this.statusCode = first.status
    this.headers = parseHeaders(first.head)
    this.#feeder = new Feeder(this, first.id, source)
    this.#feeder.receive(first)
    if (isAborted) this.#feeder.abort()
  }

  override _read(): void {
    this.#feeder.askForMore()
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#feeder.stop()
    // Like a response of node:http, it does not end a process in which nobody listens.
    done(this.listenerCount('error') > 0 ? error : null)
  }
}
