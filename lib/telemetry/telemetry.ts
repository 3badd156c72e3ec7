import { AsyncResource } from 'node:async_hooks'
import { channel } from 'node:diagnostics_channel'
import { printable } from '../common/text'
import { now } from '../common/timers'
import { Failure, type Reply } from '../engine/wire'
import type { Attempt, Call, InContext, Observer } from '../transport/dispatch'
import { parseWarnings } from '../transport/headers'
import { label, type Request, type Settings } from '../transport/request'
import type { Transport } from '../transport/transport'
import type { AttemptEvent, CallEvent, RequestFacts } from './events'
import { currentMetrics, startSpan } from './opentelemetry'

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
export class Telemetry implements Observer {
  /** The context in which the client was built, for what belongs to no one caller. */
  readonly #ownContext = currentContext()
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

  log(level: keyof Logger, message: string, call?: Call): void {
    try {
      if (this.#logger) this.#inContextOf(call, () => this.#logger?.[level]?.(printable(message)))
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

  started(attempt: Attempt): void {
    const { call, host } = attempt
    if (call.request.isOwn) return
    // An attempt that was handed to another host has started already.
    const isNew = !attempt.event
    const facts = { host: host.url, attempt: call.retries + 1, calls: call.calls }
    attempt.event = Object.assign(
      attempt.event ?? this.#factsOf(call.request, call.settings),
      facts,
    )
    if (isNew) this.#inContextOf(call, () => starts.publish(attempt.event))
  }

  ended(attempt: Attempt, reply: Reply): void {
    const { call, host } = attempt
    if (call.request.isOwn) return
    if (reply.hasWarning) this.#surfaceWarnings(reply, call)
    if (!this.hasListeners) return
    const isLate = reply.failure === Failure.Cancelled && call.abortCause === 'by its deadline'
    const error = isLate ? 'the deadline has passed' : reply.head
    const outcome = reply.failure ? { error } : { status: reply.status }
    const { timings, sent } = reply
    // An attempt that never got a slot starts now, so that every end has its start.
    this.started(attempt)
    this.#inContextOf(call, () =>
      ends.publish(Object.assign(attempt.event as AttemptEvent, outcome, { sent, timings })),
    )
    attempt.event = undefined
    const took = timings.transfer.toFixed(1)
    this.log(
      'debug',
      `${label(call.request)} on ${host.url}: ${outcome.status ?? error} in ${took} ms`,
      call,
    )
  }

  #inContextOf(call: Call | undefined, work: () => unknown): void {
    const inContext = call?.context ?? this.#ownContext
    inContext(work)
  }

  #factsOf({ name: endpoint, method, path }: Request, { clientName }: Settings): RequestFacts {
    return { client: clientName ?? this.name, endpoint, method, path }
  }

  #surfaceWarnings(reply: Reply, call: Call): void {
    for (const warning of parseWarnings(reply.head)) {
      if (this.#warned.has(warning) || this.#warned.size >= REMEMBERED_WARNINGS) continue
      this.#warned.add(warning)
      if (this.#logger?.warn) this.log('warn', `The server warns: ${warning}`, call)
      else emitWarning(warning)
    }
  }
}

export interface CallWatch {
  /** The header lines that pass the call's trace context to the server. */
  traceLines: string
  /** True if a diagnostics channel has subscribers for this call. */
  isPublished: boolean
  end(outcome: Pick<CallEvent, 'host' | 'status' | 'error' | 'retries'>): void
}

/** Starts to observe a call. Undefined if there is no tracer, meter, logger or subscriber. */
export function watchCall(
  telemetry: Telemetry,
  { pool }: Transport,
  request: Request,
  settings: Settings,
): CallWatch | undefined {
  if (request.isOwn) return undefined
  const span = settings.isUntraced ? undefined : startSpan(request, settings.headers, pool)
  const metrics = settings.isUntraced ? undefined : currentMetrics()
  const event = telemetry.callStarted(request, settings)
  if (!span && !metrics && !event) return undefined
  const started = now()
  return {
    traceLines: span?.lines ?? '',
    isPublished: event !== undefined,
    end(outcome) {
      const duration = now() - started
      span?.end(outcome.host, outcome.status, outcome.error)
      metrics?.noteCall(telemetry.name, request, duration, outcome.error)
      if (event) telemetry.callEnded(event, { ...outcome, duration })
    },
  }
}
