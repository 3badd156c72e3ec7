import { isNativeError } from 'node:util/types'
import { AbortError } from '../common/errors'
import { Failure, type Reply } from '../engine/wire'
import { type CallWatch, currentContext, type Telemetry, watchCall } from '../telemetry/telemetry'
import { Exchange } from '../transport/exchange'
import type { Request, Settings } from '../transport/request'
import type { Outcome } from '../transport/response'
import type { Transport } from '../transport/transport'

/** How the caller waits for a job. The ways of calling differ in nothing else. */
export type Mode = 'blocking' | 'eager' | 'lazy' | 'promise'

/** Holds back the repeat of a document that may be stored already, until that is known to be harmless. */
export interface RepeatCheck {
  /** The index in which writes to the request's name were last stored. */
  seenIn(request: Request): string | undefined
  /** Hears of a successful reply, and fails a repeat that has reached another index than it should. */
  noteStored(write: Job, reply: Reply, item: unknown): void
  /**
   * Settles with their `reply` those writes that a repeat could double. Then it calls `retry` with
   * what is left of the pause.
   */
  whenSafe(writes: Job[], reply: Reply, pause: number, retry: (pause: number) => void): void
}

/** What the jobs of one client share. */
export interface ClientParts {
  scheduler: { jobSettled(job: Job): void }
  transport: Transport
  telemetry: Telemetry
  repeats: RepeatCheck
}

export const storesById = ({ effect, body, method }: Request) =>
  effect === 'idempotent' && body !== undefined && method !== 'DELETE'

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
export class Job extends Exchange {
  readonly client: ClientParts
  readonly mode: Mode
  readonly size: number
  /** Where writes to its name were stored before it was sent. */
  readonly seenIn: string | undefined
  /** The index for which its repeat was found to be harmless. */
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

  /** Set if a tracer, meter or subscriber observes the call. */
  readonly #watch: CallWatch | undefined
  #listener: (() => void) | undefined

  constructor(client: ClientParts, request: Request, settings: Settings, mode: Mode) {
    const { transport, telemetry, repeats } = client
    super(transport, request, settings)
    this.client = client
    this.mode = mode
    this.size = request.path.length + request.query.length + (request.body?.length ?? 0)
    if (storesById(request)) this.seenIn = repeats.seenIn(request)
    this.#watch = watchCall(telemetry, transport, request, settings)
    if (telemetry.hasListeners || this.#watch?.isPublished) this.context = currentContext()
    if (this.#watch) this.traceLines = this.#watch.traceLines
  }

  get isFuture(): boolean {
    return this.mode === 'lazy' || this.mode === 'eager'
  }

  /** A bulk request answers 200 even when its items fail, and says so at the start of its body. */
  get hasFailedItems(): boolean {
    return (
      this.request.ndjson &&
      /"errors"\s*:\s*true/.test(this.outcome?.reply?.body.toString('latin1', 0, 100) ?? '')
    )
  }

  override get mayBlock(): boolean {
    return this.mode !== 'promise'
  }

  override get wantsRaw(): boolean {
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

  protected override take(reply: Reply): void {
    const pause = this.settleOrRetry(reply)
    if (pause !== undefined)
      this.client.repeats.whenSafe([this], reply, pause, (left) => this.send(left))
  }

  override settleOrRetry(reply: Reply, item?: unknown): number | undefined {
    if (storesById(this.request) && !reply.failure && reply.status < 300)
      this.client.repeats.noteStored(this, reply, item)
    return super.settleOrRetry(reply, item)
  }

  protected override stop(): void {
    if (this.mergedInto) this.mergedInto.dropAborted()
    else super.stop()
  }

  /** Names the failure by its type alone, because messages can quote documents. */
  #failureName(): string {
    const { reply, error } = this.outcome as Outcome
    if (reply) return reply.failure ? Failure[reply.failure] : String(reply.status)
    if (error instanceof AbortError) return 'Aborted'
    return (isNativeError(error) && error.name.replace(/Error$/, '')) || '_OTHER'
  }

  #endWatch(watch: CallWatch, failed: boolean): void {
    const error = failed ? this.#failureName() : undefined
    const outcome = {
      host: this.host?.url,
      status: this.outcome?.reply?.status || undefined,
      error,
      retries: this.retries,
    }
    if (this.context) this.context(() => watch.end(outcome))
    else watch.end(outcome)
  }

  protected override onSettled(): void {
    const listener = this.#listener
    this.#listener = undefined
    this.mergedInto = undefined
    const { failed } = this.outcome as Outcome
    if (!this.request.isOwn) this.client.telemetry.counts[failed ? 'failed' : 'succeeded']++
    if (this.#watch) this.#endWatch(this.#watch, failed)
    this.client.scheduler.jobSettled(this)
    listener?.()
  }
}
