// Decides where a load starts, and where it keeps its checkpoint and its rejects.

import { existsSync } from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import { ConfigurationError, JobError } from '../../common/errors'
import type { Input } from '../../records/input'
import { idPrefix } from '../../write/encode/generated-ids'
import { earlierCheckpointsOf } from '../legacy/load-checkpoints'
import type { Run } from '../runner/run'
import type { Reporter } from '../runner/summary'
import {
  type Checkpoint,
  checkpointToResume,
  flagsFrom,
  readCheckpoint,
  type StateOptions,
} from '../state/checkpoint'
import { fileNamePart, isWritable, makeStateFolder, stemInStateFolder } from '../state/files'
import { RejectsFile, rejectsAfterResume } from '../state/journal'
import { lock } from '../state/lock'
import {
  checkSameFiles,
  LOAD_CHECKPOINT,
  type LoadCheckpoint,
  newCheckpoint,
  recordOf,
  withSelection,
} from './checkpoint'
import type { LoadOptions } from './inputs'

const MAX_NAME = 80

export interface StartState {
  state: LoadCheckpoint
  /** The checkpoint's path, or undefined where an input cannot be read twice. */
  checkpointPath: string | undefined
  isResumed?: boolean
  /** The unfinished load that this one starts again. */
  restarts?: LoadCheckpoint
}

/** The options that change which records a file gives. A resumed load must have the same values. */
function bindingOf({ reading, ...options }: LoadOptions): Checkpoint['flags'] {
  const { maxRecordSize: _, type = {}, ...read } = reading
  const types = Object.entries(type)
  const own = flagsFrom(options, [
    'index',
    'op',
    'serverIds',
    'pipeline',
    'routing',
    'transform',
    'switch',
  ])
  return { ...own, ...read, type: types.length > 0 ? types : undefined }
}

/** Also keeps other runs away from the load's files. */
export async function startStateOf(
  inputs: Input[],
  options: LoadOptions & { index: string },
  run: Run,
): Promise<StartState> {
  const { reporter } = run
  const [first, firstPath] = [inputs[0] as Input, options.paths[0] as string]
  // The files go beside a data set's folder, as other readers would take them for data inside it.
  const named = firstPath === first.path ? firstPath : resolve(firstPath)
  const beside = first.file ? named : 'stdin'
  const aside = stemInStateFolder(beside)
  const readOnly = !isWritable(dirname(beside))
  const stem = readOnly ? aside : beside
  if (readOnly && !(options.rejects && options.checkpoint))
    reporter.say(
      `${dirname(resolve(beside))} is read-only, so the checkpoint and any rejects are kept in ${makeStateFolder()}`,
    )
  const files = inputs.map(({ path, file }) =>
    file ? recordOf(path, file) : { path, fingerprint: '', idPrefix: idPrefix() },
  )
  const fresh = newCheckpoint(
    bindingOf(options),
    files,
    options.rejects ?? RejectsFile.freePath(stem),
  )
  if (!options.resume) RejectsFile.checkWritable(fresh.rejects.path)
  if (inputs.some(({ file }) => !file)) {
    if (options.resume)
      throw new ConfigurationError('--resume needs files: stdin and pipes cannot be read twice')
    return { state: fresh, checkpointPath: undefined }
  }

  const { index } = options
  const encoded = encodeURIComponent(index)
  const suffix = `.${encoded.length > MAX_NAME ? fileNamePart(index) : encoded}.esf-checkpoint`
  const earlier = earlierCheckpointsOf(
    index,
    [aside, beside],
    suffix,
    readOnly ? basename(beside) : undefined,
  )
  const found = options.checkpoint ?? [aside + suffix, beside + suffix, ...earlier].find(existsSync)
  const checkpointPath =
    options.checkpoint ?? (found && isWritable(dirname(found)) ? found : stem + suffix)
  await lock(checkpointPath, run)
  return { ...startFrom(found, fresh, options, reporter), checkpointPath }
}

function startFrom(
  found: string | undefined,
  fresh: LoadCheckpoint,
  { resume, rejects }: StateOptions,
  reporter: Reporter,
): Omit<StartState, 'checkpointPath'> {
  const stored = found === undefined ? undefined : readCheckpoint(found, LOAD_CHECKPOINT)
  const isSameFile = stored?.files[0]?.fingerprint === fresh.files[0]?.fingerprint
  if (!resume && stored?.unrepeatable && stored.sent > 0 && isSameFile)
    throw new JobError(
      'ESF_OBSTACLE',
      `loading this again would apply records twice. Give --resume, or delete ${found} to load it anew`,
    )
  if (stored && resume) checkSameFiles(stored, fresh.files)
  // An earlier release guessed the encodings that it has not stored, so they may be named now.
  if (stored && resume && stored.files.some(({ plan }) => !plan?.encoding))
    stored.flags.encoding ??= fresh.flags.encoding
  const state = checkpointToResume('load', stored, fresh.flags, resume, reporter)
  if (!state) return { state: fresh, restarts: stored }
  state.rejects = rejectsAfterResume(state, rejects, fresh.rejects.path, reporter)
  reporter.say(`Resuming after ${state.successful + state.failed} records`)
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
