// The default choice of host: those that keep up take turns, and the others get a trial now and then.
import type { HostLoad } from './host-load'

/** Hosts whose open requests differ by no more than this count as equals. */
const OPEN_TOLERANCE = 2
/** A host may hold this many times its even share of the slots. */
const SHARE_FACTOR = 1.25

interface Loaded {
  readonly load: HostLoad
  /** True if the host has failed, and has not answered since. */
  readonly hasRested: boolean
}

const keepsUp = ({ load }: Loaded, time: number) => !load.isSlow && !load.isSilent(time)

/** Lower is better. Only the hosts of the best rank are chosen from. */
function rankOf(host: Loaded, time: number): number {
  return (keepsUp(host, time) ? 0 : 2) + (host.load.isFull ? 1 : 0)
}

export class AdaptiveSelector {
  #turn = 0

  /**
   * Picks a host. A retry or a hedge is late already, so it is never used as a slow host's trial.
   */
  choose<Host extends Loaded>(hosts: readonly Host[], time: number, mayBeTrial: boolean): Host {
    let [bestRank, fewest] = [Number.POSITIVE_INFINITY, 0]
    for (const host of hosts) {
      if (mayBeTrial && host.load.trialAt <= time && !keepsUp(host, time)) return host
      const rank = rankOf(host, time)
      // A host that fails at once has nothing open, which must not make the others look busy.
      const open = host.hasRested ? Number.POSITIVE_INFINITY : host.load.open
      if (rank < bestRank || (rank === bestRank && open < fewest)) {
        bestRank = rank
        fewest = open
      }
    }
    for (;;) {
      this.#turn = (this.#turn + 1) % hosts.length
      const host = hosts.at(this.#turn - 1) as Host
      if (rankOf(host, time) === bestRank && host.load.open <= fewest + OPEN_TOLERANCE) return host
    }
  }
}

/**
 * How many of a window's slots `chosen` may hold when a queued request's turn comes, before that
 * request is better given to another host. 0 if there is no better one.
 */
export function shareOf(
  chosen: Loaded,
  hosts: readonly Loaded[],
  window: number,
  time: number,
): number {
  if (chosen.load.isFull) return 0
  let able = 0
  for (const host of hosts) if (keepsUp(host, time)) able++
  able ||= hosts.length
  return able > 1 ? Math.ceil((SHARE_FACTOR * window) / able) : 0
}
