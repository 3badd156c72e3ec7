// Reads and writes the checkpoints of all jobs, and decides whether a job goes on from one.

import { readFileSync } from 'node:fs'
import { stringify } from '../../api/stringify'
import { isRecord, option } from '../../common/checks'
import { InputError, JobError, messageOf } from '../../common/errors'
import { objectIn } from '../../common/json'
import type { Reporter } from '../runner/summary'
import { replaceFile } from './files'

/** A running job saves its checkpoint every so many ms. */
export const SAVE_INTERVAL = 250

/** Where a job keeps its own files, and whether it goes on from them. */
export interface StateOptions {
  rejects?: string
  checkpoint?: string
  resume?: boolean
}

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
  new JobError('ESF_STATE_DAMAGED', `${path} is not the checkpoint of a ${job}, or is damaged`)

/** The checkpoint file's bytes, or undefined if there is no such file. */
export function checkpointBytes(path: string): Buffer | undefined {
  try {
    return readFileSync(path)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw new InputError(`cannot read the checkpoint ${path}: ${messageOf(error)}`)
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
    throw new InputError(
      `the checkpoint ${path} has format version ${version}, which needs a later esf`,
    )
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
  new JobError(
    'ESF_CANNOT_WRITE',
    `cannot write the checkpoint (--checkpoint names another place): ${messageOf(error)}`,
  )

export function writeCheckpoint(path: string, checkpoint: Checkpoint): void {
  try {
    replaceFile(path, `${JSON.stringify(checkpoint, null, 2)}\n`)
  } catch (error) {
    throw unwritable(error)
  }
}

export const cannotResume = (why: string) =>
  new JobError('ESF_CANNOT_RESUME', `cannot resume: ${why}`)

/** The options of these names, as a checkpoint stores them. A query is text, which keeps its digits. */
export function flagsFrom<Options>(
  options: Options,
  names: (keyof Options & string)[],
): Checkpoint['flags'] {
  const stored = (name: keyof Options) =>
    name === 'query' && options[name] ? stringify(options[name]) : options[name]
  return Object.fromEntries(names.map((name) => [name, stored(name)]))
}

/** The name of the first flag that differs, if any. */
export const changedFlag = (stored: Checkpoint, flags: Checkpoint['flags']) =>
  Object.keys(flags).find(
    (name) => JSON.stringify(stored.flags[name]) !== JSON.stringify(flags[name]),
  )

/** Returns the checkpoint to go on from, or says why the job starts anew. Throws if the flags differ. */
export function checkpointToResume<State extends Checkpoint>(
  job: string,
  stored: State | undefined,
  flags: Checkpoint['flags'],
  resume: boolean | undefined,
  { say }: Reporter,
): State | undefined {
  if (resume && !stored) say(`There is no checkpoint, so the ${job} starts from the beginning`)
  if (stored && !resume)
    say(
      `An earlier ${job} did not finish. Starting again; --resume would go on from where it stopped`,
    )
  if (!stored || !resume) return undefined
  const name = changedFlag(stored, flags)
  if (name === undefined) return stored
  if (name === 'dumpedAt') throw cannotResume('the first run had another dump')
  const before = JSON.stringify(stored.flags[name]) ?? 'not given'
  throw cannotResume(`${option(name)} was ${before} in the first run`)
}
