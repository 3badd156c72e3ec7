import { isNativeError } from 'node:util/types'
import { AbortError } from '../common/errors'
import { Failure } from '../engine/wire'
import { Exchange } from '../transport/exchange'
import type { Request, Settings } from '../transport/request'
import { currentContext } from '../transport/telemetry'
import { type CallSpan, startSpan } from '../transport/tracing'
import type { Transport } from '../transport/transport'

/** How the caller waits. It is all that tells the ways of calling apart. */
export type Mode = 'blocking' | 'eager' | 'lazy' | 'promise'

export interface JobOwner {
  jobSettled(job: Job): void
}

/** V8 knows who awaits a promise only inside a reaction that leads to it, so the stack is taken in one. */
async function rejectionWithCaller(error: unknown): Promise<never> {
  // By the second turn of the queue, the promise that was resolved with this one is following it.
  await undefined
  await undefined
  if (isNativeError(error)) Error.captureStackTrace(error, rejectionWithCaller)
  throw error
}

/** A user's call. */
export class Job extends Exchange {
  readonly mode: Mode
  readonly size: number
  /** Position among the handler's lazy jobs. */
  sequence = 0
  /** The caller has had the outcome, or is awaiting it. */
  observed = false
  /** It is a failed write that nobody has looked at. */
  unreadFailure = false
  /** The merged request that it travels in, if any. */
  mergedInto: { dropAborted(): void } | undefined
  /** Its neighbours among the handler's open jobs. */
  older: Job | undefined
  newer: Job | undefined
  readonly #owner: JobOwner
  readonly #span: CallSpan | undefined
  #listener: (() => void) | undefined

  constructor(
    owner: JobOwner,
    transport: Transport,
    request: Request,
    settings: Settings,
    mode: Mode,
  ) {
    super(transport, request, settings)
    this.#owner = owner
    this.mode = mode
    this.size = request.path.length + request.query.length + (request.body?.length ?? 0)
    if (transport.telemetry.hasListeners) this.context = currentContext()
    this.#span = startSpan(request, settings.headers, transport.pool)
    if (this.#span) this.traceLines = this.#span.lines
  }

  get isFuture(): boolean {
    return this.mode === 'lazy' || this.mode === 'eager'
  }

  /** A bulk request answers 200 even when its items fail, and says so at the start of its body. */
  get hasFailedItems(): boolean {
    return (
      this.request.ndjson &&
      /"errors"\s*:\s*true/.test(this.reply?.body.toString('latin1', 0, 100) ?? '')
    )
  }

  protected override get mayBlock(): boolean {
    return this.mode !== 'promise'
  }

  protected override get wantsRaw(): boolean {
    return this.settings.verbose || (this.isFuture && this.request.method === 'HEAD')
  }

  whenSettled(listener: () => void): void {
    const earlier = this.#listener
    if (this.settled) listener()
    else if (!earlier) this.#listener = listener
    else {
      this.#listener = () => {
        earlier()
        listener()
      }
    }
  }

  /** `read` gives the value, or throws the error. */
  promise(read?: (job: Job) => unknown): Promise<unknown> {
    return new Promise((resolve) => {
      this.whenSettled(() => {
        try {
          resolve(read ? read(this) : this.response())
        } catch (error) {
          resolve(rejectionWithCaller(error))
        }
      })
    })
  }

  protected override stop(): void {
    if (this.mergedInto) this.mergedInto.dropAborted()
    else super.stop()
  }

  /** A short name, as messages can quote documents. */
  #failureName(): string {
    const { reply, error } = this
    if (reply) return reply.failure ? Failure[reply.failure] : String(reply.status)
    if (error instanceof AbortError) return 'Aborted'
    return (isNativeError(error) && error.name.replace(/Error$/, '')) || '_OTHER'
  }

  protected onSettled(): void {
    const listener = this.#listener
    this.#listener = undefined
    this.mergedInto = undefined
    this.#span?.end(
      this.host?.url,
      this.reply?.status,
      this.failed ? this.#failureName() : undefined,
    )
    this.#owner.jobSettled(this)
    listener?.()
  }
}
