// Decides where a load starts, and where it keeps its checkpoint and its rejects.
import { existsSync, fstatSync, statSync } from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import type { Input } from '../../records/input'
import { idPrefix } from '../../write/encode/generated-ids'
import type { Say } from '../runner/reporter'
import { readCheckpoint } from '../state/checkpoint-store'
import { rejectsAfterResume } from '../state/journal'
import { withLock } from '../state/lock'
import { RejectsFile } from '../state/rejects-file'
import { checkpointToResume } from '../state/resume'
import { fileNamePart, isWritable, makeStateFolder, stemInStateFolder } from '../state/state-folder'
import { checkSameFiles, type LoadCheckpoint, recordOf, withSelection } from './checkpoint'
import { LOAD_CHECKPOINT, newCheckpoint } from './checkpoint-format'
import type { StateOptions } from './options'

const MAX_NAME = 80

export interface StartState {
  state: LoadCheckpoint
  /** The checkpoint's path, or undefined where an input cannot be read twice. */
  checkpointPath: string | undefined
  isResumed?: boolean
  /** The unfinished load that this one starts again. */
  restarts?: LoadCheckpoint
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

/** Runs the load from its start state, and keeps other runs away from its files meanwhile. */
export async function withStartState<Result>(
  inputs: Input[],
  options: StateOptions,
  say: Say,
  load: (start: StartState) => Promise<Result>,
): Promise<Result> {
  const first = inputs[0] as Input
  // The files go beside a data set's folder, as other readers would take them for data inside it.
  const named =
    options.firstPath === first.path ? first.path : resolve(options.firstPath ?? first.path)
  const beside = first.file ? named : 'stdin'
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
  if (!options.resume) RejectsFile.checkWritable(fresh.rejects.path)
  if (inputs.some(({ file }) => !file)) {
    if (options.resume)
      throw new Error('--resume needs files: stdin and pipes cannot be read twice')
    return load({ state: fresh, checkpointPath: undefined })
  }

  const { index } = options
  const encoded = encodeURIComponent(index)
  const suffix = `.${encoded.length > MAX_NAME ? fileNamePart(index) : encoded}.esf-checkpoint`
  // The places where a checkpoint may lie. For a read-only folder, earlier releases used the
  // current one.
  const places = [aside, beside, ...(readOnly ? [basename(beside)] : [])]
  // Earlier releases cut long index names short, so a checkpoint of such a name may be another
  // index's.
  const cutShort = places
    .map((place) => `${place}.${encoded.slice(0, MAX_NAME)}.esf-checkpoint`)
    .filter(
      (path) =>
        encoded.length > MAX_NAME && readCheckpoint(path, LOAD_CHECKPOINT)?.flags.index === index,
    )
  const found =
    options.checkpoint ?? [...places.map((place) => place + suffix), ...cutShort].find(existsSync)
  const checkpointPath =
    options.checkpoint ?? (found && isWritable(dirname(found)) ? found : stem + suffix)
  return withLock(checkpointPath, () =>
    load({ ...startFrom(found, fresh, options, say), checkpointPath }),
  )
}

function startFrom(
  found: string | undefined,
  fresh: LoadCheckpoint,
  { resume, rejects }: StateOptions,
  say: Say,
): Omit<StartState, 'checkpointPath'> {
  const stored = found === undefined ? undefined : readCheckpoint(found, LOAD_CHECKPOINT)
  const isSameFile = stored?.files[0]?.fingerprint === fresh.files[0]?.fingerprint
  if (!resume && stored?.unrepeatable && stored.sent > 0 && isSameFile)
    throw new Error(
      `loading this again would apply records twice. Give --resume, or delete ${found} to load it anew`,
    )
  if (stored && resume) checkSameFiles(stored, fresh.files)
  // An earlier release guessed the encodings that it has not stored, so they may be named now.
  if (stored && resume && stored.files.some(({ plan }) => !plan?.encoding))
    stored.flags.encoding ??= fresh.flags.encoding
  const state = checkpointToResume('load', stored, fresh.flags, { resume, say })
  if (!state) return { state: fresh, restarts: stored }
  state.rejects = rejectsAfterResume(state, rejects, fresh.rejects.path, say)
  say(`Resuming after ${state.successful + state.failed} records`)
  return { state, isResumed: true }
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
