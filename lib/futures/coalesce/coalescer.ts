import type { Transport } from '../../transport/transport'
import type { Job } from '../job'
import { sendMerged } from './carrier'
import { partFor } from './groups'
import { Lane } from './lane'
import type { MergeKind } from './merge'

/** Merges the jobs of one handler. */
export class Coalescer {
  readonly #lanes = new WeakMap<Transport, Map<MergeKind, Lane>>()
  readonly #waitingLanes = new Set<Lane>()

  /** For jobs that have waited together already. */
  sendBatch(jobs: Job[]): void {
    sendMerged(jobs)
  }

  /** For a job that leaves by itself, when the load allows. */
  gather(job: Job): void {
    const part = partFor(job)
    if (part) this.#laneFor(job.transport, part.kind).add(job, part)
    else job.send()
  }

  sendGathered(): void {
    for (const lane of this.#waitingLanes) lane.send()
  }

  #laneFor(transport: Transport, kind: MergeKind): Lane {
    const known = this.#lanes.get(transport)?.get(kind)
    if (known) return known
    const lane = new Lane(transport, kind, this.#waitingLanes)
    this.#lanes.set(transport, (this.#lanes.get(transport) ?? new Map()).set(kind, lane))
    return lane
  }
}
