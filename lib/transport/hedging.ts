// Which reads may be sent a second time while the first is still running, and how many.
import type { HostLoad } from './hosts/host-load'
import type { Request, Settings } from './request'

/** Reads that leave nothing on the server. One that opens a cursor or a stored search is not here. */
const STATELESS_PATH =
  /\/_(doc|source|explain|termvectors)\/[^/]+$|\/_(m?search(\/template)?|count|mget|field_caps|m?termvectors|terms_enum|query)\/?$/
const STATEFUL_QUERY = /(^|&)(scroll=|refresh(?!=false))/

const EARNED_BY_A_CALL = 0.07
const MAX_SAVED = 20

export function mayBeHedged(request: Request, { asStream }: Settings): boolean {
  const { effect, name, path, query, serverWait } = request
  if (effect !== 'read' || asStream || serverWait || STATEFUL_QUERY.test(query)) return false
  // With a `type`, the path of a get has no fixed part.
  return name === 'get' || name === 'exists' || STATELESS_PATH.test(path)
}

export class HedgeBudget {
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
