// Reads and writes the checkpoints of all jobs, and decides whether a job goes on from one.

import { readFileSync } from 'node:fs'
import { stringify } from '../../api/stringify'
import { isRecord, option } from '../../common/checks'
import { InputError, JobError, messageOf } from '../../common/errors'
import { objectIn, withDigits } from '../../common/json'
import type { Reporter } from '../runner/summary'
import { Transform } from '../transform/transform'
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
    replaceFile(path, `${withDigits(JSON.stringify(checkpoint, null, 2))}\n`)
  } catch (error) {
    throw unwritable(error)
  }
}

export const cannotResume = (why: string) =>
  new JobError('ESF_CANNOT_RESUME', `cannot resume: ${why}`)

/** The options of these names, as a checkpoint stores them. A query is text, which keeps its digits, and a transform its hash. */
export function flagsFrom<Options>(
  options: Options,
  names: (keyof Options & string)[],
): Checkpoint['flags'] {
  const stored = (name: keyof Options) =>
    name === 'query' && options[name]
      ? stringify(options[name])
      : options[name] instanceof Transform
        ? options[name].hash
        : options[name]
  return Object.fromEntries(names.map((name) => [name, stored(name)]))
}

/** How the flags differ from those of the first run, if they do. */
export function changeOfFlags(stored: Checkpoint, flags: Checkpoint['flags']): string | undefined {
  // An earlier release has not stored the pipeline's hash.
  const before: Checkpoint['flags'] = { pipelineHash: flags.pipelineHash, ...stored.flags }
  const name = Object.keys(flags).find(
    (one) => JSON.stringify(before[one]) !== JSON.stringify(flags[one]),
  )
  if (name === 'dumpedAt') return 'the first run had another dump'
  if (name === 'pipelineHash') return 'the pipeline has been edited since the first run'
  if (name === 'transform')
    return `${option(name)} has been edited, added or left out since the first run`
  return (
    name && `${option(name)} was ${JSON.stringify(before[name]) ?? 'not given'} in the first run`
  )
}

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
  const change = changeOfFlags(stored, flags)
  if (change) throw cannotResume(change)
  return stored
}
