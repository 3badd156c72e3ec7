// Moves a transfer's checkpoint on as the documents of each range are stored or rejected.
import type { PointInTime } from '../../read/point-in-time'
import type { ShardPage } from '../../read/shard-cursor'
import { type Batch, RecordState, type Rejection } from '../../write/batch/batch'
import { Journal } from '../state/journal'
import { LAST_SEQ_NO, type TransferCheckpoint } from './checkpoint'

/** `end` counts the documents of this run, up to the page's last. */
type OpenPage = Omit<ShardPage<unknown>, 'hits'> & { end: number }

interface FinishedBatch {
  records: number
  /** The position of the batch's first abandoned record, or its count of records if it has none. */
  settled: number
  rejections: Map<number, Rejection<number>>
}

export class TransferProgress {
  readonly state: TransferCheckpoint
  readonly journal: Journal<TransferCheckpoint>
  readonly #pointsInTime: () => PointInTime[]
  readonly #pages: OpenPage[] = []
  /** Finished batches by their first record. Each is kept until those before it have finished. */
  readonly #batches = new Map<number, FinishedBatch>()
  /** Rejections with their records' numbers, in order. Each is kept until its page is settled. */
  readonly #rejections: [number, Rejection<number>][] = []
  /** By shard, the rejections of its unfinished range. A resumed run sends that range again. */
  readonly #ofOpenRange = new Map<number, Rejection<number>[]>()
  #added = 0
  #settled = 0

  constructor(state: TransferCheckpoint, path: string, views: () => PointInTime[]) {
    this.state = state
    this.journal = new Journal(state, path)
    this.#pointsInTime = views
  }

  /** Notes a page. It must be called before the page's documents are added to the sink. */
  addPage({ hits: _, ...page }: ShardPage<unknown>): void {
    const { sentUpTo } = this.state
    this.#added += page.count
    this.#pages.push({ ...page, end: this.#added })
    sentUpTo[page.position] = Math.max(sentUpTo[page.position] ?? -1, page.range.to ?? LAST_SEQ_NO)
    this.#settlePages()
  }

  /** A record's tag is its number within its shard. */
  finishBatch({ first, records, table, rejections }: Batch<number>): void {
    const abandoned = table.states.subarray(0, records).indexOf(RecordState.Abandoned)
    this.#batches.set(first, { records, settled: abandoned < 0 ? records : abandoned, rejections })
    for (
      let batch = this.#batches.get(this.#settled);
      batch;
      batch = this.#batches.get(this.#settled)
    ) {
      const start = this.#settled
      this.#batches.delete(start)
      for (const [at, rejection] of [...batch.rejections].sort(([a], [b]) => a - b))
        if (at < batch.settled) this.#rejections.push([start + at, rejection])
      this.#settled += batch.settled
    }
    this.#settlePages()
    if (this.journal.isSaveDue) this.save()
  }

  save(): void {
    this.state.source.views = this.#pointsInTime()
    this.journal.save()
  }

  #settlePages(): void {
    const { source, failed } = this.state
    for (let page = this.#pages[0]; page && page.end <= this.#settled; page = this.#pages[0]) {
      const { position, progress, end } = page
      const later = this.#rejections.findIndex(([record]) => record >= end)
      const rejections = this.#ofOpenRange.get(position) ?? []
      for (const [, rejection] of this.#rejections.splice(
        0,
        later < 0 ? this.#rejections.length : later,
      ))
        rejections.push(rejection)
      this.#ofOpenRange.set(position, progress.inRange ? rejections : [])
      this.#pages.shift()
      if (progress.inRange) continue
      this.journal.reject(rejections, (line) => ({ file: progress.index, line }))
      failed[position] = (failed[position] ?? 0) + rejections.length
      source.shards[position] = progress
    }
  }
}
