// What the layers of a transport pass to each other. Each layer takes an attempt and a handler, and
// passes them on to the next, with a handler of its own in between if it needs to see the reply.

import type { Reply } from '../engine/wire'
import type { Auth } from './auth/sign-in'
import type { CallTimes } from './hosts/host-load'
import type { Host } from './hosts/host-pool'
import type { Request, Settings } from './request'
import type { Route } from './shards/layout'

/** What the layers need to know of the request that they carry. */
export interface Call {
  readonly request: Request
  readonly settings: Settings
  /** Header lines that carry a trace on. */
  readonly traceLines: string
  readonly retries: number
  /** How many calls the request carries. It is more than 1 for a merged request. */
  readonly calls: number
  /** True if the request may take the slot that is kept for health checks. */
  readonly usesReserve: boolean
  /** True if the caller may block for the request, which a promise's caller never does. */
  readonly mayBlock: boolean
  readonly abortCause: 'by its deadline' | 'by its caller' | undefined
  /** True if no further attempt may leave. */
  readonly isOver: boolean
  /** The attempts that have left and have no reply yet. */
  readonly attempts: Attempt[]
  /** True once a refused secret has been renewed for this request, which happens only once. */
  hasRenewed: boolean
  /** The async context for its logs and events, if it has one of its own. */
  readonly context: InContext | undefined
  /** The hosts that hold the shards of a merged request. Any other's are looked up for each attempt. */
  readonly route?: Route
  fail(error: unknown): void
}

export type InContext = <Result>(work: () => Result) => Result

/** One sending of a request. The layers fill in where it goes, and with which credentials. */
export class Attempt {
  readonly call: Call
  /** The pause in ms before it may start. */
  delay: number
  /** The host that it should not go to, as that has just had its turn. */
  avoid: Host | undefined
  host!: Host
  /** The hosts that hold its shard, if they are known. */
  route: Route | undefined
  auth: Auth = ''
  /** Its id in the engine. */
  id = 0
  /** The time in ms at which its pause ends, or 0 if it has none. */
  due = 0
  goesFirst = false
  isHedge = false
  /** True if a hedge was sent later and answered first. */
  wasOvertaken = false
  /** After how many ms the engine is to say that it is still running. 0 for never. */
  overdue = 0
  /** The usual times of this kind of call. Undefined where they decide nothing. */
  times: CallTimes | undefined
  /** Set where its host's slots are counted. See `Outgoing.hostShare`. */
  hostShare: number | undefined
  /** What the observer has published of its start. */
  event: object | undefined

  constructor(call: Call, delay: number, avoid: Host | undefined) {
    this.call = call
    this.delay = delay
    this.avoid = avoid
  }
}

/** Gets either the reply or, for an attempt that could not leave, an error. */
export interface Handler {
  onReply(attempt: Attempt, reply: Reply): void
  onError(error: unknown): void
  onOverdue?(attempt: Attempt, runningFor: number): void
}

export type Dispatch = (attempt: Attempt, handler: Handler) => void

/** Hears of what a transport does. */
export interface Observer {
  /** True if anybody wants to know when an attempt gets its slot. */
  readonly publishesAttempts: boolean
  log(level: 'debug' | 'info' | 'warn', message: string, call?: Call): void
  started(attempt: Attempt): void
  ended(attempt: Attempt, reply: Reply): void
}
