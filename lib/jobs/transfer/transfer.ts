// Moves the documents of an index or a dump into their targets: what copy and restore share.

import { rmSync } from 'node:fs'
import { resolve } from '../../calls/future-array'
import type { Definitions } from '../../cluster/definition'
import type { Dependencies } from '../../cluster/dependencies'
import { destinationOf } from '../../cluster/destination'
import { IndexApi, inquire } from '../../cluster/index-api'
import { hasCode } from '../../common/errors'
import { now } from '../../common/timers'
import type { ReaderState } from '../../read/index-reader'
import type { PointInTime } from '../../read/point-in-time'
import type { ShardPage } from '../../read/shard-cursor'
import { countOf, faultsOf } from '../../read/shard-progress'
import type { Requester } from '../../transport/request'
import { RecordFlag } from '../../write/batch/batch'
import { forEachOperation } from '../../write/encode/hit-operations'
import type { Run, Work } from '../runner/run'
import { Sink } from '../runner/sink'
import {
  type CheckpointFormat,
  cannotResume,
  checkpointToResume,
  readCheckpoint,
  type StateOptions,
  writeCheckpoint,
} from '../state/checkpoint'
import { Journal, RejectsFile, rejectsAfterResume } from '../state/journal'
import { lock } from '../state/lock'
import { attachAliases } from '../targets/aliases'
import { compareCount, hasRolledOver, withoutStored } from '../targets/checks'
import { createTargets } from '../targets/create'
import { describePlan, type Plan, planTargets, refuseObstacles } from '../targets/plan'
import {
  hitTargetFor,
  switchFinalPipelines,
  type Target,
  type TargetOptions,
} from '../targets/target'
import { type TransferCheckpoint, TransferProgress } from './checkpoint'

export interface TransferSource {
  /** Fixes which documents are read: those of now, or the rest of an earlier reading. */
  open(earlier?: ReaderState): Promise<ReaderState>
  /** The source's definitions. They are known after `open`, unless the user may not see them. */
  readonly definitions: Definitions | undefined
  dependencies(): Promise<Dependencies>
  /** Each page is dump lines, which are valid until the next page is asked for. */
  pages(): AsyncIterable<ShardPage<Buffer>>
  /** The points in time that are open. */
  readonly pointsInTime: PointInTime[]

  /** Closes the points in time, and those `leftOver` from an abandoned reading. Never rejects. */
  close(leftOver?: PointInTime[]): Promise<void>
}

export interface TransferOptions extends TargetOptions, StateOptions {
  format: CheckpointFormat<TransferCheckpoint>
  /** The path of the job's files, without their endings. */
  stem: string
  /** The choices that decide what the job does. A resumed job must have the same. */
  flags: Record<string, unknown>
}

/** Every so many ms, the target that is being written is checked to be still the same index. */
const TARGET_CHECK_INTERVAL = 5000

const sum = (counts: number[]) => counts.reduce((total, count) => total + (count ?? 0), 0)

function planOf(
  source: TransferSource,
  { shards }: ReaderState,
  stored: TransferCheckpoint | undefined,
  options: TargetOptions,
): Promise<Plan> {
  const indices = shards.map(({ index }) => index)
  const description = {
    indices,
    definitions: source.definitions,
    dependencies: () => source.dependencies(),
  }
  return planTargets(description, stored?.targets ?? [], options)
}

/** Opens the source and creates the targets, unless the `stored` checkpoint is to be resumed. */
async function startFrom(
  stored: TransferCheckpoint | undefined,
  path: string,
  source: TransferSource,
  options: TransferOptions,
  { reporter }: Run,
): Promise<TransferCheckpoint> {
  const { format, flags, resume, rejects } = options
  const rejectsPath = resolve(rejects ?? RejectsFile.freePath(options.stem))
  const resumed = checkpointToResume(
    format.job,
    stored?.isCreating ? undefined : stored,
    flags,
    resume,
    reporter,
  )
  if (resumed) {
    await source.open(resumed.source)
    reporter.say(`Resuming after ${countOf(resumed.source.shards, 'read')} documents`)
    return { ...resumed, rejects: rejectsAfterResume(resumed, rejects, rejectsPath, reporter) }
  }
  RejectsFile.checkWritable(rejectsPath)
  // A run that was killed has left the targets' final pipelines switched off.
  await switchFinalPipelines(stored?.targets ?? [], true, options).catch(() => {})
  const opened = await source.open()
  const stateWith = (targets: Target[], isCreating?: boolean) => ({
    [format.versionKey]: format.version,
    flags,
    source: opened,
    targets,
    isCreating,
    sentUpTo: opened.shards.map(() => -1),
    failed: opened.shards.map(() => 0),
    rejects: { path: rejectsPath, bytes: 0 },
  })
  try {
    const plan = await planOf(source, opened, stored, options)
    const store = (targets: Target[]) => writeCheckpoint(path, stateWith(targets, true))
    return stateWith(await createTargets(plan, options, store))
  } catch (error) {
    if (!stored) rmSync(path, { force: true })
    throw error
  }
}

/** The targets that would store a document of an earlier run again, in their newest index. */
async function rolledOverAmong(targets: Target[], requester: Requester): Promise<Set<Target>> {
  const found = new Set<Target>()
  for (const target of targets) {
    const api = new IndexApi(requester, target.name)
    if (!(await hasRolledOver(api, target))) continue
    if (!(await api.refresh()))
      throw cannotResume(
        `${target.name} has rolled over, and seeing what it has needs the maintenance privilege`,
      )
    found.add(target)
  }
  return found
}

export async function transfer(
  source: TransferSource,
  options: TransferOptions,
  run: Run,
): Promise<Work<ShardPage<Buffer>> | undefined> {
  const { requester, format, resume = false } = options
  const { summary } = run
  const path = options.checkpoint ?? `${options.stem}.esf-checkpoint`
  run.position = () => ({
    records: 0,
    share: 0,
    waitingFor: 'the targets to be checked and created',
  })
  if (!options.dryRun) await lock(path, run)
  const stored = readCheckpoint(path, format)
  run.defer(() => source.close(resume || options.dryRun ? [] : stored?.source.views))
  if (options.dryRun) {
    const opened = await source.open()
    const plan = await planOf(source, opened, stored, options)
    summary.plan = describePlan(plan)
    refuseObstacles(plan.obstacles)
    summary.total = countOf(opened.shards, 'total')
    return undefined
  }

  const state = await startFrom(stored, path, source, options, run)
  const {
    targets,
    failed,
    source: { shards },
  } = state
  const apiOf = ({ name }: Target) => new IndexApi(requester, name)
  const rolledOver = await rolledOverAmong(resume ? targets : [], requester)
  const sentBefore = [...state.sentUpTo]
  const progress = new TransferProgress(new Journal(state, path, run), () => source.pointsInTime)
  summary.resumed = countOf(shards, 'read')
  summary.total = countOf(shards, 'total')
  run.defer((failure) => {
    state.source.views = []
    progress.journal.close(failure !== undefined && !hasCode(failure, 'ESF_TARGET_LOST'))
    const { missing = 0, changed } = faultsOf(shards)
    const [total, successful] = [
      countOf(shards, 'total'),
      Math.max(0, countOf(shards, 'read') - sum(failed)),
    ]
    Object.assign(summary, { total, successful, failed: sum(failed), changed })
    summary.missing = missing + (summary.missing ?? 0) || undefined
  })
  run.defer((failure) => failure && switchFinalPipelines(targets, true, options))
  await switchFinalPipelines(targets, false, options)

  // These also hold for an earlier run's documents, as a rollover since then is dealt with here.
  const writeIndices = new Map<string, string>()
  for (const { name } of targets) {
    const index = await inquire(requester, destinationOf(name, '_none'))
    if (index) writeIndices.set(name, index)
  }
  const sink = new Sink<number>(
    {
      ...options,
      isResumed: resume,
      idsAreNew: false,
      earlierWriteIndices: writeIndices,
      beforeSend: (_, mustSave) => mustSave && progress.save(),
      onBatch: (batch) => progress.finishBatch(batch),
    },
    run,
  )
  sink.ingester.sender.targets.writeIndices = writeIndices
  sink.failure.addEventListener('abort', () => run.stop(sink.failure.reason))
  run.defer(() => sink.close())

  const targetOf = new Map(
    targets.flatMap((target) => target.sources.map((name) => [name, target])),
  )
  let [index, lastCheck] = [options.index, now()]
  run.position = () => {
    const { position } = sink
    const share = Math.min(1, (summary.resumed + (position.records ?? 0)) / (summary.total || 1))
    return { ...position, index, share }
  }
  return {
    source: source.pages(),
    async sink(page) {
      // Pages that were fetched ahead still come after a stop.
      run.signal.throwIfAborted()
      const target = targetOf.get(page.progress.index) as Target
      index = target.name
      if (now() - lastCheck > TARGET_CHECK_INTERVAL) {
        await hasRolledOver(apiOf(target), target).catch((error) => {
          if (hasCode(error, 'ESF_TARGET_LOST')) throw error
        })
        lastCheck = now()
      }
      const isInDoubt = page.range.from < (sentBefore[page.position] ?? -1)
      const { lines, stored } =
        isInDoubt && rolledOver.has(target)
          ? await withoutStored(apiOf(target), page.hits)
          : { lines: page.hits, stored: 0 }
      progress.addPage({ ...page, count: page.count - stored })
      let number = page.progress.read - page.count + stored
      forEachOperation(
        lines,
        hitTargetFor(target, options),
        () => ++number,
        (operation) => {
          if (isInDoubt) operation.flags |= RecordFlag.InDoubt
          sink.add(operation)
        },
      )
      await sink.ingester.ready()
    },
    async finish() {
      await sink.flush()
      await switchFinalPipelines(targets, true, options)
      for (const target of targets) {
        const counts = shards.map(({ index, read }, at) =>
          target.sources.includes(index) ? read - (failed[at] ?? 0) : 0,
        )
        const faults = await compareCount(apiOf(target), target, sum(counts), run.reporter)
        for (const key of ['missing', 'surplus'] as const)
          summary[key] = (summary[key] ?? 0) + faults[key] || undefined
      }
      await attachAliases(targets, options)
    },
  }
}
