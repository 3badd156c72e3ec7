// The checkpoint and the rejects file of a job that stores records. It keeps the two in step.

import { createHash } from 'node:crypto'
import {
  accessSync,
  appendFileSync,
  closeSync,
  constants,
  existsSync,
  fsyncSync,
  openSync,
  readSync,
  rmSync,
  type Stats,
  statSync,
} from 'node:fs'
import { dirname, resolve } from 'node:path'
import { InputError, JobError, messageOf } from '../../common/errors'
import { objectIn } from '../../common/json'
import { REJECTS_KEY, REJECTS_VERSION } from '../../records/read/rejects-reader'
import { LF, LineSplitter } from '../../records/text/lines'
import { membersOf } from '../../records/values/json-members'
import type { Rejection } from '../../write/batch/batch'
import type { Run } from '../runner/run'
import type { Origin, Reporter } from '../runner/summary'
import { type Checkpoint, SAVE_INTERVAL, writeCheckpoint } from './checkpoint'
import { isWritable } from './files'

/** Action and document are copied as text, which keeps the digits of their numbers. */
export function rejectsLine({ file, line, table }: Origin, rejection: Rejection<unknown>): string {
  const { status, error, outcomeUnknown, action, text } = rejection
  const facts = {
    [REJECTS_KEY]: REJECTS_VERSION,
    file,
    line,
    status,
    error,
    outcome_unknown: outcomeUnknown || undefined,
    table,
  }
  let members = action ? `,"action":${action}` : ''
  if (text !== undefined) {
    const whole = !table && !/[\r\n]/.test(text) && objectIn(text) !== undefined
    members += whole ? `,"document":${text}` : `,"text":${JSON.stringify(text)}`
  }
  return `${JSON.stringify(facts).slice(0, -1)}${members}}\n`
}

/** Identifies an entry by its record and that record's place, whatever the error was. */
function keyOf(bytes: Buffer, start = 0, end = bytes.length): string {
  const hash = createHash('sha256')
  for (const member of membersOf(bytes, start, end))
    if (member.key !== 'error') hash.update(bytes.subarray(member.keyStart, member.end))
  return hash.digest('base64')
}

/**
 * The file of rejected records. It is created with the first of them. What it holds already may be
 * the only copy, so that stays, and a record that is rejected once more is not added again.
 */
export class RejectsFile {
  readonly path: string
  #file: number | undefined
  #synced = true
  readonly #earlier = new Set<string>()

  constructor(path: string) {
    this.path = path
    RejectsFile.checkWritable(path)
  }

  /** Throws unless the path can be written. Returns the stats of the file that is there, if any. */
  static checkWritable(path: string): Stats | undefined {
    try {
      const present = statSync(path, { throwIfNoEntry: false })
      if (present?.isDirectory()) throw new InputError(`${path} is a folder`)
      accessSync(present ? path : dirname(path), constants.W_OK)
      return present
    } catch (error) {
      throw new JobError(
        'ESF_CANNOT_WRITE',
        `cannot write the rejects file (--rejects names another place): ${messageOf(error)}`,
      )
    }
  }

  /** A name that no earlier load's rejects have. */
  static freePath(stem: string): string {
    for (let number = 1; ; number++) {
      const path = `${stem}.rejects${number === 1 ? '' : `-${number}`}.ndjson`
      if (!existsSync(path)) return path
    }
  }

  append(lines: string[]): void {
    if (lines.length === 0) return
    this.#file ??= this.#open()
    const isNew = (line: string) =>
      this.#earlier.size === 0 || !this.#earlier.has(keyOf(Buffer.from(line)))
    appendFileSync(this.#file, lines.filter(isNew).join(''))
    this.#synced = false
  }

  /** Flushes the file to the disk, which must happen before a checkpoint counts its records. */
  sync(): void {
    if (this.#file !== undefined && !this.#synced && statSync(this.path).isFile())
      fsyncSync(this.#file)
    this.#synced = true
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file)
    this.#file = undefined
  }

  #open(): number {
    if (!statSync(this.path, { throwIfNoEntry: false })?.isFile()) return openSync(this.path, 'a')
    const file = openSync(this.path, 'a+')
    const lines = new LineSplitter(Number.POSITIVE_INFINITY, (bytes, start, end) => {
      this.#earlier.add(keyOf(bytes, start, end))
    })
    const chunk = Buffer.allocUnsafe(1024 * 1024)
    let lastByte: number | undefined = LF
    for (let size = readSync(file, chunk); size > 0; size = readSync(file, chunk)) {
      lines.push(chunk.subarray(0, size))
      lastByte = chunk[size - 1]
    }
    lines.end()
    if (lastByte !== LF) appendFileSync(file, '\n')
    return file
  }
}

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
