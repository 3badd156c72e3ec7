import { abridge } from '../../common/text'
import { describeServerError } from '../../transport/response'
import type { Rejection } from '../../write/batch/batch'
import type { Origin } from '../state/rejects-line'

export interface FailureGroup {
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

  /**
   * The one reason that all failures share, if any. "Already stored" and "already deleted" do not
   * count.
   */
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
  /** Why the job is not complete. */
  error?: string
  failures: FailureGroup[]
  /** Documents that the result lacks: their ids collided, or their index was deleted meanwhile. */
  missing?: number
  /** Documents that the target has too many: it rolled over during a copy, or others wrote to it during a sync. */
  surplus?: number
  /** The source indices that changed while they were read, so that the result is not as they began. */
  changed?: string[]
  /** For a comparison: the documents that only the target has, and those that differ. */
  extra?: number
  different?: number
  /** For a sync: how many of the changes were deletes, and the path of its state. */
  deleted?: number
  state?: string
  /** For a sync: the alias that it moved, and for how many ms writes were blocked. */
  switched?: string
  blocked?: number
  rejects?: string
  checkpoint?: string
}

export const EMPTY_SUMMARY: Summary = {
  total: 0,
  successful: 0,
  failed: 0,
  retry: 0,
  bytes: 0,
  time: 0,
  resumed: 0,
  complete: false,
  failures: [],
}
