// Some programs build a client for each request and never close it. The garbage collector would
// free their threads and sockets long after the process had run out of descriptors.

export interface Parkable {
  /** Gives back its connections unless it is using them, and says whether it did. */
  parkIfIdle(): boolean
}

const MOST_KEPT = 16
/** Bounds the work for one newcomer during a burst in which all are busy. */
const MOST_LOOKED_AT = 8

const newcomers = new Set<WeakRef<Parkable>>()

function park(kept: number, lookedAt: number): void {
  let looks = 0
  for (const entry of newcomers) {
    if (newcomers.size <= kept || looks++ >= lookedAt) return
    newcomers.delete(entry)
    if (entry.deref()?.parkIfIdle() === false) newcomers.add(entry)
  }
}

/** Notes a client that connects for the first time, and parks the oldest such ones. */
export function admitNewcomer(client: Parkable): void {
  park(MOST_KEPT - 1, MOST_LOOKED_AT)
  newcomers.add(new WeakRef(client))
}

export function parkAllNewcomers(): void {
  park(0, newcomers.size)
}
