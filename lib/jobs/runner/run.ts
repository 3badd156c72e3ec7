// The one runner. A command makes a plan, and supplies a source and a sink; the runner drives them,
// cleans up, and gives the summary.

import { ClientError, hasCode, JobError, messageOf } from '../../common/errors'
import { now } from '../../common/timers'
import { allowManyListeners } from '../../transport/abort'
import { Failures, type Reporter, type Summary } from './summary'

/** How far a run has got. */
export interface Position {
  /** The records dealt with in this run. Undefined while the input is only being scanned. */
  records?: number
  /** The share of the input that is done, or undefined where its size is not known. */
  share?: number
  /** The bulk requests in flight. */
  inFlight?: number
  /** The index that is being worked on. */
  index?: string
  /** What would hold the run up if it stood still now. By default that is its source. */
  waitingFor?: string
}

export interface Work<Part> {
  source: Iterable<Part> | AsyncIterable<Part>
  sink(part: Part): Promise<unknown>
  /** Runs when the sink has taken all of the source. */
  finish?(): Promise<unknown>
}

export class Run {
  readonly reporter: Reporter
  readonly failures = new Failures()
  /** The command keeps the counts up to date, at the latest in what it defers. */
  readonly summary: Summary = {
    total: 0,
    successful: 0,
    failed: 0,
    retry: 0,
    bytes: 0,
    time: 0,
    resumed: 0,
    complete: false,
    failures: [],
  }
  position: () => Position = () => ({ records: 0 })
  /** What Ctrl-C does. */
  interrupt = () => this.stop(new JobError('ESF_INTERRUPTED', 'interrupted'))
  readonly #stop = new AbortController()
  readonly #deferred: ((failure: unknown) => unknown)[] = []

  constructor(reporter: Reporter) {
    this.reporter = reporter
    allowManyListeners(this.signal)
  }

  /** The one signal that stops a job. Its reason is the job's error. */
  get signal(): AbortSignal {
    return this.#stop.signal
  }

  stop(cause: unknown): void {
    this.#stop.abort(cause)
  }

  onStop(listener: () => void): void {
    if (this.signal.aborted) listener()
    else this.signal.addEventListener('abort', listener)
  }

  /** Runs `cleanUp` at the end, before those that were deferred earlier. It gets the job's error, if any. */
  defer(cleanUp: (failure: unknown) => unknown): void {
    this.#deferred.unshift(cleanUp)
  }

  /** What a reader of an index needs to report through this run, and to stop with it. */
  get forReading() {
    const onRetry = (cause: string) => {
      this.summary.retry++
      this.reporter.retrying(cause)
    }
    return { warn: this.reporter.note, onRetry, signal: this.signal }
  }

  /** Never rejects. `start` gives no work where nothing is left to do, as in a dry run. */
  async execute<Part>(start: (run: Run) => Promise<Work<Part> | undefined>): Promise<Summary> {
    const started = now()
    let failure: unknown
    const attempt = async (step: (failure: unknown) => unknown) => {
      try {
        await step(failure)
      } catch (error) {
        // A switch that could not be undone matters more than what had stopped it.
        if (hasCode(error, 'ESF_NOT_SWITCHED')) failure = error
        failure ??= this.signal.aborted ? this.signal.reason : error
      }
    }
    await attempt(async () => {
      const work = await start(this)
      for await (const part of work?.source ?? []) await work?.sink(part)
      await work?.finish?.()
    })
    for (const cleanUp of this.#deferred) await attempt(cleanUp)
    const lines = [messageOf(failure), ...(failure instanceof JobError ? failure.details : [])]
    return Object.assign(this.summary, {
      time: Math.round(now() - started),
      complete: failure === undefined,
      error: failure === undefined ? undefined : lines.join('\n- '),
      code: failure instanceof ClientError ? failure.code : undefined,
      failures: this.failures.groups,
      decisions: [...this.reporter.decisions],
    })
  }
}
