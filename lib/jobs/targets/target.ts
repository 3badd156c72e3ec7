// An index or data stream that a copy, a restore or a sync writes to.

import { stringify } from '../../api/stringify'
import type { Definitions } from '../../cluster/definition'
import { type GivenDefinitions, readMappingFile } from '../../cluster/definition-file'
import { fetchDependencies, neededBy } from '../../cluster/dependencies'
import { checkSingleIndex, IndexApi } from '../../cluster/index-api'
import type { WriteMark } from '../../cluster/write-mark'
import { option } from '../../common/checks'
import { JobError } from '../../common/errors'
import { withDigits } from '../../common/json'
import { shortHashOf } from '../../common/text'
import { FieldSelection } from '../../read/field-selection'
import type { Requester } from '../../transport/request'
import type { HitTarget } from '../../write/encode/hit-operations'
import type { Run } from '../runner/run'
import type { DeliveryOptions } from '../runner/sink'
import { type Checkpoint, flagsFrom, type StateOptions } from '../state/checkpoint'
import type { Transform } from '../transform/transform'

/** A job's record of one target. Checkpoints store this, so its keys must not change. */
export interface Target {
  name: string
  /** The concrete indices that go into it. */
  sources: string[]
  operation: 'index' | 'create'
  /** How many documents it had before the job, if the user may count them. */
  before?: number
  /** The uuids of its indices, if the user may see them. */
  uuids?: (string | undefined)[]
  /**
   * Tells the target's earlier documents from the new ones, where the ids of its sources can
   * collide.
   */
  mark?: WriteMark
  /** True if the job has created the target. */
  isNew?: boolean
  /** The aliases that it gets once it is filled, by name. */
  aliases?: Record<string, unknown>
  /** A final pipeline cannot be bypassed, so this one is switched off while the job runs. */
  finalPipeline?: string
  /** The fields that were meant to differ from the source's: by a mapping file, or as the target existed. */
  ownFields?: string[]
  /** The hash of the mapping file with which it was created, or 'none'. */
  mappedBy?: string
  bypassesPipeline?: boolean
  runsPipeline?: boolean
}

/** What the user chooses about the targets. */
export interface TargetChoices extends DeliveryOptions {
  /** The name of the source, where that has the same hosts as the target. */
  sourceInSameCluster?: string
  /** The path of a mapping file. */
  mapping?: string
  /** False leaves the source's templates and pipelines behind. */
  templates?: boolean
  op?: Target['operation']
  serverIds?: boolean
  /** By default versions are kept, and a higher one in the target is overwritten. With true, that rejects the document. */
  keepVersions?: boolean
  /** The fields that may be lost or changed on the way. */
  acceptLoss?: string[]
  exclude?: string[]
  transform?: Transform
  dryRun?: boolean
}

/** What a command needs of its targets. */
export interface TargetNeeds {
  /** They must be new and as their sources were, with their aliases and all that they depend on. */
  recreates?: boolean
  /** They take updates and deletes by id, and take over from their sources in the end. */
  replicates?: boolean
}

export interface TargetOptions extends TargetChoices, TargetNeeds {
  /** The definitions from the mapping file. */
  given?: GivenDefinitions
  selection?: FieldSelection
  /** For a restore: the definitions of all the dump's indices. */
  dumped?: Definitions

  note(line: string): void
}

export function targetOptionsOf<Options extends TargetChoices>(
  options: Options,
  needs: TargetNeeds,
  { reporter }: Run,
): Options & TargetOptions {
  if (options.index !== undefined) checkSingleIndex(options.index)
  const given = options.mapping === undefined ? undefined : readMappingFile(options.mapping)
  return { ...options, ...needs, given, selection: FieldSelection.of(options), note: reporter.note }
}

export const mappingHashOf = ({ given }: TargetOptions) =>
  given ? shortHashOf(withDigits(stringify(given))) : 'none'

/** A mapping file applies only when its target is created, so a later edit must not pass as applied. */
export function checkSameMapping(targets: Target[], options: TargetOptions): void {
  const { name } =
    targets.find(
      ({ mappedBy }) => options.given && mappedBy && mappedBy !== mappingHashOf(options),
    ) ?? {}
  if (name)
    throw new JobError(
      'ESF_CANNOT_RESUME',
      `${name} was created with another ${option('mapping')}, or none. Give the same file or none, or name a new index`,
    )
}

/** How the actions for a target are written. Where there is only one, the request names it. */
export const hitTargetFor = (target: Target, options: TargetOptions): HitTarget => ({
  operation: target.operation,
  index: options.index === undefined ? target.name : undefined,
  pipeline: target.bypassesPipeline ? '_none' : undefined,
  keepsVersions:
    options.keepVersions !== false && !options.serverIds && target.operation === 'index',
  serverIds: options.serverIds,
})

/** Switches the targets' final pipelines off, or on again. */
export async function switchFinalPipelines(
  targets: Target[],
  on: boolean,
  { requester, note }: TargetOptions,
): Promise<void> {
  for (const { name, finalPipeline } of targets) {
    if (!finalPipeline) continue
    if (!on)
      note(`The final pipeline ${finalPipeline} of ${name} is switched off until this command ends`)
    const settings = { 'index.final_pipeline': on ? finalPipeline : '_none' }
    await new IndexApi(requester, name).send('PUT', '/_settings', settings)
  }
}

/** The options of a job that reads one index and writes another. */
export interface CopyOptions extends TargetChoices, StateOptions {
  source: Requester
  fromIndex: string
  query?: unknown
}

/** The options that decide what such a job does, and so must not change between its runs. */
export async function copyFlagsOf(options: CopyOptions): Promise<Checkpoint['flags']> {
  const { requester, pipeline } = options
  const definition = { settings: { 'index.default_pipeline': pipeline } }
  const used =
    pipeline &&
    neededBy({ pipelines: (await fetchDependencies(requester)).pipelines }, [
      { name: '', definition },
    ])
  const flags = flagsFrom(options, [
    'fromIndex',
    'index',
    'query',
    'exclude',
    'pipeline',
    'keepVersions',
    'serverIds',
    'transform',
  ])
  return { ...flags, pipelineHash: used ? shortHashOf(withDigits(stringify(used))) : undefined }
}

export const sourcesOf = ({ sources }: Target, definitions: Definitions | undefined) =>
  sources.flatMap((name) => definitions?.get(name) ?? [])
