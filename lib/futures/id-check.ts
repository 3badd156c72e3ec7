// Before a document that may be stored already is sent again under its id, asks whether its index keeps ids.
import { ResponseError } from '../common/errors'
import { now } from '../common/timers'
import type { Reply } from '../engine/wire'
import { Exchange } from '../transport/exchange'
import { ID_PROBE, ID_SETTINGS, probeKeepsIds, settingsKeepIds } from '../transport/id-rules'
import type { Request } from '../transport/request'
import { isUnavailable } from '../transport/retry'
import type { Transport } from '../transport/transport'

/** For how many ms the cluster's answer is reused, so that writes that fail together ask once. */
const ANSWER_LIFE = 10_000
const INDEX_OF_DOCUMENT = /^(\/[^/]+)\/_doc\/[^/]+$/

type Listener = (keepsIds: boolean) => void
type Answers = Map<string, { keepsIds?: boolean; until: number; waiting: Listener[] }>
const answersOf = new WeakMap<Transport, Answers>()

class Question extends Exchange {
  readonly #about: Exchange
  readonly #done: (question: Question) => void

  constructor(
    about: Exchange,
    request: Pick<Request, 'name' | 'method' | 'path' | 'query' | 'body'>,
    done: (question: Question) => void,
  ) {
    const whole = {
      ...request,
      ndjson: request.body !== undefined,
      accept: 'application/json',
      answersJson: false,
      effect: 'read' as const,
    }
    super(about.transport, whole, {
      ...about.settings,
      ignore: [],
      signal: undefined,
      asStream: false,
    })
    this.host = about.host
    this.#about = about
    this.#done = done
  }

  override get mayBlock(): boolean {
    return this.#about.mayBlock
  }

  protected onSettled(): void {
    this.#done(this)
  }
}

/** Asks whether an index keeps ids. `then` gets undefined if the cluster could not be asked. */
function ask(about: Exchange, index: string, then: (keepsIds: boolean | undefined) => void): void {
  const [path = '', query = ''] = (index + ID_SETTINGS).split('?')
  const reading = (keepsIds: (body: unknown) => boolean) => (question: Question) => {
    let answer: boolean | undefined
    try {
      answer = keepsIds(question.response())
    } catch (error) {
      const isAnswer =
        error instanceof ResponseError && error.status !== 429 && !isUnavailable(error.status)
      if (isAnswer && error.type === 'security_exception' && keepsIds === settingsKeepIds) {
        const probe = {
          name: 'bulk',
          method: 'POST' as const,
          path: `${index}/_bulk`,
          query: '',
          body: ID_PROBE,
        }
        return new Question(about, probe, reading(probeKeepsIds)).send()
      }
      answer = isAnswer || undefined
    }
    return then(answer)
  }
  const request = {
    name: 'indices.getSettings',
    method: 'GET' as const,
    path,
    query,
    body: undefined,
  }
  new Question(about, request, reading(settingsKeepIds)).send()
}

function whenKnown(about: Exchange, index: string, listener: Listener): void {
  const answers: Answers = answersOf.get(about.transport) ?? new Map()
  answersOf.set(about.transport, answers)
  for (const [name, { until }] of answers) if (until < now()) answers.delete(name)
  const known = answers.get(index)
  if (known?.keepsIds !== undefined) listener(known.keepsIds)
  else if (known) known.waiting.push(listener)
  else {
    const entry = {
      keepsIds: undefined as boolean | undefined,
      until: Number.POSITIVE_INFINITY,
      waiting: [listener],
    }
    answers.set(index, entry)
    ask(about, index, (keepsIds) => {
      Object.assign(entry, { keepsIds, until: keepsIds === undefined ? 0 : now() + ANSWER_LIFE })
      for (const each of entry.waiting.splice(0)) each(keepsIds ?? false)
    })
  }
}

/** Calls `retry` once those of the exchanges that a repeat could double have been settled with their `reply`. */
export function whenSafeToRepeat(exchanges: Exchange[], reply: Reply, retry: () => void): void {
  let open = 1
  const finishOne = () => --open === 0 && retry()
  for (const exchange of exchanges) {
    const { effect, method, path } = exchange.request
    const mayDouble =
      exchange.inDoubt &&
      effect === 'idempotent' &&
      method !== 'DELETE' &&
      !exchange.transport.engine.isMocked
    const index = mayDouble && INDEX_OF_DOCUMENT.exec(path)?.[1]
    if (!index || exchange.settled) continue
    open++
    whenKnown(exchange, index, (keepsIds) => {
      if (!keepsIds) exchange.giveUpRetry(reply)
      finishOne()
    })
  }
  finishOne()
}
