// An index or data stream that a copy, a restore or a sync writes to.
import type { GivenDefinitions } from '../../cluster/definition-file'
import { IndexApi } from '../../cluster/index-api'
import type { WriteMark } from '../../cluster/write-mark'
import type { Requester } from '../../transport/request'
import type { HitTarget } from '../../write/encode/hit-operations'
import type { Say } from '../runner/reporter'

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

export interface TargetOptions {
  job: 'copy' | 'restore' | 'sync'
  requester: Requester
  /** The one target for all sources. Undefined lets each index keep its name. */
  index: string | undefined
  /** The name of the source, where that has the same hosts as the target. */
  sourceInSameCluster?: string
  /** The definitions from a mapping file. */
  mapping?: GivenDefinitions
  /** False leaves the source's templates and pipelines behind. */
  templates?: boolean
  operation?: Target['operation']
  pipeline?: string
  serverIds?: boolean
  keepVersions?: boolean
  logDecision: Say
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
  { job, requester, logDecision }: TargetOptions,
): Promise<void> {
  for (const { name, finalPipeline } of targets) {
    if (!finalPipeline) continue
    if (!on)
      logDecision(
        `The final pipeline ${finalPipeline} of ${name} is switched off until the ${job} ends`,
      )
    const settings = { 'index.final_pipeline': on ? finalPipeline : '_none' }
    await new IndexApi(requester, name).send('PUT', '/_settings', settings)
  }
}
