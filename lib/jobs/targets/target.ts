// An index or data stream that a copy, a restore or a sync writes to.

import { type GivenDefinitions, readMappingFile } from '../../cluster/definition-file'
import { checkSingleIndex, IndexApi } from '../../cluster/index-api'
import type { WriteMark } from '../../cluster/write-mark'
import type { Requester } from '../../transport/request'
import type { HitTarget } from '../../write/encode/hit-operations'
import type { Run } from '../runner/run'
import type { DeliveryOptions } from '../runner/sink'
import type { StateOptions } from '../state/checkpoint'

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
  keepVersions?: boolean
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
  note(line: string): void
}

export function targetOptionsOf<Options extends TargetChoices>(
  options: Options,
  needs: TargetNeeds,
  { reporter }: Run,
): Options & TargetOptions {
  if (options.index !== undefined) checkSingleIndex(options.index)
  const given = options.mapping === undefined ? undefined : readMappingFile(options.mapping)
  return { ...options, ...needs, given, note: reporter.note }
}

/** How the actions for a target are written. Where there is only one, the request names it. */
export const hitTargetFor = (target: Target, options: TargetOptions): HitTarget => ({
  operation: target.operation,
  index: options.index === undefined ? target.name : undefined,
  pipeline: target.bypassesPipeline ? '_none' : undefined,
  keepsVersions: options.keepVersions,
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
  exclude?: string[]
}

/** Those that decide what such a job does, and so must not change between its runs. */
export const COPY_FLAGS = [
  'fromIndex',
  'index',
  'query',
  'exclude',
  'pipeline',
  'keepVersions',
] as const
