// The sink of a sync: each call of `catchUp` makes the targets what the source is.

import { IndexApi } from '../../cluster/index-api'
import { FinalReadError, mayPass, withRetries } from '../../cluster/retrying'
import { type ShardStats, statsFor } from '../../cluster/shard-stats'
import { hasCode, JobError } from '../../common/errors'
import { countOf } from '../../read/shard-progress'
import type { Position, Run } from '../runner/run'
import { reopen } from '../switch/switch'
import { attachAliases } from '../targets/aliases'
import { hasRolledOver } from '../targets/checks'
import type { Target } from '../targets/target'
import { Round } from './round'
import { Sender } from './sender'
import { SyncSource } from './source'
import type { SyncedShard, SyncOptions, SyncStore } from './state'
import { trackIndices } from './tracking'

const MAX_READ_FAILURES = 3

export class Replicator {
  /** True if `prove` has found that a transform or a pipeline left documents out. */
  hasLeftOut = false
  readonly #store: SyncStore
  readonly #options: SyncOptions
  readonly #source: SyncSource
  readonly #run: Run
  #current: { round: Round; sender: Sender; before: number } | undefined
  /** The source's statistics at the start of the last round that finished. */
  #caughtUpTo: ShardStats[] | undefined

  constructor(store: SyncStore, options: SyncOptions, run: Run) {
    this.#store = store
    this.#options = options
    this.#source = new SyncSource(options, run)
    this.#run = run
  }

  get position(): Position {
    const records = this.#run.summary.total
    const { round, sender, before = 0 } = this.#current ?? {}
    const index = round?.currentTarget ?? this.#options.index ?? this.#options.fromIndex
    const isFirst = !this.#caughtUpTo && round && round.expected > 0
    return {
      ...(sender?.sink.position ?? { waitingFor: this.#caughtUpTo && 'changes in the source' }),
      records,
      index,
      share: isFirst ? Math.min(1, (records - before) / round.expected) : undefined,
    }
  }

  #apiOf({ name }: Target): IndexApi {
    return new IndexApi(this.#options.requester, name)
  }

  /** With `outlasts`, every failure that may pass is waited out, until that signal is aborted. */
  catchUp(outlasts?: AbortSignal): Promise<void> {
    const { signal, reporter } = this.#run
    // Under many writes, a reading that has lost its point in time can fail. The next round goes on from its mark.
    const passes = (error: unknown) =>
      error instanceof FinalReadError || (outlasts !== undefined && mayPass(error))
    const retries = outlasts ? Number.POSITIVE_INFINITY : MAX_READ_FAILURES - 1
    return withRetries(
      { retries, passes, signal: outlasts ?? signal, onRetry: reporter.retrying },
      () => this.#round(),
    )
  }

  async #round(): Promise<void> {
    const store = this.#store
    const stats = await this.#source.stats()
    await trackIndices(stats, this.#source, store, this.#options)
    const mayHaveChanged = (shard: SyncedShard) =>
      !this.#caughtUpTo ||
      this.#source.dependsOnTime ||
      store.ledgerOf(shard).hasDoubts ||
      (statsFor(stats, shard.origin)?.maxSeqNo ?? -1) > shard.seqNo
    const due = store.state.shards.filter(mayHaveChanged)
    const targets = store.state.targets.filter(({ name }) =>
      due.some(({ target }) => target === name),
    )
    if (this.#options.goesBack && !this.#caughtUpTo)
      await reopen(this.#options.requester, this.#options.index as string)
    if (due.length > 0) {
      await this.#checkTargets(targets)
      const sender = new Sender(store, this.#source, this.#options, this.#run)
      const round = new Round(this.#source, sender, store, stats)
      this.#current = { round, sender, before: this.#run.summary.total }
      try {
        await round.run(due, targets)
        await sender.prove(targets).catch((error) => {
          // The next run must send these documents again, and not take them for done.
          for (const shard of hasCode(error, 'ESF_NOT_PROVED') ? due : [])
            store.ledgerOf(shard).doubt((seqNo) => seqNo >= 0)
          throw error
        })
      } finally {
        await sender.sink.close()
        this.#current = undefined
      }
    }
    if (store.state.targets.some(({ aliases }) => aliases)) {
      for (const target of targets) await this.#apiOf(target).refresh()
      await attachAliases(store.state.targets, this.#options)
      store.save()
    }
    this.#caughtUpTo = stats
  }

  /** A write to a target that has been deleted would create it anew, with guessed mappings. */
  async #checkTargets(targets: Target[]): Promise<void> {
    for (const target of targets)
      if (await hasRolledOver(this.#apiOf(target), target))
        throw new JobError(
          'ESF_TARGET_LOST',
          `${target.name} has rolled over, so updates and deletes would miss its older documents`,
        )
  }

  /** Whether the source has had no write since the last round began. */
  async isStill(): Promise<boolean> {
    const now = await this.#source.stats()
    return now.every((one) => one.maxSeqNo === statsFor(this.#caughtUpTo ?? [], one)?.maxSeqNo)
  }

  /** Throws if a target's definition differs. Returns false unless the counts are known to agree, for which the source must be still. */
  async prove(): Promise<boolean> {
    const { note, transform } = this.#options
    const { summary } = this.#run
    const { targets } = this.#store.state
    await this.#checkTargets(targets)
    const shards = await this.#source.counts()
    await this.#source.align(targets)
    const counts = await Promise.all(
      targets.map((target) => this.#apiOf(target).countAfterRefresh()),
    )
    if (!(await this.isStill())) {
      note('The source has been written to meanwhile. The next sync brings those writes')
      return false
    }
    const differing = targets.filter(({ name, sources, runsPipeline }, at) => {
      const [has, wanted] = [
        counts[at],
        countOf(
          shards.filter(({ index }) => sources.includes(index)),
          'total',
        ),
      ]
      const leavesOut = Number(has) < wanted && (transform || runsPipeline) && sources.length === 1
      if (leavesOut) this.hasLeftOut = true
      if (has === wanted || leavesOut) return false
      if (has === undefined)
        note(`${name} was not counted: that needs the privileges read and maintenance`)
      else if (summary.failed === 0 && !this.#source.dependsOnTime) {
        const key = has < wanted ? 'missing' : 'surplus'
        summary[key] = (summary[key] ?? 0) + Math.abs(has - wanted)
        note(
          `${name} has ${has} documents, and its source ${wanted}: ids have collided, or others have written to it. esf compare names them`,
        )
      }
      return true
    })
    return differing.length === 0
  }
}
