import { AsyncResource } from 'node:async_hooks'
import { channel } from 'node:diagnostics_channel'
import { printable } from '../common/text'
import { Failure, type Reply } from '../engine/wire'
import { parseWarnings } from './headers'
import { label, type Request } from './request'

/** `console` and pino both fit. Each method gets one string. */
export interface Logger {
  debug?(message: string): void
  info?(message: string): void
  warn?(message: string): void
}

/** Published when an attempt starts, and again, with the remaining fields, when it ends. */
export interface AttemptEvent {
  endpoint: string
  method: string
  path: string
  host: string
  /** 1 for the first attempt of a request. */
  attempt: number
  status?: number
  /** Why there was no reply. */
  error?: string
  timings?: { queued: number; transfer: number }
}

const starts = channel('elasticsearch-futures:request:start')
const ends = channel('elasticsearch-futures:request:end')

/** Warnings can name indices, so there may be no end to them. */
const REMEMBERED_WARNINGS = 1000

/** Tools that look for what keeps a process alive ask `hasRef`. */
class Context extends AsyncResource {
  hasRef(): boolean {
    return false
  }
}

export type InContext = <Result>(work: () => Result) => Result

/** Runs work in today's asynchronous context, later. */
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
    // Test set-ups replace it with one that throws, which must not cost a request its outcome.
  }
}

/** Everything that a client tells the outside about its requests. */
export class Telemetry {
  /** The context in which the client was built, for what belongs to no one caller. */
  readonly ownContext = currentContext()
  readonly #logger: Logger | undefined
  readonly #warned = new Set<string>()

  constructor(logger: Logger | undefined) {
    this.#logger = logger
  }

  /** Somebody hears of each attempt, and should do so in the context of its caller. */
  get hasListeners(): boolean {
    return this.#logger !== undefined || starts.hasSubscribers || ends.hasSubscribers
  }

  log(level: keyof Logger, message: string): void {
    try {
      this.#logger?.[level]?.(printable(message))
    } catch {
      // A broken logger must not cost a request its outcome.
    }
  }

  started(request: Request, host: string, attempt: number): AttemptEvent | undefined {
    if (!starts.hasSubscribers && !ends.hasSubscribers) return undefined
    const event = {
      endpoint: request.name,
      method: request.method,
      path: request.path,
      host,
      attempt,
    }
    starts.publish(event)
    return event
  }

  ended(request: Request, host: string, reply: Reply, event: AttemptEvent | undefined): void {
    if (reply.hasWarning) this.#surfaceWarnings(reply)
    if (!event && !this.#logger) return
    const outcome =
      reply.failure === Failure.None ? { status: reply.status } : { error: reply.head }
    const { timings } = reply
    if (event) ends.publish(Object.assign(event, outcome, { timings }))
    this.log(
      'debug',
      `${label(request)} on ${host}: ${outcome.status ?? outcome.error} in ${timings.transfer.toFixed(1)} ms`,
    )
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
