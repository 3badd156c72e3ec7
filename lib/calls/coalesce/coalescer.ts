// Decides when calls that can be merged leave.

import { clearTimeout, nextTick, now, setImmediate, setTimeout } from '../../common/timers'
import type { Reply } from '../../engine/wire'
import type { Exchange } from '../../transport/exchange'
import type { Transport } from '../../transport/transport'
import type { Job } from '../job'
import { type Group, Groups, partFor } from './groups'
import type { MergeKind, Part } from './merge-formats'
import { MergedRequest, sendMerged } from './merged-request'

/** In ms. The fastest reply of the last one or two spans is taken as the network's round trip. */
const SPAN = 10_000
const MAX_LINGER = 10
const FAR = 8
const MIN_SLOW_LATENCY = 25

/** What the recent replies to one kind of request took. All times are ms. */
export class LatencyEstimate {
  #usual: number | undefined
  #fastest = Number.POSITIVE_INFINITY
  #fastestBefore = Number.POSITIVE_INFINITY
  #spanStart = 0

  note(time: number, now: number): void {
    if (now - this.#spanStart > SPAN) {
      this.#spanStart = now
      this.#fastestBefore = this.#fastest
      this.#fastest = time
    }
    this.#fastest = Math.min(this.#fastest, time)
    const usual = this.#usual ?? time
    // One slow reply must not pass for a slow cluster.
    this.#usual = usual + (Math.min(time, 3 * usual) - usual) / 8
  }

  /**
   * How long a call may wait for others to merge with: as long as it would wait in the server's
   * queue. That is 0 for a distant, idle server, which gains nothing from larger requests.
   */
  get linger(): number {
    const distance = this.#distance
    const queued = (this.#usual ?? 0) - distance
    return queued > distance ? Math.min(Math.ceil(queued), MAX_LINGER) : 0
  }

  /**
   * How long calls may pile up within one event-loop turn. Longer would bunch a distant server's
   * replies.
   */
  get longestTurn(): number {
    return this.#distance > FAR && this.linger === 0
      ? this.#distance / 80
      : Number.POSITIVE_INFINITY
  }

  get #distance(): number {
    return Math.min(this.#fastest, this.#fastestBefore)
  }

  /** The time after which an unanswered request counts as unusually slow. */
  get slowAfter(): number | undefined {
    return this.#usual === undefined ? undefined : Math.max(MIN_SLOW_LATENCY, 5 * this.#usual)
  }
}

/** With one request at the server and one on its way, neither side waits for the other. */
const REQUESTS_PER_HOST = 2
const MIN_CALLS_TO_HALVE = 40

/** A call that comes within this many ms of a reply is taken to be caused by that reply. */
const RIGHT_AFTER = 5
const FIRST_TIME_APART = 500
const MAX_TIME_APART = 30_000

/** Gathers one client's promise calls of one kind, and decides when they leave. */
export class CallAccumulator {
  readonly #transport: Transport
  readonly #kind: MergeKind
  readonly #waiting: Set<CallAccumulator>
  readonly #latency = new LatencyEstimate()
  #jobs: Job[] = []
  #parts: Part[] = []
  #firstCame = 0
  /** When each request in flight left, oldest first. */
  readonly #inFlight: number[] = []
  #dueThisTick = false
  #dueThisTurn = false
  #lingerTimer: NodeJS.Timeout | undefined
  #lastReply = Number.NEGATIVE_INFINITY
  /**
   * Until this time searches are not merged, because some are slow and would hold up the others.
   */
  #apartUntil = Number.NEGATIVE_INFINITY
  #timeApart = FIRST_TIME_APART

  /** The accumulator keeps itself in the set `waiting` for as long as it has calls. */
  constructor(transport: Transport, kind: MergeKind, waiting: Set<CallAccumulator>) {
    this.#transport = transport
    this.#kind = kind
    this.#waiting = waiting
  }

  add(job: Job, part: Part): void {
    // Writes cost a cluster more in several small requests than in one that it has to forward.
    if (this.#kind.name === 'bulk') part.route = undefined
    this.#parts.push(part)
    const time = now()
    if (this.#jobs.push(job) === 1) {
      this.#waiting.add(this)
      this.#firstCame = time
    }
    const overdue = time < this.#apartUntil || time - this.#firstCame > this.#latency.longestTurn
    this.#decideSoon(overdue)
  }

  send(): void {
    const [jobs, parts] = [this.#jobs, this.#parts]
    this.#jobs = []
    this.#parts = []
    this.#waiting.delete(this)
    clearTimeout(this.#lingerTimer)
    this.#lingerTimer = undefined
    const groups = new Groups((group) => this.#sendGroup(group), this.#maxParts(jobs.length))
    jobs.forEach((job, position) => {
      if (!job.settled) groups.add(job, parts[position] as Part)
    })
    groups.flush()
  }

  #maxParts(waiting: number): number {
    const time = now()
    if (time < this.#apartUntil) return 1
    // If all callers' loops travelled in one request, client and server would take turns at being
    // idle.
    const looping = this.#inFlight.length === 0 && time - this.#lastReply < RIGHT_AFTER
    return looping && waiting >= MIN_CALLS_TO_HALVE ? Math.ceil(waiting / 2) : waiting
  }

  /**
   * Schedules the decision to send: after this tick when idle, and after this event-loop turn when
   * busy.
   */
  #decideSoon(overdue: boolean): void {
    if (this.#dueThisTick) return
    if (overdue || this.#inFlight.length === 0) {
      this.#dueThisTick = true
      nextTick(() => {
        this.#dueThisTick = false
        this.#decide()
      })
    } else if (!this.#dueThisTurn) {
      this.#dueThisTurn = true
      setImmediate(() => {
        this.#dueThisTurn = false
        this.#decide()
      })
    }
  }

  #decide(): void {
    if (this.#jobs.length === 0) return
    const { linger } = this.#latency
    // Routed calls leave in a request for each host, and would be cut ever finer if they left as early.
    const perHost = this.#parts[0]?.route ? 1 : REQUESTS_PER_HOST
    const hasRoom = this.#inFlight.length < perHost * this.#transport.pool.size
    const full = this.#jobs.length >= this.#kind.maxParts
    if (hasRoom || full || linger === 0 || now() < this.#apartUntil) this.send()
    else this.#lingerTimer ??= setTimeout(() => this.send(), linger)
  }

  #sendGroup(group: Group): void {
    if (group.jobs.length === 1) {
      this.#launch(group.first)
      return
    }
    const merged = new MergedRequest(group)
    const patience = this.#kind.name === 'msearch' ? this.#latency.slowAfter : undefined
    const breakUp = () => {
      for (const job of merged.unmerge()) this.#launch(job)
    }
    this.#launch(merged, patience === undefined ? undefined : setTimeout(breakUp, patience))
  }

  #launch(exchange: Exchange, timer?: NodeJS.Timeout): void {
    const left = now()
    this.#inFlight.push(left)
    exchange.onAttemptEnd = (reply) => {
      exchange.onAttemptEnd = undefined
      clearTimeout(timer)
      this.#ended(left, reply)
    }
    exchange.send()
  }

  #ended(left: number, reply: Reply | undefined): void {
    this.#inFlight.splice(this.#inFlight.indexOf(left), 1)
    if (this.#jobs.length > 0) this.#decideSoon(false)
    if (!reply || reply.failure) return
    this.#lastReply = now()
    this.#latency.note(reply.timings.transfer, this.#lastReply)
    if (this.#kind.name === 'msearch') this.#lookForSlowSearch(left, this.#lastReply)
  }

  /**
   * Tells a slow search from a paused server: only the former is overtaken by much later searches.
   */
  #lookForSlowSearch(overtakerLeft: number, time: number): void {
    const [oldest = time] = this.#inFlight
    if (overtakerLeft - oldest < (this.#latency.slowAfter as number)) return
    if (time > this.#apartUntil) {
      const recurs = time - this.#apartUntil < this.#timeApart
      this.#timeApart = recurs ? Math.min(4 * this.#timeApart, MAX_TIME_APART) : FIRST_TIME_APART
    }
    this.#apartUntil = time + this.#timeApart
  }
}

/** Merges the jobs of one handler. */
export class Coalescer {
  readonly #accumulators = new WeakMap<Transport, Map<MergeKind, CallAccumulator>>()
  readonly #waiting = new Set<CallAccumulator>()

  /** For jobs that have waited together already. */
  sendBatch(jobs: Job[]): void {
    sendMerged(jobs)
  }

  /** For a job that leaves by itself, when the load allows. */
  gather(job: Job): void {
    const part = partFor(job)
    if (part) this.#accumulatorFor(job.transport, part.kind).add(job, part)
    else job.send()
  }

  sendGathered(): void {
    for (const accumulator of this.#waiting) accumulator.send()
  }

  #accumulatorFor(transport: Transport, kind: MergeKind): CallAccumulator {
    const known = this.#accumulators.get(transport)?.get(kind)
    if (known) return known
    const accumulator = new CallAccumulator(transport, kind, this.#waiting)
    this.#accumulators.set(
      transport,
      (this.#accumulators.get(transport) ?? new Map()).set(kind, accumulator),
    )
    return accumulator
  }
}
