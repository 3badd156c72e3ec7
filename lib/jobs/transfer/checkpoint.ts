// The checkpoint of a copy or a restore, which moves on as each range's documents are stored or rejected.

import type { ReaderState } from '../../read/index-reader'
import type { PointInTime } from '../../read/point-in-time'
import type { ShardPage } from '../../read/shard-cursor'
import { type Batch, RecordState, type Rejection } from '../../write/batch/batch'
import { Settled } from '../../write/settled'
import { LAST_SEQ_NO, sentUpToFrom } from '../legacy/copy-checkpoints'
import { type CheckpointFormat, isCount } from '../state/checkpoint'
import type { Journal, JournalState } from '../state/journal'
import type { Target } from '../targets/target'

export interface TransferCheckpoint extends JournalState {
  /** Each shard's position is the end of the last range whose documents are all stored or rejected. */
  source: ReaderState
  targets: Target[]
  /** True if the run ended while it created its targets, so that the next one plans them anew. */
  isCreating?: boolean
  /** For each shard, the sequence number up to which documents may have been sent. */
  sentUpTo: number[]
  /** For each shard, how many documents were rejected, and how many a transform has left out. */
  failed: number[]
  skipped?: number[]
}

function check({
  sent,
  ...given
}: TransferCheckpoint & { sent?: number[] }): TransferCheckpoint | undefined {
  const lists = [given.source?.shards, given.source?.views, given.targets, given.failed]
  if (!lists.every(Array.isArray)) return undefined
  const stored = Array.isArray(sent)
    ? { ...given, sentUpTo: sentUpToFrom(sent, given.source.shards) }
    : given
  const isWhole =
    Array.isArray(stored.sentUpTo) &&
    typeof stored.rejects?.path === 'string' &&
    isCount(stored.rejects.bytes)
  return isWhole ? stored : undefined
}

export const TRANSFER_CHECKPOINTS = {
  copy: { job: 'copy', versionKey: 'esf_copy_checkpoint', version: 2, check },
  restore: { job: 'restore', versionKey: 'esf_restore_checkpoint', version: 1, check },
} satisfies Record<string, CheckpointFormat<TransferCheckpoint>>

/** `end` counts the documents of this run, up to the page's last. */
type OpenPage = Omit<ShardPage<unknown>, 'hits'> & { end: number; skipped: number }

export class TransferProgress {
  readonly journal: Journal<TransferCheckpoint>
  readonly #pointsInTime: () => PointInTime[]
  readonly #pages: OpenPage[] = []
  readonly #settled = new Settled()
  /** Rejections with their records' numbers. Each is kept until its page is settled. */
  #rejections: [number, Rejection<number>][] = []
  /** By shard, the rejections of its unfinished range. A resumed run sends that range again. */
  readonly #ofOpenRange = new Map<number, Rejection<number>[]>()
  /** By shard, how many documents of its unfinished range were left out. */
  readonly #skipped = new Map<number, number>()
  #added = 0

  constructor(journal: Journal<TransferCheckpoint>, pointsInTime: () => PointInTime[]) {
    this.journal = journal
    this.#pointsInTime = pointsInTime
  }

  /** Notes a page. It must be called before the page's documents are added to the sink. */
  addPage({ hits: _, ...page }: ShardPage<unknown>, skipped: number): void {
    const { sentUpTo } = this.journal.state
    this.#added += page.count - skipped
    this.#pages.push({ ...page, end: this.#added, skipped })
    sentUpTo[page.position] = Math.max(sentUpTo[page.position] ?? -1, page.range.to ?? LAST_SEQ_NO)
    this.#settlePages()
  }

  /** A record's tag is its number within its shard. */
  finishBatch({ first, records, table, rejections }: Batch<number>): void {
    const abandoned = table.states.subarray(0, records).indexOf(RecordState.Abandoned)
    const settled = abandoned < 0 ? records : abandoned
    for (const [at, rejection] of rejections)
      if (at < settled) this.#rejections.push([first + at, rejection])
    this.#settled.add([first, first + settled])
    this.#settlePages()
    if (this.journal.isSaveDue) this.save()
  }

  save(): void {
    this.journal.state.source.views = this.#pointsInTime()
    this.journal.save()
  }

  #settlePages(): void {
    const { source, failed, skipped = [] } = this.journal.state
    this.journal.state.skipped = skipped
    for (
      let page = this.#pages[0];
      page && page.end <= this.#settled.leading;
      page = this.#pages[0]
    ) {
      const { position, progress, end } = page
      const own = this.#rejections.filter(([record]) => record < end).sort(([a], [b]) => a - b)
      this.#rejections = this.#rejections.filter(([record]) => record >= end)
      const rejections = (this.#ofOpenRange.get(position) ?? []).concat(own.map(([, one]) => one))
      this.#ofOpenRange.set(position, progress.inRange ? rejections : [])
      const leftOut = (this.#skipped.get(position) ?? 0) + page.skipped
      this.#skipped.set(position, progress.inRange ? leftOut : 0)
      this.#pages.shift()

      if (progress.inRange) continue
      this.journal.reject(rejections, (line) => ({ file: progress.index, line }))
      failed[position] = (failed[position] ?? 0) + rejections.length
      skipped[position] = (skipped[position] ?? 0) + leftOut
      source.shards[position] = progress
    }
  }
}
