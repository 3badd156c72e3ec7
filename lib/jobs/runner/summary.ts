// What a job tells its user: while it runs, and at its end.

import { shows } from '../../cluster/server-errors'
import { abridge } from '../../common/text'
import { now } from '../../common/timers'
import { describeServerError } from '../../transport/response'
import type { Rejection } from '../../write/batch/batch'

const NOTICE_INTERVAL = 5000

/** All that a job tells its user while it runs. */
export class Reporter {
  /** What `note` has been given, for the summary. */
  readonly decisions = new Set<string>()
  /** Prints a passing notice. */
  readonly say: (line: string) => void
  #lastRetry = Number.NEGATIVE_INFINITY

  constructor(say: (line: string) => void) {
    this.say = say
  }

  /** Prints a decision or a warning, once. */
  readonly note = (line: string): void => {
    if (!this.decisions.has(line)) this.say(line)
    this.decisions.add(line)
  }

  /** Tells of retries, now and then. */
  readonly retrying = (cause: string): void => {
    if (now() - this.#lastRetry < NOTICE_INTERVAL) return
    this.#lastRetry = now()
    this.say(`Retrying: ${cause}`)
  }
}

/** Where a record came from. */
export interface Origin {
  file: string
  line: number
  table?: object
}

export interface FailureGroup {
  type: string
  count: number
  /** Set if these records may be stored. */
  outcomeUnknown?: boolean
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
    const hint = shows('needsCreate', reason) ? ' (give --op create)' : ''
    this.#groups.set(type, {
      type,
      count: 1,
      outcomeUnknown: outcomeUnknown || undefined,
      example: { file, line, reason: reason + hint },
    })
  }

  /**
   * The one reason that all failures share, if any. "Already stored" and "already deleted" do not
   * count.
   */
  get sharedCause(): string | undefined {
    const [group, other] = this.#groups.values()
    if (!group || other || group.outcomeUnknown || shows('doneAlready', group.type))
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
  /** Records that a transform has left out. */
  skipped?: number
  /** The counts for each index of the source. */
  indices?: Record<string, { total: number; successful: number; failed: number }>
  /** Records that earlier runs had dealt with. */
  resumed: number
  complete: boolean
  /** Why the job is not complete: in words, and as a code that stays the same from release to release. */
  error?: string
  code?: string
  decisions?: string[]
  /** For a dry run: what would be done. */
  plan?: string[]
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
  /** For a comparison: how the definitions differ, in words. */
  mappings?: string[]

  /** For a sync: how many of the changes were deletes, and the path of its state. */
  deleted?: number
  state?: string
  /** For a sync: the alias that it moved, and for how many ms writes were blocked. */
  switched?: string
  blocked?: number
  rejects?: string
  checkpoint?: string
}
