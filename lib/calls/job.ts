import { isNativeError } from 'node:util/types'
import { movedMeanwhile } from '../cluster/destination'
import { AbortError, InvalidResponseError } from '../common/errors'
import { Failure, type Reply } from '../engine/wire'
import { type CallWatch, watchCall } from '../telemetry/call-watch'
import { currentContext } from '../telemetry/telemetry'
import { Exchange } from '../transport/exchange'
import { label, type Request, type Settings } from '../transport/request'
import type { Transport } from '../transport/transport'
import { type GuardedWrite, indexIn, RepeatGuard, storesById } from './repeat-guard'

/** How the caller waits for a job. The ways of calling differ in nothing else. */
export type Mode = 'blocking' | 'eager' | 'lazy' | 'promise'

export interface JobOwner {
  jobSettled(job: Job): void
}

/**
 * Rejects with the awaiting caller in the stack. V8 adds async frames only inside a promise
 * reaction.
 */
async function rejectionWithCaller(error: unknown): Promise<never> {
  // After this microtask, the caller's promise is chained to this one, so V8 can find the caller.
  await undefined
  await undefined
  if (isNativeError(error)) Error.captureStackTrace(error, rejectionWithCaller)
  throw error
}

/** A user's call. */
export class Job extends Exchange implements GuardedWrite {
  readonly mode: Mode
  readonly size: number
  readonly seenIn: string | undefined
  repeatsInto: string | undefined
  /** Position among the handler's lazy jobs. */
  sequence = 0
  /** The caller has had the outcome, or is awaiting it. */
  observed = false
  /** True for a failed write whose outcome the caller has not read. */
  unreadFailure = false
  /** The merged request that carries this job, if any. */
  mergedInto: (Exchange & { dropAborted(): void }) | undefined
  /** The client or child client that made the call. */
  maker: object | undefined
  /** The job's neighbours in the handler's list of open jobs. */
  older: Job | undefined
  newer: Job | undefined
  readonly #owner: JobOwner
  /** Set if a tracer, meter or subscriber observes the call. */
  readonly #watch: CallWatch | undefined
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
    if (storesById(request)) this.seenIn = RepeatGuard.of(transport).seenIn(request)
    this.#watch = watchCall(transport, request, settings)
    if (transport.telemetry.hasListeners || this.#watch?.isPublished)
      this.context = currentContext()
    if (this.#watch) this.traceLines = this.#watch.traceLines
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

  override get mayBlock(): boolean {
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

  protected override onReply(reply: Reply): void {
    const pause = this.settleOrRetry(reply)
    if (pause !== undefined)
      RepeatGuard.of(this.transport).whenSafe([this], reply, pause, (left) => this.send(left))
  }

  override settleOrRetry(reply: Reply, item?: unknown): number | undefined {
    if (storesById(this.request) && !reply.failure && reply.status < 300) {
      const { repeatsInto: expected, request, host } = this
      const reached = expected && indexIn(reply, item)
      RepeatGuard.of(this.transport).noteStored(this, reply, item)
      if (reached && reached !== expected)
        this.fail(
          new InvalidResponseError(`${label(request)}: ${movedMeanwhile(expected, reached)}`, {
            host: host?.url,
            outcomeUnknown: true,
          }),
        )
    }
    return super.settleOrRetry(reply, item)
  }

  protected override stop(): void {
    if (this.mergedInto) this.mergedInto.dropAborted()
    else super.stop()
  }

  /** Names the failure by its type alone, because messages can quote documents. */
  #failureName(): string {
    const { reply, error } = this
    if (reply) return reply.failure ? Failure[reply.failure] : String(reply.status)
    if (error instanceof AbortError) return 'Aborted'
    return (isNativeError(error) && error.name.replace(/Error$/, '')) || '_OTHER'
  }

  #endWatch(watch: CallWatch, failed: boolean): void {
    const error = failed ? this.#failureName() : undefined
    const outcome = {
      host: this.host?.url,
      status: this.reply?.status || undefined,
      error,
      retries: this.retries,
    }
    if (watch.isPublished) this.inContext(() => watch.end(outcome))
    else watch.end(outcome)
  }

  protected onSettled(): void {
    const listener = this.#listener
    this.#listener = undefined
    this.mergedInto = undefined
    const { failed } = this
    this.transport.telemetry.counts[failed ? 'failed' : 'succeeded']++
    if (this.#watch) this.#endWatch(this.#watch, failed)
    this.#owner.jobSettled(this)
    listener?.()
  }
}
