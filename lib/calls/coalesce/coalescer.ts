import type { Transport } from '../../transport/transport'
import type { Job } from '../job'
import { CallAccumulator } from './call-accumulator'
import { partFor } from './groups'
import type { MergeKind } from './merge-formats'
import { sendMerged } from './merged-request'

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
