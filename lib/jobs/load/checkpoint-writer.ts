import { type Batch, RecordFlag, RecordState, type WriteIndices } from '../../write/batch/batch'
import type { RecordTable } from '../../write/batch/record-table'
import { type Range, rangesWhere, Settled, sizeOf, union, without } from '../../write/settled'
import type { Origin } from '../runner/summary'
import type { Journal } from '../state/journal'
import type { LoadCheckpoint } from './checkpoint'

/**
 * Where a record came from. For speed, a valid record's origin is packed into a number by `tagFor`.
 */
export type Tag = number | Origin

/** A batch that has been started and is not wholly recorded. */
interface Entry {
  batch: Pick<Batch<Tag>, 'first' | 'records' | 'stored' | 'rejections'> & {
    table: Pick<RecordTable, 'states' | 'flags'>
  }
  writeIndices: WriteIndices
  finished: boolean
  recordedStored: number
  recordedRejections: Set<number>
}

/** Records what became of the records, into the rejects file and the checkpoint. */
export class CheckpointWriter {
  readonly state: LoadCheckpoint
  readonly #settled: Settled
  readonly journal: Journal<LoadCheckpoint>

  readonly #names: string[]
  /** The number of this run's first record. */
  readonly #base: number
  /** Earlier runs may have sent the records before this one. */
  readonly #sentBefore: number
  /** The open batches by their first record, in the order of the input. */
  readonly #entries = new Map<number, Entry>()

  /** Without a checkpoint, there is no second chance for any record. */
  constructor(journal: Journal<LoadCheckpoint>, names: string[]) {
    const { state } = journal
    this.state = state
    this.journal = journal
    this.#settled = new Settled(state.done, state.settled)
    this.#names = names
    this.#base = state.done
    this.#sentBefore = state.sent
  }

  tagFor(file: number, line: number): number {
    return line * this.#names.length + file
  }

  start(batch: Batch<Tag>, mustSave: boolean): void {
    const { state } = this
    const first = this.#base + batch.first
    this.#entries.set(batch.first, {
      batch,
      writeIndices: batch.writeIndices,
      finished: false,
      recordedStored: 0,
      recordedRejections: new Set(),
    })
    const [oldest] = this.#entries.values()
    if (oldest && this.#base + oldest.batch.first >= this.#sentBefore)
      state.writeIndices = Object.fromEntries(oldest.writeIndices)
    state.sent = Math.max(state.sent, first + batch.records)
    state.unsent = without(state.unsent, [first, first + batch.records])
    if (batch.anyFlags & RecordFlag.Unrepeatable) state.unrepeatable = true
    if (mustSave) this.journal.save()
  }

  /** Puts every outcome so far on the disk, so that no crash can have those records sent again. */
  saveAll(): void {
    if (!this.journal.path) return
    for (const entry of this.#entries.values()) this.#record(entry)
    this.journal.save()
  }

  /** Batches are recorded in the order of the input, which the rejects file then keeps. */
  finish({
    first,
    records,
    table: { states, flags },
    stored,
    rejections,
    anyFlags,
  }: Batch<Tag>): void {
    if (anyFlags & RecordFlag.Unrepeatable) this.state.unrepeatable = true
    const table = { states: states.slice(0, records), flags: flags.slice(0, records) }
    const batch = { first, records, table, stored, rejections }
    Object.assign(this.#entries.get(first) as Entry, { batch, finished: true })
    for (const [key, entry] of this.#entries) {
      if (
        !entry.finished ||
        (this.journal.path && entry.batch.table.states.includes(RecordState.Abandoned))
      )
        break
      this.#record(entry)
      this.#entries.delete(key)
    }
    if (this.journal.isSaveDue) this.journal.save()
  }

  /** After a complete load, the checkpoint stays only if a repeat could harm. */
  close(complete: boolean): void {
    const { state } = this
    for (const entry of this.#entries.values()) {
      this.#record(entry)
      const { states, flags } = entry.batch.table
      const untouched = (at: number) =>
        states[at] === RecordState.Abandoned && !((flags[at] as number) & RecordFlag.InDoubt)
      state.unsent = union(state.unsent, this.#rangesIn(entry, untouched))
    }
    this.journal.close(
      complete
        ? state.unrepeatable
        : state.sent > sizeOf(state.unsent) || state.target !== undefined,
    )
  }

  #record(entry: Entry): void {
    const { state } = this
    const { first, records, stored, rejections } = entry.batch
    const { states } = entry.batch.table
    // Records that were given up stay unsettled for a resumed load, if there can be one.
    const settled = (at: number) =>
      states[at] !== RecordState.Open &&
      !(this.journal.path && states[at] === RecordState.Abandoned)
    const fresh = [...rejections].filter(([at]) => settled(at) && !entry.recordedRejections.has(at))
    fresh.sort(([a], [b]) => a - b)
    this.journal.reject(
      fresh.map(([, rejection]) => rejection),
      (tag) => this.#originOf(tag),
    )
    for (const [at] of fresh) entry.recordedRejections.add(at)
    state.failed += fresh.length
    state.successful += stored - entry.recordedStored
    entry.recordedStored = stored
    const whole: Range = [this.#base + first, this.#base + first + records]
    const ranges = stored === records ? [whole] : this.#rangesIn(entry, settled)
    this.#settled.add(...ranges)
    Object.assign(state, { done: this.#settled.leading, settled: this.#settled.ahead })
  }

  #rangesIn({ batch }: Entry, holds: (position: number) => boolean): Range[] {
    return rangesWhere(this.#base + batch.first, batch.records, holds)
  }

  #originOf(tag: Tag): Origin {
    if (typeof tag !== 'number') return tag
    const count = this.#names.length
    return { file: this.#names[tag % count] as string, line: Math.floor(tag / count) }
  }
}
