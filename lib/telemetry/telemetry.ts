import { AsyncResource } from 'node:async_hooks'
import { channel } from 'node:diagnostics_channel'
import { printable } from '../common/text'
import { Failure, type Reply } from '../engine/wire'
import type { Attempt } from '../transport/attempt'
import { parseWarnings } from '../transport/headers'
import { label, type Request, type Settings } from '../transport/request'
import type { AttemptEvent, CallEvent, RequestFacts } from './events'

/** `console` and pino both fit. Each method gets one string. */
export interface Logger {
  debug?(message: string): void
  info?(message: string): void
  warn?(message: string): void
}

const starts = channel('elasticsearch-futures:request:start')
const ends = channel('elasticsearch-futures:request:end')
const callStarts = channel('elasticsearch-futures:call:start')
const callEnds = channel('elasticsearch-futures:call:end')

let lastClientNumber = 0

/**
 * Each warning is logged once. The memory of them is bounded, as warnings can name any number of
 * indices.
 */
const REMEMBERED_WARNINGS = 1000

/** Leak detectors, such as Jest's, call `hasRef` on each asynchronous resource. */
class Context extends AsyncResource {
  hasRef(): boolean {
    return false
  }
}

export type InContext = <Result>(work: () => Result) => Result

/** Captures the current async context, so that work can run in it later. */
export function currentContext(): InContext {
  const resource = new Context('ElasticsearchCall')
  return (work) => resource.runInAsyncScope(work)
}

function emitWarning(warning: string): void {
  try {
    process.emitWarning(printable(warning), {
      type: 'DeprecationWarning',
      code: 'ESF_SERVER_WARNING',
    })
  } catch {
    // Test set-ups replace console.warn with a function that throws, which must not fail a request.
  }
}

/** Everything that a client tells the outside about its requests. */
export class Telemetry {
  /** The context in which the client was built, for what belongs to no one caller. */
  readonly ownContext = currentContext()
  readonly name: string
  /** The outcomes of all calls since the client was built. */
  readonly counts = { succeeded: 0, failed: 0, refused: 0 }
  readonly #logger: Logger | undefined
  readonly #warned = new Set<string>()

  constructor(logger: Logger | undefined, name = `client-${++lastClientNumber}`) {
    this.name = name
    this.#logger = logger
  }

  /**
   * True if a logger or subscriber hears of each attempt, and so needs the caller's async context.
   */
  get hasListeners(): boolean {
    return this.#logger !== undefined || this.publishesAttempts
  }

  log(level: keyof Logger, message: string): void {
    try {
      this.#logger?.[level]?.(printable(message))
    } catch {
      // A broken logger must not cost a request its outcome.
    }
  }

  get publishesAttempts(): boolean {
    return starts.hasSubscribers || ends.hasSubscribers
  }

  /** Publishes the start of a call. Undefined if nobody subscribes. */
  callStarted(request: Request, settings: Settings): CallEvent | undefined {
    if (!callStarts.hasSubscribers && !callEnds.hasSubscribers) return undefined
    const event = this.#factsOf(request, settings)
    callStarts.publish(event)
    return event
  }

  callEnded(event: CallEvent, outcome: Omit<CallEvent, keyof RequestFacts>): void {
    callEnds.publish(Object.assign(event, outcome))
  }

  started({ owner, host }: Attempt): AttemptEvent {
    const { request, settings, retries, calls } = owner
    const event = {
      ...this.#factsOf(request, settings),
      host: host.url,
      attempt: retries + 1,
      calls,
    }
    starts.publish(event)
    return event
  }

  /** Reports the end of an attempt. `why` replaces the reply's own account of a failure. */
  ended(attempt: Attempt, reply: Reply, why: string | undefined): void {
    if (reply.hasWarning) this.#surfaceWarnings(reply)
    if (!attempt.isPublished && !this.#logger) return
    const outcome =
      reply.failure === Failure.None ? { status: reply.status } : { error: why ?? reply.head }
    const { timings, sent } = reply
    // An attempt that never got a slot starts now, so that every end has its start.
    if (attempt.isPublished)
      ends.publish(
        Object.assign(attempt.event ?? this.started(attempt), outcome, { sent, timings }),
      )
    this.log(
      'debug',
      `${label(attempt.owner.request)} on ${attempt.host.url}: ${outcome.status ?? outcome.error} in ${timings.transfer.toFixed(1)} ms`,
    )
  }

  #factsOf({ name: endpoint, method, path }: Request, { clientName }: Settings): RequestFacts {
    return { client: clientName ?? this.name, endpoint, method, path }
  }

  #surfaceWarnings(reply: Reply): void {
    for (const warning of parseWarnings(reply.head)) {
      if (this.#warned.has(warning) || this.#warned.size >= REMEMBERED_WARNINGS) continue
      this.#warned.add(warning)
      if (this.#logger?.warn) this.log('warn', `The server warns: ${warning}`)
      else emitWarning(warning)
    }
  }
}
