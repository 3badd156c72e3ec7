import { abridge } from '../common/text'
import type { Rejection } from '../ingest/batch/batch'
import { describeServerError } from '../transport/response'
import type { Origin } from './rejects-line'

interface FailureGroup {
  type: string
  count: number
  example: { file: string; line: number; reason: string }
}

/** Counts rejected records by type, keeping the first of each as an example. */
export class Failures {
  readonly #groups = new Map<string, FailureGroup>()

  add({ file, line }: Origin, { error, outcomeUnknown }: Rejection<unknown>): void {
    const type = outcomeUnknown ? `${error.type} (outcome unknown)` : error.type
    const group = this.#groups.get(type)
    if (group) {
      group.count++
      return
    }
    const reason = abridge(describeServerError(error).slice(`${error.type}: `.length), 400)
    const hint = reason.includes('op_type of create') ? ' (give --op create)' : ''
    this.#groups.set(type, { type, count: 1, example: { file, line, reason: reason + hint } })
  }

  /** The reason, if all failed for one and it is not that they were stored or deleted before. */
  get sharedCause(): string | undefined {
    const [group, other] = this.#groups.values()
    if (!group || other || /conflict|document_missing|outcome unknown/.test(group.type))
      return undefined
    return `${group.type}: ${group.example.reason}`
  }

  get groups(): FailureGroup[] {
    return [...this.#groups.values()].sort((a, b) => b.count - a.count)
  }
}

/** How far a run has got. */
export interface Position {
  /** Dealt with in this run. Undefined while the input is only looked through. */
  records?: number
  /** Of the input; undefined where its size is not known. */
  share: number | undefined
  /** Bulk requests. */
  inFlight?: number
}

/** What `--json` prints. The counts include the runs that were resumed. */
export interface Summary {
  total: number
  successful: number
  failed: number
  retry: number
  bytes: number
  time: number
  /** Records that earlier runs had dealt with. */
  resumed: number
  complete: boolean
  /** Why it is not complete. */
  error?: string
  failures: FailureGroup[]
  /** Of a copy: documents that were stored and that the target does not have. */
  missing?: number
  rejects?: string
  checkpoint?: string
}
