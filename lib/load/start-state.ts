// Decides where a load starts, and where it keeps its checkpoint and its rejects.
import { existsSync, fstatSync, statSync } from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import { idPrefix } from '../ingest/encode/generated-ids'
import type { Input } from '../records/input'
import {
  type Checkpoint,
  checkResumable,
  newCheckpoint,
  readCheckpoint,
  recordOf,
  withSelection,
} from './checkpoint'
import type { Say, StateOptions } from './options'
import { RejectsFile } from './rejects-file'
import { isWritable, makeStateFolder, stemInStateFolder } from './state-folder'

export interface StartState {
  state: Checkpoint
  /** Undefined where an input cannot be read twice. */
  checkpointPath: string | undefined
  isResumed?: boolean
  /** The unfinished load that this one starts again. */
  restarts?: Checkpoint
}

export function refuseToOverwriteInputs(
  inputs: Input[],
  { rejects, checkpoint }: Pick<StateOptions, 'rejects' | 'checkpoint'>,
): void {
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

export function startStateFor(inputs: Input[], options: StateOptions, say: Say): StartState {
  const first = inputs[0] as Input
  const beside = first.file ? first.path : 'stdin'
  const aside = stemInStateFolder(beside)
  const readOnly = !isWritable(dirname(beside))
  const stem = readOnly ? aside : beside
  if (readOnly && !(options.rejects && options.checkpoint))
    say(
      `${dirname(resolve(beside))} is read-only, so the checkpoint and any rejects are kept in ${makeStateFolder()}`,
    )
  const files = inputs.map(({ path, file }) =>
    file ? recordOf(path, file) : { path, fingerprint: '', idPrefix: idPrefix() },
  )
  const fresh = newCheckpoint(options.binding, files, options.rejects ?? RejectsFile.freePath(stem))
  if (inputs.some(({ file }) => !file)) {
    if (options.resume)
      throw new Error('--resume needs files: stdin and pipes cannot be read twice')
    return { state: fresh, checkpointPath: undefined }
  }

  const suffix = `.${encodeURIComponent(options.index).slice(0, 80)}.esf-checkpoint`
  // The folder may have changed since the first run. For a read-only one, earlier releases used the current one.
  const places = [aside, beside, ...(readOnly ? [basename(beside)] : [])]
  const found = options.checkpoint ?? places.map((place) => place + suffix).find(existsSync)
  const checkpointPath =
    options.checkpoint ?? (found && isWritable(dirname(found)) ? found : stem + suffix)
  const stored = found === undefined ? undefined : readCheckpoint(found)
  if (stored && options.resume) {
    checkResumable(stored, options.binding, files)
    const { path, bytes } = stored.rejects
    const moves =
      options.rejects === undefined ? !isWritable(dirname(path)) : resolve(options.rejects) !== path
    if (moves && bytes > 0) say(`The records rejected before stay in ${path}`)
    if (moves) stored.rejects = fresh.rejects
    say(`Resuming after ${stored.successful + stored.failed} records`)
    return { state: stored, checkpointPath, isResumed: true }
  }
  if (
    stored?.unrepeatable &&
    stored.sent > 0 &&
    stored.files[0]?.fingerprint === files[0]?.fingerprint
  ) {
    throw new Error(
      `loading this again would apply records twice. Give --resume, or delete ${found} to load it anew`,
    )
  }
  if (options.resume) say('There is no checkpoint, so the load starts from the beginning')
  else if (stored)
    say(
      'An earlier load did not finish. Starting again; --resume would go on from where it stopped',
    )
  return { state: fresh, checkpointPath, restarts: stored }
}

/** Settles a new load's ids, once it is known which of their records the inputs give. */
export function assignIds({ state, isResumed, restarts }: StartState, inputs: Input[]): void {
  if (isResumed) return
  state.files = state.files.map((file, at) => withSelection(file, inputs[at]?.selection))
  // What the earlier load stored under these same ids is not a conflict.
  if (
    restarts &&
    !restarts.unrepeatable &&
    restarts.files[0]?.idPrefix === state.files[0]?.idPrefix
  )
    state.sent = restarts.sent
}
