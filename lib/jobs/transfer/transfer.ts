// Moves the documents of an index or a dump into their targets: what copy and restore share.

import { rmSync } from 'node:fs'
import { resolve } from '../../calls/future-array'
import type { Definitions } from '../../cluster/definition'
import type { Dependencies } from '../../cluster/dependencies'
import { destinationOf } from '../../cluster/destination'
import { IndexApi, inquire } from '../../cluster/index-api'
import { isRefusal } from '../../cluster/server-errors'
import { hasCode } from '../../common/errors'
import { now } from '../../common/timers'
import type { ReaderState } from '../../read/index-reader'
import type { PointInTime } from '../../read/point-in-time'
import type { ShardPage } from '../../read/shard-cursor'
import { arrivedOf, countOf, summaryOf } from '../../read/shard-progress'
import type { Requester } from '../../transport/request'
import { RecordFlag } from '../../write/batch/batch'
import { forEachOperation } from '../../write/encode/hit-operations'
import { Sample } from '../proof/sample'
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
import { proveTarget, TransformedFields } from '../targets/fields'
import { describePlan, type Plan, planTargets, refuseObstacles } from '../targets/plan'
import {
  checkSameMapping,
  hitTargetFor,
  sourcesOf,
  switchFinalPipelines,
  type Target,
  type TargetOptions,
} from '../targets/target'
import { rejectionOfLeftOut, reshape } from '../transform/reshape'
import { type TransferCheckpoint, TransferProgress } from './checkpoint'

export interface TransferSource {
  /** Fixes which documents are read: those of now, or the rest of an earlier reading. */
  open(earlier?: ReaderState): Promise<ReaderState>
  /** The source's definitions. They are known after `open`, unless the user may not see them. */
  readonly definitions: Definitions | undefined
  dependencies(): Promise<Dependencies>
  /** Each page is dump lines, which are valid until the next page is asked for. */
  pages(): AsyncIterable<ShardPage<Buffer>>
  /** Throws unless another road confirms what was read. */
  prove?(): Promise<void>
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
    checkSameMapping(resumed.targets, options)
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
    // After any other failure, the checkpoint tells the next run which targets are its own.
    if (!stored && (hasCode(error, 'ESF_OBSTACLE') || isRefusal(error)))
      rmSync(path, { force: true })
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
    Object.assign(summary, summaryOf(opened.shards), { plan: describePlan(plan) })
    refuseObstacles(plan.obstacles)
    return undefined
  }

  const state = await startFrom(stored, path, source, options, run)
  const { targets } = state
  const { shards } = state.source
  const counted = () =>
    shards.map((shard, at) => ({
      ...shard,
      failed: state.failed[at],
      skipped: state.skipped?.[at],
    }))
  const apiOf = ({ name }: Target) => new IndexApi(requester, name)
  const rolledOver = await rolledOverAmong(resume ? targets : [], requester)
  const sentBefore = [...state.sentUpTo]
  const progress = new TransferProgress(new Journal(state, path, run), () => source.pointsInTime)
  summary.resumed = countOf(shards, 'read')
  summary.total = countOf(shards, 'total')
  run.defer((failure) => {
    state.source.views = []
    progress.journal.close(failure !== undefined && !hasCode(failure, 'ESF_TARGET_LOST'))
    const own = summaryOf(counted())
    Object.assign(summary, own, {
      missing: (own.missing ?? 0) + (summary.missing ?? 0) || undefined,
    })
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
      overwritesVersions: !options.keepVersions,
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
  const [sent, newFields] = [new Sample(), new TransformedFields(options)]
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
      const { lines: hits, stored } =
        isInDoubt && rolledOver.has(target)
          ? await withoutStored(apiOf(target), page.hits)
          : { lines: page.hits, stored: 0 }
      const { lines, leftOut } = await reshape(hits, page.progress.index, options)
      await newFields.map(target, source.definitions?.get(page.progress.index), hits, lines)
      const [failures, hitTarget] = [
        leftOut.filter(({ error }) => error),
        hitTargetFor(target, options),
      ]
      progress.addPage({ ...page, count: page.count - stored }, leftOut.length - failures.length)
      let number = page.progress.read - page.count + stored
      sent.add(target.name, lines)
      forEachOperation(
        lines,
        hitTarget,
        () => ++number,
        (operation) => {
          if (isInDoubt) operation.flags |= RecordFlag.InDoubt
          sink.add(operation)
        },
      )
      for (const one of failures)
        sink.ingester.reject(rejectionOfLeftOut(one, ++number, hitTarget.index, target.operation))
      await sink.ingester.ready()
    },
    async finish() {
      await sink.flush()
      await switchFinalPipelines(targets, true, options)
      await source.prove?.()
      for (const target of targets) {
        const own = counted().filter(({ index }) => target.sources.includes(index))
        const faults = await compareCount(apiOf(target), target, arrivedOf(own), run.reporter)
        for (const key of ['missing', 'surplus'] as const)
          summary[key] = (summary[key] ?? 0) + faults[key] || undefined
        // Where documents were rejected or have collided, the status says so, and their ids hold others.
        const isExact =
          faults.missing + countOf(own, 'failed') === 0 && !own.some(({ changed }) => changed)
        await proveTarget(
          target,
          sourcesOf(target, source.definitions),
          isExact ? sent : undefined,
          options,
        )
      }
      await attachAliases(targets, options)
    },
  }
}
