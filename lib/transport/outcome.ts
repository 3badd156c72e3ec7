import type { Reply } from '../engine/wire'
import { decodeBody, errorFor, isAccepted, type ReplyContext, rawResponse } from './response'

const streams = (): typeof import('./response-stream') => require('./response-stream')

/** How a request has ended. Its reply is decoded when it is first asked for. */
export class Outcome {
  /** The reply, until it has been decoded. */
  reply: Reply | undefined
  /** The error, once it is known. */
  error: unknown
  readonly #context: ReplyContext
  readonly #wasBlocked: boolean
  #isRejected: boolean
  /** The value. Before decoding, it is the body if that came already parsed, or as a stream. */
  #value: unknown

  /** Without a reply, `given` is the error. */
  constructor(context: ReplyContext, reply: Reply | undefined, given: unknown) {
    this.#context = context
    this.#wasBlocked = context.transport.engine.blocked
    this.#isRejected = !reply
    this.reply = reply
    if (reply)
      this.#value = reply.isPartial ? new (streams().TransferStream)(reply, context) : given
    else this.error = given
  }

  /** Whether the request has failed, as far as can be told without decoding the reply. */
  get failed(): boolean {
    const { reply } = this
    const { request, settings } = this.#context
    if (!reply) return this.#isRejected
    if (!isAccepted(reply, this.#context)) return true
    return !settings.asStream && reply.status < 300 && request.answersJson && !reply.isJson
  }

  response(): unknown {
    this.decode()
    if (this.#isRejected) throw this.error
    return this.#value
  }

  decode(): void {
    const [reply, context] = [this.reply, this.#context]
    if (!reply) return
    this.reply = undefined
    try {
      if (!isAccepted(reply, context)) throw errorFor(reply, context, this.#value, this.#wasBlocked)
      const { asStream } = context.settings
      const body =
        this.#value ?? (asStream ? streams().streamOfWhole(reply) : decodeBody(reply, context))
      if (context.wantsRaw) this.#value = rawResponse(reply, body, context)
      else this.#value = context.request.method === 'HEAD' && !asStream ? reply.status < 300 : body
    } catch (error) {
      this.error = error
      this.#isRejected = true
    }
  }
}
