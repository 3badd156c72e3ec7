// Reads and writes the checkpoints of all jobs.
import { readFileSync } from 'node:fs'
import { isRecord } from '../../common/checks'
import { messageOf } from '../../common/errors'
import { objectIn } from '../../common/json'
import { replaceFile } from './replace-file'

/** A running job saves its checkpoint every so many ms. */
export const SAVE_INTERVAL = 250

export interface Checkpoint {
  /** The flags that decide what the job does. A resumed job must have the same. */
  flags: Record<string, unknown>
}

export interface CheckpointFormat<State extends Checkpoint> {
  /** The job's name in messages, such as 'dump'. */
  job: string
  /** The member that holds the format's version. */
  versionKey: string
  version: number
  /** Brings a checkpoint of any version up to this one. Undefined if it is damaged. */
  check(stored: State): State | undefined
}

export const isCount = (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0

export const damaged = (path: string, job: string) =>
  new Error(`${path} is not the checkpoint of a ${job}, or is damaged`)

/** The checkpoint file's bytes, or undefined if there is no such file. */
export function checkpointBytes(path: string): Buffer | undefined {
  try {
    return readFileSync(path)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw new Error(`cannot read the checkpoint ${path}: ${messageOf(error)}`)
  }
}

export function parseCheckpoint<State extends Checkpoint>(
  text: string,
  path: string,
  format: CheckpointFormat<State>,
): State {
  const stored = objectIn(text)
  const version = Number(stored?.[format.versionKey])
  if (version > format.version)
    throw new Error(`the checkpoint ${path} has format version ${version}, which needs a later esf`)
  const state = version >= 1 && isRecord(stored?.flags) && format.check(stored as unknown as State)
  if (!state) throw damaged(path, format.job)
  return { ...state, [format.versionKey]: format.version }
}

export function readCheckpoint<State extends Checkpoint>(
  path: string,
  format: CheckpointFormat<State>,
): State | undefined {
  const bytes = checkpointBytes(path)
  return bytes && parseCheckpoint(bytes.toString(), path, format)
}

export const unwritable = (error: unknown) =>
  new Error(`cannot write the checkpoint (--checkpoint names another place): ${messageOf(error)}`)

export function writeCheckpoint(path: string, checkpoint: Checkpoint): void {
  try {
    replaceFile(path, `${JSON.stringify(checkpoint, null, 2)}\n`)
  } catch (error) {
    throw unwritable(error)
  }
}
