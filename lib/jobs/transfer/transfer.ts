// Moves the documents of an index or a dump into their targets: the runner of copy and restore.
import { rmSync } from 'node:fs'
import { resolve } from 'node:path'
import { destinationOf } from '../../cluster/destination'
import { IndexApi, inquire } from '../../cluster/index-api'
import { messageOf } from '../../common/errors'
import type { ReaderState } from '../../read/index-reader'
import type { ShardPage } from '../../read/shard-cursor'
import { countOf, faultsOf } from '../../read/shard-progress'
import { RecordFlag } from '../../write/batch/batch'
import { forEachOperation } from '../../write/encode/hit-operations'
import type { Position, Say } from '../runner/reporter'
import { type DeliveryOptions, Sink } from '../runner/sink'
import { EMPTY_SUMMARY, type Summary } from '../runner/summary'
import { readCheckpoint, writeCheckpoint } from '../state/checkpoint-store'
import { rejectsAfterResume } from '../state/journal'
import { withLock } from '../state/lock'
import { RejectsFile } from '../state/rejects-file'
import { checkpointToResume } from '../state/resume'
import { attachAliases } from '../targets/aliases'
import { compareCount, hasRolledOver, TargetLostError, withoutStored } from '../targets/checks'
import { createTargets } from '../targets/create'
import { describePlan, type Plan, planTargets, refuseObstacles } from '../targets/plan'
import {
  hitTargetFor,
  switchFinalPipelines,
  type Target,
  type TargetOptions,
} from '../targets/target'
import { TRANSFER_CHECKPOINTS, type TransferCheckpoint } from './checkpoint'
import { TransferProgress } from './progress'
import type { TransferSource } from './source'

export interface TransferOptions extends TargetOptions, DeliveryOptions {
  job: keyof typeof TRANSFER_CHECKPOINTS
  /** The path of the job's files, without their endings. */
  stem: string
  /** The choices that decide what the job does. A resumed job must have the same. */
  flags: Record<string, unknown>
  rejects?: string
  checkpoint?: string
  resume?: boolean
  /** For a dry run: it gets the plan, and nothing is changed. */
  showPlan?: Say
  say: Say
}

/** Every so many ms, the target that is being written is checked to be still the same index. */
const TARGET_CHECK_INTERVAL = 5000

const sum = (counts: number[]) => counts.reduce((total, count) => total + (count ?? 0), 0)

export class Transfer {
  readonly #source: TransferSource
  readonly #options: TransferOptions
  readonly #checkpointPath: string
  readonly #sink: Sink<number>
  #progress: TransferProgress | undefined
  /** For each shard, the sequence number up to which earlier runs may have sent documents. */
  #sentBefore: number[] = []
  /** The targets that would store a document of an earlier run again, in their newest index. */
  readonly #rolledOver = new Set<Target>()
  /** They also hold for an earlier run's documents, as a rollover since then is dealt with here. */
  readonly #writeIndices = new Map<string, string>()
  #currentTarget: string | undefined
  #resumed = 0
  #isInterrupted = false

  constructor(source: TransferSource, options: TransferOptions) {
    this.#source = source
    this.#options = options
    this.#checkpointPath = options.checkpoint ?? `${options.stem}.esf-checkpoint`
    this.#sink = new Sink<number>({
      requester: options.requester,
      delivery: options,
      say: options.say,
      isResumed: options.resume ?? false,
      idsAreNew: false,
      earlierWriteIndices: this.#writeIndices,
      beforeSend: (_, mustSave) => {
        if (mustSave) this.#progress?.save()
      },
      onBatch: (batch) => this.#progress?.finishBatch(batch),
    })
    this.#sink.failure.addEventListener('abort', () => source.abort())
  }

  get position(): Position {
    const total = countOf(this.#progress?.state.source.shards ?? [], 'total')
    const { position } = this.#sink
    return {
      ...position,
      index: this.#currentTarget ?? this.#options.index,
      waitingFor: this.#progress ? position.waitingFor : 'the targets to be checked and created',
      share: total > 0 ? Math.min(1, (this.#resumed + (position.records ?? 0)) / total) : 0,
    }
  }

  interrupt(): void {
    this.#isInterrupted = true
    this.#source.abort()
    this.#sink.interrupt()
  }

  run(): Promise<Summary> {
    const { showPlan } = this.#options
    if (showPlan) return this.#dryRun(showPlan).finally(() => this.#source.close())
    return withLock(this.#checkpointPath, () => this.#run())
  }

  get #stored(): TransferCheckpoint | undefined {
    return readCheckpoint(this.#checkpointPath, TRANSFER_CHECKPOINTS[this.#options.job])
  }

  async #dryRun(show: Say): Promise<Summary> {
    const source = await this.#source.open()
    const plan = await this.#plan(source, this.#stored)
    for (const line of describePlan(plan)) show(line)
    refuseObstacles(plan.obstacles)
    return { ...EMPTY_SUMMARY, total: countOf(source.shards, 'total'), complete: true }
  }

  async #run(): Promise<Summary> {
    const started = performance.now()
    const stored = this.#stored
    const { failure, ingester } = this.#sink
    let cause = await this.#read(stored).catch((error: unknown) => error)
    await Promise.all([
      this.#source.close(this.#options.resume ? [] : stored?.source.views),
      ingester.finish(),
    ])
    if (failure.aborted) cause = failure.reason
    const messageFor = (error: unknown) => (this.#isInterrupted ? 'interrupted' : messageOf(error))
    const progress = this.#progress
    if (!progress) throw new Error(messageFor(cause))
    const { source, failed, targets } = progress.state
    const faults = { missing: 0, surplus: 0 }
    try {
      await switchFinalPipelines(targets, true, this.#options)
      if (cause === undefined) {
        Object.assign(faults, await this.#compareCounts(progress.state))
        await attachAliases(targets, this.#options)
      }
    } catch (error) {
      cause ??=
        error instanceof TargetLostError
          ? error
          : `the target could not be checked, or given its aliases: ${messageOf(error)}`
    }
    source.views = []
    progress.journal.close(cause !== undefined && !(cause instanceof TargetLostError))

    const { missing = 0, changed } = faultsOf(source.shards)
    return {
      total: countOf(source.shards, 'total'),
      successful: Math.max(0, countOf(source.shards, 'read') - sum(failed)),
      failed: sum(failed),
      retry: ingester.totals.retry + this.#source.retries,
      bytes: ingester.totals.bytes,
      time: Math.round(performance.now() - started),
      resumed: this.#resumed,
      complete: cause === undefined,
      error: cause === undefined ? undefined : messageFor(cause),
      missing: missing + faults.missing || undefined,
      surplus: faults.surplus || undefined,
      changed,
      ...progress.journal.summary,
    }
  }

  #apiOf({ name }: Target): IndexApi {
    return new IndexApi(this.#options.requester, name)
  }

  async #read(stored: TransferCheckpoint | undefined): Promise<undefined> {
    const state = await this.#start(stored)
    const progress = new TransferProgress(
      state,
      this.#checkpointPath,
      () => this.#source.pointsInTime,
    )
    const targetOf = new Map(
      state.targets.flatMap((target) => target.sources.map((name) => [name, target])),
    )
    this.#progress = progress
    this.#sentBefore = [...state.sentUpTo]
    this.#resumed = countOf(state.source.shards, 'read')
    await switchFinalPipelines(state.targets, false, this.#options)
    for (const { name } of state.targets) {
      const index = await inquire(this.#options.requester, destinationOf(name, '_none'))
      if (index) this.#writeIndices.set(name, index)
    }
    this.#sink.ingester.sender.targets.writeIndices = this.#writeIndices
    let lastCheck = performance.now()
    for await (const page of this.#source.pages()) {
      // Pages that were fetched ahead still come after the source is aborted.
      if (this.#isInterrupted || this.#sink.failure.aborted) throw new Error('interrupted')
      const target = targetOf.get(page.progress.index) as Target
      this.#currentTarget = target.name
      if (performance.now() - lastCheck > TARGET_CHECK_INTERVAL) {
        await hasRolledOver(this.#apiOf(target), target).catch((error) => {
          if (error instanceof TargetLostError) throw error
        })
        lastCheck = performance.now()
      }
      await this.#add(page, target, progress)
      await this.#sink.ingester.ready()
    }
  }

  #plan({ shards }: ReaderState, stored: TransferCheckpoint | undefined): Promise<Plan> {
    const source = this.#source
    const indices = shards.map(({ index }) => index)
    const { definitions } = source
    const description = { indices, definitions, dependencies: () => source.dependencies() }
    return planTargets(description, stored?.targets ?? [], this.#options)
  }

  async #start(stored: TransferCheckpoint | undefined): Promise<TransferCheckpoint> {
    const options = this.#options
    const { job, flags, say } = options
    const rejectsPath = resolve(options.rejects ?? RejectsFile.freePath(options.stem))
    const resumed = checkpointToResume(job, stored?.isCreating ? undefined : stored, flags, options)
    if (resumed) {
      await this.#source.open(resumed.source)
      for (const target of resumed.targets) await this.#noteRollover(target)
      say(`Resuming after ${countOf(resumed.source.shards, 'read')} documents`)
      return { ...resumed, rejects: rejectsAfterResume(resumed, options.rejects, rejectsPath, say) }
    }
    RejectsFile.checkWritable(rejectsPath)
    // A run that was killed has left the targets' final pipelines switched off.
    await switchFinalPipelines(stored?.targets ?? [], true, options).catch(() => {})
    const source = await this.#source.open()
    const { versionKey, version } = TRANSFER_CHECKPOINTS[job]
    const stateWith = (targets: Target[]) => ({
      [versionKey]: version,
      flags,
      source,
      targets,
      sentUpTo: source.shards.map(() => -1),
      failed: source.shards.map(() => 0),
      rejects: { path: rejectsPath, bytes: 0 },
    })
    try {
      const plan = await this.#plan(source, stored)
      const store = (targets: Target[]) => {
        const state: TransferCheckpoint = { ...stateWith(targets), isCreating: true }
        writeCheckpoint(this.#checkpointPath, state)
      }
      return stateWith(await createTargets(plan, options, store))
    } catch (error) {
      if (!stored) rmSync(this.#checkpointPath, { force: true })
      throw error
    }
  }

  async #noteRollover(target: Target): Promise<void> {
    if (!(await hasRolledOver(this.#apiOf(target), target))) return
    if (!(await this.#apiOf(target).refresh()))
      throw new Error(
        `cannot resume: ${target.name} has rolled over, and seeing what it has needs the maintenance privilege`,
      )
    this.#rolledOver.add(target)
  }

  async #add(page: ShardPage<Buffer>, target: Target, progress: TransferProgress): Promise<void> {
    const isInDoubt = page.range.from < (this.#sentBefore[page.position] ?? -1)
    let { hits: lines, count } = page
    if (isInDoubt && this.#rolledOver.has(target)) {
      const rest = await withoutStored(this.#apiOf(target), lines)
      lines = rest.lines
      count -= rest.stored
    }
    progress.addPage({ ...page, count })
    const doubt = isInDoubt ? RecordFlag.InDoubt : RecordFlag.None
    let number = page.progress.read - count
    forEachOperation(
      lines,
      hitTargetFor(target, this.#options),
      (action, start, end, flags, idHash) =>
        this.#sink.add(action, lines, start, end, flags | doubt, idHash, ++number),
    )
  }

  async #compareCounts({ source, targets, failed }: TransferCheckpoint) {
    const faults = { missing: 0, surplus: 0 }
    for (const target of targets) {
      const stored = sum(
        source.shards.map(({ index, read }, at) =>
          target.sources.includes(index) ? read - (failed[at] ?? 0) : 0,
        ),
      )
      const { missing, surplus } = await compareCount(
        this.#apiOf(target),
        target,
        stored,
        this.#options.logDecision,
      )
      faults.missing += missing
      faults.surplus += surplus
    }
    return faults
  }
}
