// The checkpoint and the rejects file of a job that stores records. It keeps the two in step.

import { rmSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import type { Rejection } from '../../write/batch/batch'
import type { Reporter } from '../runner/reporter'
import type { Run } from '../runner/run'
import type { Origin } from '../runner/summary'
import { type Checkpoint, SAVE_INTERVAL, writeCheckpoint } from './checkpoint'
import { isWritable } from './files'
import { RejectsFile, rejectsLine } from './rejects-file'

export interface JournalState extends Checkpoint {
  /** `bytes` is the size of this job's entries in the file. */
  rejects: { path: string; bytes: number }
}

/** Where a resumed job's rejects go: to the earlier file, unless another is `given` or it is read-only now. */
export function rejectsAfterResume(
  { rejects }: JournalState,
  given: string | undefined,
  otherwise: string,
  { say }: Reporter,
): JournalState['rejects'] {
  const stays =
    given === undefined ? isWritable(dirname(rejects.path)) : resolve(given) === rejects.path
  if (stays) return rejects
  if (rejects.bytes > 0) say(`The records rejected before stay in ${rejects.path}`)
  return { path: resolve(given ?? otherwise), bytes: 0 }
}

export class Journal<State extends JournalState> {
  readonly state: State
  /**
   * The checkpoint's path. Undefined where the input cannot be read twice, so that none is kept.
   */
  readonly path: string | undefined
  readonly #rejects: RejectsFile
  readonly #run: Run
  #lastSave = 0

  constructor(state: State, path: string | undefined, run: Run) {
    this.#run = run
    this.state = state
    this.path = path
    this.#rejects = new RejectsFile(state.rejects.path)
    this.save()
  }

  get isSaveDue(): boolean {
    return performance.now() - this.#lastSave > SAVE_INTERVAL
  }

  reject<Tag>(rejections: Rejection<Tag>[], originOf: (tag: Tag) => Origin): void {
    const lines = rejections.map((rejection) => {
      const origin = originOf(rejection.tag)
      this.#run.failures.add(origin, rejection)
      return rejectsLine(origin, rejection)
    })
    this.#rejects.append(lines)
    for (const line of lines) this.state.rejects.bytes += Buffer.byteLength(line)
  }

  save(): void {
    if (!this.path) return
    this.#rejects.sync()

    writeCheckpoint(this.path, this.state)
    this.#lastSave = performance.now()
  }

  close(keepsCheckpoint: boolean): void {
    const { rejects } = this.state
    this.#run.summary.rejects = rejects.bytes > 0 ? rejects.path : undefined
    this.#run.summary.checkpoint = keepsCheckpoint ? this.path : undefined
    if (keepsCheckpoint) this.save()
    else if (this.path) rmSync(this.path, { force: true })
    this.#rejects.close()
  }
}
