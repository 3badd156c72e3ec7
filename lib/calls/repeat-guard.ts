// Holds back the repeat of a document that may be stored already, until that is known to be harmless.

import { type Inquiry, type Question, safeIndicesFor } from '../cluster/destination'
import { isRecord } from '../common/checks'
import { objectIn } from '../common/json'
import type { Reply } from '../engine/wire'
import { Exchange } from '../transport/exchange'
import type { Request } from '../transport/request'
import type { Transport } from '../transport/transport'

const MAX_NAMES = 1000
/** In ms. A name's write index is taken from one reply in this long. */
const SAMPLE_INTERVAL = 1000

export interface GuardedWrite extends Exchange {
  /** Where writes to its name were stored before it was sent. */
  readonly seenIn: string | undefined
  /** The index for which its repeat was found to be harmless. */
  repeatsInto: string | undefined
}

export const storesById = ({ effect, body, method }: Request) =>
  effect === 'idempotent' && body !== undefined && method !== 'DELETE'

const nameIn = ({ path }: Request) => path.slice(1, path.indexOf('/', 1))

export function indexIn(reply: Reply, item: unknown): string | undefined {
  const index = (isRecord(item) ? item : objectIn(reply.text))?._index
  return typeof index === 'string' ? index : undefined
}

class Asking extends Exchange {
  readonly listeners: ((asking: Asking) => void)[] = []
  readonly #about: Exchange

  constructor(about: Exchange, { method, path: target, body }: Question) {
    const [path = '', query = ''] = target.split('?')
    const ndjson = path.endsWith('/_bulk')
    const accept = 'application/json'
    super(
      about.transport,
      {
        name: 'request',
        method,
        path,
        query,
        body,
        ndjson,
        accept,
        answersJson: false,
        effect: 'read',
      },
      { ...about.settings, ignore: [], signal: undefined, asStream: false },
    )
    this.host = about.host
    this.#about = about
  }

  override get mayBlock(): boolean {
    return this.#about.mayBlock
  }

  protected onSettled(): void {
    for (const listener of this.listeners) listener(this)
  }
}

export class RepeatGuard {
  static readonly #ofTransport = new WeakMap<Transport, RepeatGuard>()
  readonly #seen = new Map<string, { index: string | undefined; time: number }>()
  /** The open questions, which writes that fail together share. */
  readonly #asking = new Map<string, Asking>()

  static of(transport: Transport): RepeatGuard {
    const guard = RepeatGuard.#ofTransport.get(transport)
    if (guard) return guard
    RepeatGuard.#ofTransport.set(transport, new RepeatGuard())
    return RepeatGuard.of(transport)
  }

  seenIn(request: Request): string | undefined {
    return this.#seen.get(nameIn(request))?.index
  }

  noteStored({ request, transport }: Exchange, reply: Reply, item: unknown): void {
    const [name, { time }] = [nameIn(request), transport.engine]
    if (time - (this.#seen.get(name)?.time ?? -SAMPLE_INTERVAL) < SAMPLE_INTERVAL) return
    if (this.#seen.size >= MAX_NAMES) this.#seen.clear()
    this.#seen.set(name, { index: indexIn(reply, item), time })
  }

  /**
   * Settles with their `reply` those writes that a repeat could double. Then it calls `retry` with
   * what is left of the pause. The cluster is asked after the pause, so that its answer is fresh.
   */
  whenSafe(
    writes: GuardedWrite[],
    reply: Reply,
    pause: number,
    retry: (pause: number) => void,
  ): void {
    const doubted = writes.filter(
      ({ inDoubt, settled, request, transport }) =>
        inDoubt && !settled && storesById(request) && !transport.engine.isMocked,
    )
    let open = doubted.length
    if (open === 0) retry(pause)
    for (const write of doubted) {
      const { path, query } = write.request
      const inquiry = safeIndicesFor({
        name: decodeURIComponent(nameIn(write.request)),
        seenIn: write.seenIn,
        documents: [
          {
            _id: decodeURIComponent(path.slice(path.lastIndexOf('/') + 1)),
            routing: new URLSearchParams(query).get('routing') ?? undefined,
          },
        ],
      })
      this.#run(write, inquiry, undefined, pause, (indices) => {
        const index = indices?.[0]
        write.repeatsInto = index
        if (index === undefined) write.giveUpRetry(reply)
        if (--open === 0) retry(0)
      })
    }
  }

  /** `done` gets no result if the cluster could not be asked. */
  #run<Result>(
    about: Exchange,
    inquiry: Inquiry<Result>,
    answered: Asking | undefined,
    pause: number,
    done: (result?: Result) => void,
  ): void {
    let step: IteratorResult<Question, Result | undefined>
    try {
      step = answered?.failed
        ? inquiry.throw(errorOf(answered))
        : inquiry.next(answered?.response())
    } catch {
      step = { done: true, value: undefined }
    }
    if (step.done) {
      done(step.value)
      return
    }
    const key = step.value.path + step.value.body
    const shared = this.#asking.get(key)
    const asking = shared ?? new Asking(about, step.value)
    asking.listeners.push(() => {
      if (this.#asking.get(key) === asking) this.#asking.delete(key)
      this.#run(about, inquiry, asking, 0, done)
    })
    this.#asking.set(key, asking)
    if (!shared) asking.send(pause)
  }
}

function errorOf(failed: Exchange): unknown {
  try {
    return failed.response()
  } catch (error) {
    return error
  }
}
