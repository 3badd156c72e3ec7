import { rmSync } from 'node:fs'
import { type Batch, type Rejection, Trait } from '../ingest/batch'
import { type Origin, rejectsLine } from '../ingest/read/rejects-format'
import { type Checkpoint, writeCheckpoint } from './checkpoint'
import type { RejectsFile } from './rejects-file'
import type { Failures } from './summary'

/** Where a record came from. For speed, a good one's is a number: see `tagFor`. */
export type Tag = number | Origin

const SAVE_INTERVAL = 250

type Finished = Pick<Batch<Tag>, 'records' | 'stored' | 'rejections' | 'unfinished'>

/** Books finished batches in the order of the input, into the rejects file and the checkpoint. */
export class Ledger {
  readonly state: Checkpoint
  readonly #path: string | undefined
  readonly #rejects: RejectsFile
  readonly #failures: Failures
  readonly #names: string[]
  readonly #finished = new Map<number, Finished>()
  #nextSequence = 0
  /** Records in batches that have been started. */
  #started: number
  readonly #sentBefore: number
  #lastSave = 0

  /** Without a `path` there is no checkpoint, and so no second chance for any record. */
  constructor(
    state: Checkpoint,
    path: string | undefined,
    rejects: RejectsFile,
    failures: Failures,
    names: string[],
  ) {
    this.state = state
    this.#path = path
    this.#rejects = rejects
    this.#failures = failures
    this.#names = names
    this.#started = state.done
    this.#sentBefore = state.sent
    this.#save()
  }

  tagFor(file: number, line: number): number {
    return line * this.#names.length + file
  }

  /** Records that must not be repeated are noted on the disk before they leave. */
  beforeSend(batch: Batch<Tag>): void {
    this.#started += batch.records
    this.state.sent = Math.max(this.state.sent, this.#started)
    if (!(batch.anyTraits & Trait.Unrepeatable)) return
    this.state.unrepeatable = true
    this.#save()
  }

  book({ sequence, records, stored, rejections, unfinished }: Batch<Tag>): void {
    this.#finished.set(sequence, { records, stored, rejections, unfinished })
    for (
      let next = this.#finished.get(this.#nextSequence);
      next;
      next = this.#finished.get(this.#nextSequence)
    ) {
      // What was given up is left for --resume.
      if (next.unfinished && this.#path) break
      this.#finished.delete(this.#nextSequence++)
      this.#rejects.append(next.rejections.map((rejection) => this.#enter(rejection)).join(''))
      this.state.done += next.records
      this.state.successful += next.stored
      this.state.failed += next.rejections.length
    }
    if (performance.now() - this.#lastSave > SAVE_INTERVAL) this.#save()
  }

  /** Says whether the checkpoint stays. After a complete load it does only if a repeat could harm. */
  close(complete: boolean): boolean {
    const untouched = [...this.#finished.values()].every(
      ({ stored, rejections }) =>
        stored === 0 && !rejections.some(({ outcomeUnknown }) => outcomeUnknown),
    )
    if (untouched) this.state.sent = Math.max(this.state.done, this.#sentBefore)
    const needed = complete ? this.state.unrepeatable : this.state.sent > 0
    if (needed) this.#save()
    else if (this.#path) rmSync(this.#path, { force: true })
    this.#rejects.close()
    return needed
  }

  #enter(rejection: Rejection<Tag>): string {
    const { tag } = rejection
    const count = this.#names.length
    const origin =
      typeof tag === 'number'
        ? { file: this.#names[tag % count] as string, line: Math.floor(tag / count) }
        : tag
    this.#failures.add(origin, rejection)
    return rejectsLine(origin, rejection)
  }

  #save(): void {
    if (!this.#path) return
    this.#rejects.sync()
    this.state.rejects.bytes = this.#rejects.bytes
    writeCheckpoint(this.#path, this.state)
    this.#lastSave = performance.now()
  }
}
