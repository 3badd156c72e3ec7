// Decides where a load starts, and where it keeps its checkpoint and its rejects.
import { accessSync, constants, fstatSync, statSync } from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import { idPrefix } from '../ingest/ids'
import type { Input } from '../ingest/read/input'
import {
  type Checkpoint,
  checkResumable,
  newCheckpoint,
  readCheckpoint,
  recordOf,
} from './checkpoint'
import type { LoadFlags } from './flags'
import { say } from './progress'
import { RejectsFile } from './rejects-file'

export interface Opening {
  state: Checkpoint
  /** Undefined where an input cannot be read twice. */
  checkpointPath: string | undefined
}

/** Beside the first file or, if its folder is read-only, in the current one. */
function stemFor({ path, file }: Input): string {
  if (!file) return 'stdin'
  try {
    accessSync(dirname(path), constants.W_OK)
    return path
  } catch {
    return basename(path)
  }
}

export function refuseToOverwriteInputs(inputs: Input[], { rejects, checkpoint }: LoadFlags): void {
  for (const [flag, path] of Object.entries({ rejects, checkpoint })) {
    const target = path === undefined ? undefined : statSync(path, { throwIfNoEntry: false })
    const same =
      target &&
      inputs.find(
        ({ path, file = path === '-' ? fstatSync(0) : undefined }) =>
          file?.isFile() && file.ino === target.ino && file.dev === target.dev,
      )
    if (same) throw new Error(`--${flag} names the input ${same.name}, which would be overwritten`)
  }
}

export function openingFor(inputs: Input[], flags: LoadFlags, index: string): Opening {
  const stem = stemFor(inputs[0] as Input)
  const files = inputs.map(({ path, file }) =>
    file ? recordOf(path, file) : { path, fingerprint: '', idPrefix: idPrefix() },
  )
  const fresh = newCheckpoint(flags, files, flags.rejects ?? RejectsFile.freePath(stem))
  if (inputs.some(({ file }) => !file)) {
    if (flags.resume) throw new Error('--resume needs files: stdin and pipes cannot be read twice')
    return { state: fresh, checkpointPath: undefined }
  }

  const checkpointPath =
    flags.checkpoint ?? `${stem}.${encodeURIComponent(index).slice(0, 80)}.esf-checkpoint`
  const stored = readCheckpoint(checkpointPath)
  if (stored && flags.resume) {
    checkResumable(stored, flags, files)
    if (flags.rejects !== undefined && resolve(flags.rejects) !== stored.rejects.path) {
      if (stored.rejects.bytes > 0)
        say(`The records rejected before stay in ${stored.rejects.path}`)
      stored.rejects = fresh.rejects
    }
    say(`Resuming after ${stored.done} records`)
    return { state: stored, checkpointPath }
  }
  if (
    stored?.unrepeatable &&
    stored.sent > 0 &&
    stored.files[0]?.fingerprint === files[0]?.fingerprint
  ) {
    throw new Error(
      `loading this again would apply records twice. Give --resume, or delete ${checkpointPath} to load it anew`,
    )
  }
  if (flags.resume) say('There is no checkpoint, so the load starts from the beginning')
  else if (stored)
    say(
      'An earlier load did not finish. Starting again; --resume would go on from where it stopped',
    )
  return { state: fresh, checkpointPath }
}
