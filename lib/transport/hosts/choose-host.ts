// The layer that picks each attempt's host, and learns from its reply how that host is.

import { now } from '../../common/timers'
import { Failure, type Reply } from '../../engine/wire'
import type { Attempt, Dispatch, Handler } from '../dispatch'
import { blamesHost } from '../retry'
import type { Transport } from '../transport'
import { type CallTimes, shareOf, type Verdict } from './host-load'
import type { Host } from './host-pool'

/** Gives the attempt the best holder of its shard or, where none will do, the best of all hosts. */
export function chooseHost({ pool, shards }: Transport, attempt: Attempt): void {
  const { call, avoid } = attempt
  const route = call.route ?? shards.routeOf(call.request, call.settings)
  const holder = route && pool.pickAmong(route.hosts, avoid)
  attempt.route = holder && route
  attempt.host = holder ?? pool.pick(avoid, call.settings.selector)
}

export function choosingHost(transport: Transport, next: Dispatch): Dispatch {
  const { engine, pool, kinds } = transport
  const dispatch: Dispatch = (attempt, handler) => {
    const { request, settings, mayBlock } = attempt.call
    try {
      if (!attempt.isHedge || attempt.avoid) chooseHost(transport, attempt)
    } catch (error) {
      return handler.onError(error)
    }
    if (pool.size > 1 && (settings.selector ?? pool.selector) === 'adaptive') {
      const window = (!mayBlock && transport.wideWindow) || engine.maxHandles
      const mayWait = engine.openAttempts >= window
      attempt.times ??= kinds.timesOf(request)
      attempt.hostShare = mayWait ? shareOf(attempt.host, pool.live(), window, engine.time) : 0
    }
    next(attempt, new HostWatch(transport, attempt, handler, dispatch))
  }
  return dispatch
}

/** Paths whose replies answer 200 even when a full queue on the server has refused their items. */
const HAS_ITEMS = /_(bulk|mget|msearch)$/

class HostWatch implements Handler {
  readonly #transport: Transport
  readonly #handler: Handler
  readonly #dispatch: Dispatch
  readonly #host: Host
  readonly #epoch: number
  /** True if the host was known to be slow when the attempt started. */
  readonly #isTrial: boolean

  constructor(
    transport: Transport,
    { host, times }: Attempt,
    handler: Handler,
    dispatch: Dispatch,
  ) {
    this.#transport = transport
    this.#handler = handler
    this.#dispatch = dispatch
    this.#host = host
    this.#epoch = host.epoch
    this.#isTrial = host.load.isSlow
    if (times) host.load.started(transport.engine.time, times.slowAfter)
    else host.load.open++
  }

  onOverdue(attempt: Attempt, runningFor: number): void {
    this.#handler.onOverdue?.(attempt, runningFor)
  }

  onError(error: unknown): void {
    this.#host.load.open--
    this.#handler.onError(error)
  }

  onReply(attempt: Attempt, reply: Reply): void {
    if (attempt.times) this.#noteSpeed(attempt, attempt.times, reply)
    else this.#host.load.open--
    this.#noteHealth(attempt, reply)
    const { route, isHedge, call } = attempt
    if (route && !reply.failure && !isHedge && call.retries === 0)
      this.#transport.shards.routed += call.calls
    if (reply.failure !== Failure.Withdrawn) this.#handler.onReply(attempt, reply)
    else {
      Object.assign(attempt, { avoid: this.#host, delay: 0, goesFirst: true })
      this.#dispatch(attempt, this.#handler)
    }
  }

  #verdict({ call, wasOvertaken }: Attempt, reply: Reply, slowAfter: number): Verdict {
    const { failure, status } = reply
    if (failure === Failure.Cancelled) return wasOvertaken ? 'slow' : 'unknown'
    if (failure === Failure.Timeout) return 'slow'
    // A host that is down is left out for a while anyway, and then gets its share back at once.
    if (failure !== Failure.None || blamesHost(reply)) return 'unknown'
    if (status >= 500 || status === 429 || status === 401 || status === 403) return 'refused'
    const start = HAS_ITEMS.test(call.request.path) && reply.body.toString('latin1', 0, 1000)
    if (start && this.#transport.shows('itemsRefused', start)) return 'refused'
    return reply.timings.transfer > slowAfter ? 'slow' : 'quick'
  }

  #noteSpeed(attempt: Attempt, times: CallTimes, reply: Reply): void {
    const { pool, carrier } = this.#transport
    const { load } = this.#host
    const [time, took, wasSlow] = [now(), reply.timings.transfer, load.isSlow]
    const verdict = this.#verdict(attempt, reply, times.slowAfter)
    if (reply.failure === Failure.Withdrawn) load.isFull = true
    if (reply.failure === Failure.None) {
      load.heard(time, times.slowAfter)
      if (verdict !== 'refused') times.note(took)
    }
    load.ended(time, verdict, took, this.#isTrial)
    if (wasSlow || !load.isSlow || attempt.hostShare === undefined) return
    if (pool.live().some((other) => !other.load.isSlow)) carrier.withdraw(this.#host)
  }

  #noteHealth({ call }: Attempt, reply: Reply): void {
    const { observer, pool, carrier, sniffer, onResurrect } = this.#transport
    const host = this.#host
    const { hasRested, url } = host
    if (!blamesHost(reply)) {
      if (reply.status > 0) host.answered(this.#epoch)
      if (!hasRested || host.hasRested) return
      observer.log('info', `${url} answers again`, call)
      onResurrect?.(url, true)
      return
    }
    const rest = host.failed(this.#epoch)
    if (rest === 0) return
    if (hasRested) onResurrect?.(url, false)
    const why = reply.failure ? reply.head : reply.status
    observer.log('warn', `${url} failed (${why}) and rests for ${rest} ms`, call)
    sniffer?.hostFailed()
    this.#transport.shards.noteFailure()
    // Each request queued for a silent host would hold a slot for a whole timeout.
    if (reply.failure === Failure.Timeout && pool.hasLiveHostBesides(host)) carrier.withdraw(host)
  }
}
