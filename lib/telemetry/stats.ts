// A client's load at one moment.

import { now } from '../common/timers'
import type { Attempt } from '../transport/dispatch'
import type { Exchange } from '../transport/exchange'
import type { Host } from '../transport/hosts/host-pool'
import type { Transport } from '../transport/transport'
import type { ClientStats, HostStats } from './events'
import type { Telemetry } from './telemetry'

const stateOf = ({ hasRested, load }: Host) =>
  hasRested ? 'down' : load.isSlow ? 'slow' : 'healthy'

/** A call, and the request that carries it if it was merged. */
type OpenCall = Exchange & { mergedInto: Exchange | undefined }

/**
 * `jobs` are all the open ones of the handler, oldest first. The worker gives out its slots in that
 * order, so it need not be asked which requests have one.
 */
export function statsOf(transport: Transport, telemetry: Telemetry, jobs: OpenCall[]): ClientStats {
  const time = now()
  const slotsInUse = { own: 0, wide: 0, reserve: 0 }
  const hasSlot = new Map<Attempt, boolean>()
  const takeSlot = (attempt: Attempt, { wideWindow, engine }: Transport) => {
    const { mayBlock, usesReserve } = attempt.call
    const window = usesReserve ? 'reserve' : mayBlock || wideWindow === 0 ? 'own' : 'wide'
    const size = { own: engine.maxHandles, wide: wideWindow, reserve: 1 }[window]
    if (!hasSlot.has(attempt))
      hasSlot.set(attempt, attempt.due <= time && slotsInUse[window]++ < size)
    return hasSlot.get(attempt)
  }
  const running = new Set<Attempt>()
  let queued = 0
  for (const job of jobs) {
    const own = (job.mergedInto ?? job).attempts.filter((attempt) =>
      takeSlot(attempt, job.transport),
    )
    if (job.transport !== transport) continue
    if (own.length === 0) queued++
    for (const attempt of own) running.add(attempt)
  }
  const hosts = transport.pool.hosts.map((host) => ({
    url: host.url,
    inFlight: [...running].filter((attempt) => attempt.host === host).length,
    state: stateOf(host) as HostStats['state'],
  }))
  return {
    name: telemetry.name,
    inFlight: running.size,
    queued,
    ...telemetry.counts,
    routed: transport.shards.routed,
    ...(transport.shards.whyNot && { whyNotRouted: transport.shards.whyNot }),
    hosts,
  }
}
