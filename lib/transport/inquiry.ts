// Lets the client ask a cluster things for itself. An inquiry is a generator, as a blocked thread
// must run it without promises: it yields questions, and gets their replies.
import { Exchange } from './exchange'
import type { Request } from './request'
import type { Outcome } from './response'

export interface Question {
  method: 'GET' | 'POST'
  /** It may have a query. */
  path: string
  body?: string
}

export type Inquiry<Result> = Generator<Question, Result, unknown>

/** The call on whose behalf the cluster is asked. It lends its credentials and its way of waiting. */
export type Asker = Pick<Exchange, 'transport' | 'settings' | 'mayBlock'>

export function requestFor({ method, path: target, body }: Question): Request {
  const [path = '', query = ''] = target.split('?')
  const fixed = { name: 'request', accept: 'application/json', answersJson: false, isOwn: true }
  return { ...fixed, method, path, query, body, ndjson: path.endsWith('/_bulk'), effect: 'read' }
}

/** An exchange that no call of the program's stands behind. */
export class OwnExchange extends Exchange {
  readonly listeners: (() => void)[] = []
  readonly #mayBlock: boolean

  constructor({ transport, settings, mayBlock }: Asker, request: Request) {
    super(transport, request, { ...settings, ignore: [], signal: undefined, asStream: false })
    this.#mayBlock = mayBlock
  }

  override get mayBlock(): boolean {
    return this.#mayBlock
  }

  protected override onSettled(): void {
    for (const listener of this.listeners) listener()
  }
}

/** Runs inquiries. Those that have the same question at the same time share its request. */
export class Inquirer {
  readonly #open = new Map<string, OwnExchange>()

  /** `done` gets no result if the inquiry has thrown. The first question waits for `pause` ms. */
  run<Result>(
    asker: Asker,
    inquiry: Inquiry<Result>,
    done: (result?: Result) => void,
    pause = 0,
  ): void {
    const proceed = (answered?: Outcome) => {
      let step: IteratorResult<Question, Result | undefined>
      try {
        answered?.decode()
        step = answered?.failed ? inquiry.throw(answered.error) : inquiry.next(answered?.response())
      } catch {
        step = { done: true, value: undefined }
      }
      if (step.done) return done(step.value)
      const key = step.value.path + step.value.body
      const shared = this.#open.get(key)
      const exchange = shared ?? new OwnExchange(asker, requestFor(step.value))
      exchange.listeners.push(() => {
        if (this.#open.get(key) === exchange) this.#open.delete(key)
        proceed(exchange.outcome)
      })
      this.#open.set(key, exchange)
      if (!shared) exchange.send(answered ? 0 : pause)
    }
    proceed()
  }
}
