import { Exchange } from '../transport/exchange'
import type { Request, Settings } from '../transport/request'
import type { Transport } from '../transport/transport'

/** How the caller waits. It is all that tells the ways of calling apart. */
export type Mode = 'blocking' | 'eager' | 'lazy' | 'promise'

export interface JobOwner {
  jobSettled(job: Job): void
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
  carrier: { memberLeft(): void } | undefined
  readonly #owner: JobOwner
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

  promise(): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.whenSettled(() => {
        try {
          resolve(this.response())
        } catch (error) {
          reject(error)
        }
      })
    })
  }

  override abort(): void {
    const { carrier } = this
    // The merged request goes on for the others, and may take this one along.
    if (carrier) this.inDoubt = true
    super.abort()
    carrier?.memberLeft()
  }

  protected onSettled(): void {
    const listener = this.#listener
    this.#listener = undefined
    this.carrier = undefined
    this.#owner.jobSettled(this)
    listener?.()
  }
}
