// Decides whether a job goes on from its checkpoint.

import type { Say } from '../runner/reporter'
import type { Checkpoint } from './checkpoint-store'

export interface ResumeOptions {
  resume?: boolean
  say: Say
}

/** The name of the first flag that differs, if any. */
export const changedFlag = (stored: Checkpoint, flags: Checkpoint['flags']) =>
  Object.keys(flags).find(
    (name) => JSON.stringify(stored.flags[name]) !== JSON.stringify(flags[name]),
  )

export const flagName = (key: string) =>
  key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)

/** Returns the checkpoint to go on from, or says why the job starts anew. Throws if the flags differ. */
export function checkpointToResume<State extends Checkpoint>(
  job: string,
  stored: State | undefined,
  flags: Checkpoint['flags'],
  { resume, say }: ResumeOptions,
): State | undefined {
  if (resume && !stored) say(`There is no checkpoint, so the ${job} starts from the beginning`)
  if (stored && !resume)
    say(
      `An earlier ${job} did not finish. Starting again; --resume would go on from where it stopped`,
    )
  if (!stored || !resume) return undefined
  const name = changedFlag(stored, flags)
  if (name === undefined) return stored
  if (name === 'dumpedAt') throw new Error('cannot resume: the first run had another dump')
  const before = JSON.stringify(stored.flags[name]) ?? 'not given'
  throw new Error(`cannot resume: --${flagName(name)} was ${before} in the first run`)
}
