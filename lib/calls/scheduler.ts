import { QueueFullError } from '../common/errors'
import { Engine } from '../engine/engine'
import { watchCall } from '../telemetry/telemetry'
import { watch } from '../transport/abort'
import type { Intercept } from '../transport/carrier'
import { isWrite, type Request, type Settings } from '../transport/request'
import type { Outcome } from '../transport/response'
import type { Coalescer } from './coalesce/coalescer'
import {
  finishIfExiting,
  holdWrites,
  installExitHooks,
  noteObserved,
  noteUnreadFailure,
  releaseWrites,
  type WriteHolder,
} from './exit'
import type { ClientParts, Job, Mode } from './job'
import { Deadlines, OpenJobs } from './open-jobs'

// Beyond this many open lazy jobs, a loop that adds more is blocked. It leaves room for the next
// batches while one is in flight.
const MIN_BACKLOG = 2000
const BACKLOG_BYTES = 64 * 1024 * 1024
const REPLIES_PER_WAKE = 100
const MAX_HEALTH_CHECKS = 10

/** A service must be able to ask how its cluster is, even while its other calls fill every slot. */
const isHealthCheck = ({ name, query }: Request, mode: Mode) =>
  mode === 'promise' &&
  (name === 'ping' || name === 'info' || name === 'cluster.health') &&
  !query.includes('wait_for')

export interface SchedulerOptions {
  maxHandles: number
  /**
   * The slots for each host in the promises' own window. 0 if promises share `maxHandles` with
   * futures.
   */
  slotsPerHost: number
  coalesce: boolean
  hedge: boolean
  shardAware: boolean
  maxQueued: number
  /** A mock that answers in place of the network. */
  intercept?: Intercept
}

/** Decides when the jobs of one handler are sent, and waits for them. */
export class Scheduler implements WriteHolder {
  readonly engine: Engine
  readonly options: SchedulerOptions
  readonly #coalescer: Coalescer | undefined
  readonly #backlog: number
  readonly #open = new OpenJobs()
  readonly #deadlines = new Deadlines()

  #openHealthChecks = 0
  #openWrites = 0
  #openLazy = 0
  #openLazyBytes = 0
  #waiting: Job[] = []
  #waitingBytes = 0
  #lastSequence = 0
  /** Lazy jobs up to this one are known to have settled. */
  #forcedThrough = 0

  constructor(options: SchedulerOptions) {
    const { maxHandles, coalesce } = options
    this.options = options
    this.engine = new Engine(maxHandles)
    this.#backlog = Math.max(MIN_BACKLOG, 4 * maxHandles)
    if (coalesce) {
      const { Coalescer } = require('./coalesce/coalescer') as typeof import('./coalesce/coalescer')
      this.#coalescer = new Coalescer()
    }
    installExitHooks()
  }

  /** Throws if no further call may wait for a slot. A few health checks always may. */
  checkRoom(
    { transport, telemetry }: ClientParts,
    request: Request,
    settings: Settings,
    mode: Mode,
  ): void {
    const window = (mode === 'promise' && transport.wideWindow) || this.engine.maxHandles
    if (this.#open.size - window < this.options.maxQueued) return
    if (isHealthCheck(request, mode) && this.#openHealthChecks < MAX_HEALTH_CHECKS) return
    telemetry.counts.refused++
    watchCall(telemetry, transport, request, settings)?.end({ error: 'QueueFull', retries: 0 })
    throw new QueueFullError(
      `${request.name}: ${this.options.maxQueued} calls are waiting already, which is what maxQueued allows`,
    )
  }

  /** The jobs that have not settled, oldest first. */
  get openJobs(): Job[] {
    return this.#open.all()
  }

  submit(job: Job): void {
    if (isHealthCheck(job.request, job.mode)) {
      const others = this.#open.size - this.#openHealthChecks++
      job.usesReserve = others >= (job.transport.wideWindow || this.engine.maxHandles)
    }
    this.#open.add(job)
    const writes = isWrite(job.request)
    if (writes && this.#openWrites++ === 0) holdWrites(this)
    if (job.mode === 'lazy') {
      job.sequence = ++this.#lastSequence
      this.#openLazy++
      this.#openLazyBytes += job.size
    }
    if (job.settings.deadline > 0) this.#deadlines.watch(job)
    const { signal } = job.settings
    if (signal?.aborted) job.abort()
    else if (signal) watch(signal, job)
    if (job.settled) return

    if (job.mode === 'lazy') this.#queue(job)
    else if (job.mode === 'promise' && this.#coalescer) this.#coalescer.gather(job)
    else job.send()
    if (job.mode === 'eager') this.engine.commit()
    if (writes && job.mode !== 'blocking') finishIfExiting()
  }

  jobSettled(job: Job): void {
    this.#open.delete(job)
    if (isHealthCheck(job.request, job.mode)) this.#openHealthChecks--
    if (job.settings.deadline > 0) this.#deadlines.forget(job)
    const outcome = job.outcome as Outcome
    if (job.mode === 'lazy') {
      this.#openLazy--
      this.#openLazyBytes -= job.size
    }
    if (!isWrite(job.request)) {
      // A blocked thread is idle, so it parses a read's reply now, before the caller asks for it.
      if (job.isFuture && this.engine.blocked && !outcome.failed) outcome.decode()
      return
    }
    if (--this.#openWrites === 0) releaseWrites(this)
    if (job.isFuture && !job.observed && (outcome.failed || job.hasFailedItems))
      noteUnreadFailure(job)
  }

  /** Blocks until the job has settled and, if it is lazy, every lazy job queued so far. */
  force(job: Job): void {
    if (job.observed && job.settled) return
    if (job.sequence > this.#forcedThrough) {
      this.#block(() => this.#repliesFor(this.#releasedLazy()))
      this.#forcedThrough = this.#lastSequence
    } else if (!job.settled) {
      this.#block(() => (job.settled ? 0 : 1))
    }
    noteObserved(job)
  }

  /** Like force, but this job needs only to be past the attempt numbered `layer`, from 0. */
  forceAttempt(job: Job, layer: number): void {
    if (job.observed && job.settled) return
    const withOthers = job.sequence > this.#forcedThrough
    this.#block(() => {
      const others = withOthers ? this.#releasedLazy() - (job.settled ? 0 : 1) : 0
      return this.#repliesFor(others + (job.settled || job.retries > layer ? 0 : 1))
    })
    if (withOthers && job.settled) this.#forcedThrough = this.#lastSequence
  }

  /** The job's outcome, leaving the event loop free. */
  outcome(job: Job): Promise<unknown> {
    const firstWaiting = this.#waiting[0]
    if (firstWaiting && job.sequence >= firstWaiting.sequence) this.release()
    noteObserved(job)
    return job.promise()
  }

  /** Sends everything that waits. */
  release(): void {
    const jobs = this.#waiting
    this.#waiting = []
    this.#waitingBytes = 0
    if (this.#coalescer) this.#coalescer.sendBatch(jobs)
    else for (const job of jobs) job.send()
    this.#coalescer?.sendGathered()
    this.engine.commit()
  }

  /** Blocks until the lazy jobs, and all for which `isOwn` is true, have settled. */
  flush(isOwn: (job: Job) => boolean): void {
    const through = this.#lastSequence
    this.#blockOn(this.#releaseFor(isOwn))
    this.#forcedThrough = Math.max(this.#forcedThrough, through)
  }

  async flushAsync(isOwn: (job: Job) => boolean): Promise<void> {
    const through = this.#lastSequence
    const jobs = this.#releaseFor(isOwn)
    await Promise.all(jobs.map((job) => new Promise<void>((resolve) => job.whenSettled(resolve))))
    this.#forcedThrough = Math.max(this.#forcedThrough, through)
  }

  finishWrites(): void {
    const jobs = this.#open.all()
    // At the close nobody will read pending reads, and they may hold slots that writes need.
    for (const job of jobs) if (!isWrite(job.request)) job.abort()
    this.#blockOn(jobs.filter((job) => isWrite(job.request)))
  }

  /**
   * Sends the lazy jobs and counts the open ones. A logger can queue more of them during a wait.
   */
  #releasedLazy(): number {
    if (this.#waiting.length > 0) this.release()
    return this.#openLazy
  }

  #releaseFor(isOwn: (job: Job) => boolean): Job[] {
    this.release()
    return this.#open.all().filter((job) => job.mode === 'lazy' || isOwn(job))
  }

  #block(missing: () => number): void {
    this.engine.block(() => {
      this.#deadlines.expireDue()
      return missing()
    })
  }

  #blockOn(jobs: Job[]): void {
    let left = jobs.length
    for (const job of jobs) job.whenSettled(() => left--)
    this.#block(() => this.#repliesFor(left))
  }

  /** How many replies to wake up for. One reply to a merged request settles many jobs. */
  #repliesFor(jobs: number): number {
    return Math.min(jobs, this.#coalescer ? 1 : REPLIES_PER_WAKE)
  }

  #queue(job: Job): void {
    this.#waiting.push(job)
    this.#waitingBytes += job.size
    if (this.#waiting.length < this.engine.maxHandles && this.#waitingBytes < BACKLOG_BYTES) return
    // Taking in waiting replies first gives the host selector its newest latencies.
    this.engine.poll()
    this.release()
    this.engine.poll()
    this.#block(() => {
      if (this.#openLazyBytes > BACKLOG_BYTES) return 1
      return this.#repliesFor(this.#openLazy - this.#backlog)
    })
  }
}
