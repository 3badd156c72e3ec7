// The layer that sends an overdue read a second time, while the first is still running.

import { now } from '../common/timers'
import { Attempt, type Dispatch, type Handler } from './dispatch'
import { chooseHost } from './hosts/choose-host'
import type { CallTimes, HostLoad } from './hosts/host-load'
import type { Request, Settings } from './request'
import { isAccepted } from './response'
import type { Transport } from './transport'

/** Reads that leave nothing on the server. One that opens a cursor or a stored search is not here. */
const STATELESS_PATH =
  /\/_(doc|source|explain|termvectors)\/[^/]+$|\/_(m?search(\/template)?|count|mget|field_caps|m?termvectors|terms_enum|query)\/?$/
const STATEFUL_QUERY = /(^|&)(scroll=|refresh(?!=false))/

/** A read of a kind whose usual time is not known yet is first checked after this many ms. */
const FIRST_OVERDUE_CHECK = 25
const EARNED_BY_A_CALL = 0.07
const MAX_SAVED = 20

function mayBeHedged(request: Request, { asStream }: Settings): boolean {
  const { effect, name, path, query, serverWait } = request
  if (effect !== 'read' || asStream || serverWait || STATEFUL_QUERY.test(query)) return false
  // With a `type`, the path of a get has no fixed part.
  return name === 'get' || name === 'exists' || STATELESS_PATH.test(path)
}

class HedgeBudget {
  #saved = 0

  noteCall(): void {
    this.#saved = Math.min(this.#saved + EARNED_BY_A_CALL, MAX_SAVED)
  }

  /** A hedge that is overdue itself shows that the cluster is slow all over. */
  noteOverdueHedge(): void {
    this.#saved /= 2
  }

  /** Whether a call that is `overdue` ms on the host `from` may go to the host `to` as well. */
  allows(from: HostLoad, to: HostLoad, overdue: number, time: number): boolean {
    if (to.isSilent(time, overdue)) return false
    // Leaving a stalled host for one that answers costs no budget. The stalled host gets no new
    // calls, so such hedges soon end.
    if (from.isSilent(time, overdue) && to.lastQuickReply > from.quietSince) return true
    if (this.#saved < 1) return false
    this.#saved--
    return true
  }
}

export function hedging(transport: Transport, next: Dispatch): Dispatch {
  const budget = new HedgeBudget()
  const send = (attempt: Attempt, handler: Handler, { overdue }: CallTimes) => {
    attempt.overdue = Number.isFinite(overdue) ? overdue : FIRST_OVERDUE_CHECK
    next(attempt, handler)
  }
  const hedgeFor = ({ call, host: from }: Attempt, times: CallTimes) => {
    try {
      const hedge = new Attempt(call, 0, from)
      chooseHost(transport, hedge)
      const { isDead, load } = hedge.host
      if (isDead || !budget.allows(from.load, load, times.overdue, now())) return undefined
      return Object.assign(hedge, { avoid: undefined, times, isHedge: true, goesFirst: true })
    } catch {
      // The first attempt is still running, and gives the outcome.
      return undefined
    }
  }

  return (first, handler) => {
    const { call } = first
    const times = transport.kinds.timesOf(call.request)
    first.times = times
    if (!mayBeHedged(call.request, call.settings)) return next(first, handler)
    let [open, wasHedged] = [1, false]
    // The first good reply decides, or else the last.
    const race: Handler = {
      onOverdue(attempt, runningFor) {
        if (runningFor < times.overdue) return
        if (attempt.isHedge) budget.noteOverdueHedge()
        const hedge = !wasHedged && !call.isOver && hedgeFor(attempt, times)
        if (!hedge) return
        wasHedged = true
        open++
        send(hedge, race, times)
      },
      onError(error) {
        if (--open === 0) handler.onError(error)
      },
      onReply(attempt, reply) {
        const isGood = isAccepted(reply, call) || (reply.status === 404 && !reply.failure)
        if (--open < 0 || (open > 0 && !isGood)) return
        open = 0
        for (const other of call.attempts) {
          other.wasOvertaken = attempt.isHedge
          transport.carrier.outlet.cancel(other.id)
        }
        handler.onReply(attempt, reply)
      },
    }
    budget.noteCall()
    send(first, race, times)
  }
}
