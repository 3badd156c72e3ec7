// Moves a copy's checkpoint on as the documents of each page are stored or rejected.
import { rmSync } from 'node:fs'
import type { PointInTime } from '../export/point-in-time'
import type { ShardPage } from '../export/shard-cursor'
import { type Batch, RecordState, type Rejection } from '../ingest/batch/batch'
import { writeCheckpoint } from '../load/checkpoint'
import { RejectsFile } from '../load/rejects-file'
import { rejectsLine } from '../load/rejects-line'
import { Failures } from '../load/summary'
import type { CopyCheckpoint } from './copy-checkpoint'

const SAVE_INTERVAL = 250

/** `end` counts the documents of this run, up to the page's last. */
type OpenPage = Omit<ShardPage<unknown>, 'hits'> & { end: number }

interface FinishedBatch {
  records: number
  /** Its first record that was given up, or else its count. */
  settled: number
  rejections: Map<number, Rejection<number>>
}

export class CopyProgress {
  readonly state: CopyCheckpoint
  readonly rejects: RejectsFile
  readonly failures = new Failures()
  readonly #path: string
  readonly #views: () => PointInTime[]
  readonly #pages: OpenPage[] = []
  /** By their first record, until those before them have finished. */
  readonly #batches = new Map<number, FinishedBatch>()
  /** With their records' numbers, in order, until their pages are settled. */
  readonly #rejections: [number, Rejection<number>][] = []
  #added = 0
  #settled = 0
  #lastSave = 0

  constructor(state: CopyCheckpoint, path: string, views: () => PointInTime[]) {
    this.state = state
    this.rejects = new RejectsFile(state.rejects.path, state.rejects.bytes)
    this.#path = path
    this.#views = views
    this.save()
  }

  /** Call it before the page's documents are added. */
  addPage({ hits: _, ...page }: ShardPage<unknown>): void {
    const { sent } = this.state
    this.#added += page.count
    this.#pages.push({ ...page, end: this.#added })
    sent[page.position] = Math.max(sent[page.position] ?? 0, page.progress.read)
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
    if (performance.now() - this.#lastSave > SAVE_INTERVAL) this.save()
  }

  save(): void {
    this.rejects.sync()
    this.state.rejects.bytes = this.rejects.bytes
    this.state.source.views = this.#views()
    writeCheckpoint(this.#path, this.state)
    this.#lastSave = performance.now()
  }

  close(isComplete: boolean): void {
    if (isComplete) rmSync(this.#path, { force: true })
    else this.save()
    this.rejects.close()
  }

  #settlePages(): void {
    const { source, failed } = this.state
    for (let page = this.#pages[0]; page && page.end <= this.#settled; page = this.#pages[0]) {
      const { position, progress, end } = page
      const later = this.#rejections.findIndex(([record]) => record >= end)
      const own = this.#rejections
        .slice(0, later < 0 ? undefined : later)
        .map(([, rejection]) => rejection)
      const originOf = ({ tag }: Rejection<number>) => ({ file: progress.index, line: tag })
      this.rejects.append(own.map((one) => rejectsLine(originOf(one), one)).join(''))
      for (const one of own) this.failures.add(originOf(one), one)
      failed[position] = (failed[position] ?? 0) + own.length
      source.shards[position] = progress
      this.#rejections.splice(0, own.length)
      this.#pages.shift()
    }
  }
}
