// Some programs build a client for each request and never close it. The garbage collector would
// free their threads and sockets long after the process had run out of descriptors.

export interface IdleClient {
  /** Gives back its connections unless it is using them, and says whether it did. */
  closeIfIdle(): boolean
}

const MAX_KEPT = 16
/**
 * The most clients that a new one examines, which bounds the work during a burst in which all are
 * busy.
 */
const MAX_LOOKED_AT = 8

const newClients = new Set<WeakRef<IdleClient>>()

function closeOldest(kept: number, lookedAt: number): void {
  let looks = 0
  for (const entry of newClients) {
    if (newClients.size <= kept || looks++ >= lookedAt) return
    newClients.delete(entry)
    if (entry.deref()?.closeIfIdle() === false) newClients.add(entry)
  }
}

/** Notes a client that connects for the first time, and closes the oldest idle ones. */
export function registerNewClient(client: IdleClient): void {
  closeOldest(MAX_KEPT - 1, MAX_LOOKED_AT)
  newClients.add(new WeakRef(client))
}

export function closeIdleClients(): void {
  closeOldest(0, newClients.size)
}
