// Runs the rounds of a sync: one, or until it is stopped, or until its alias is switched.

import { IndexApi } from '../../cluster/index-api'
import { messageOf } from '../../common/errors'
import { sleep } from '../../common/timers'
import { closeAtExit } from '../../read/parallel-pages'
import { FinalReadError, mayPass } from '../../read/read-retry'
import type { Position } from '../runner/reporter'
import { EMPTY_SUMMARY, type Summary } from '../runner/summary'
import { attachAliases } from '../targets/aliases'
import { hasRolledOver } from '../targets/checks'
import { switchFinalPipelines, type Target } from '../targets/target'
import { blockWrites, hasMoved, liftBlock, moveAlias, planSwitch } from './alias-switch'
import type { SyncOptions } from './options'
import { Round } from './round'
import { Sender, type SyncCounts } from './sender'
import { type ShardStats, statsOf } from './shard-stats'
import { SyncSource } from './source'
import type { SyncedShard, SyncStore } from './state'
import { trackIndices } from './tracking'

/** The pause in ms between two rounds of --follow. */
const FOLLOW_INTERVAL = 1000
const PAUSE_AFTER_FAILURE = 5000
/**
 * A switch blocks writes once a round takes no more than this many ms, or is no shorter than the
 * one before.
 */
const SHORT_ROUND = 500
const MAX_ROUNDS_BEFORE_BLOCK = 10
const MAX_READ_FAILURES = 3

export class Replicator {
  readonly #store: SyncStore
  readonly #options: SyncOptions
  readonly #source: SyncSource
  /** Aborted when the user stops the run. */
  readonly #stopped = new AbortController()
  /** Aborted when the stop must also cut the running round short. */
  readonly #cutOff = new AbortController()
  readonly #counts: SyncCounts = { successful: 0, failed: 0, deleted: 0, retry: 0, bytes: 0 }
  readonly #outcome: Pick<Summary, 'missing' | 'surplus' | 'switched' | 'blocked'> = {}
  #current: { round: Round; sender: Sender; before: number } | undefined
  /** The source's statistics at the start of the last round that finished. */
  #caughtUpTo: ShardStats[] | undefined

  constructor(store: SyncStore, options: SyncOptions) {
    this.#store = store
    this.#options = options
    this.#source = new SyncSource(options, this.#cutOff.signal)
  }

  get position(): Position {
    const records = this.#counts.successful + this.#counts.failed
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

  /** A run that follows its source catches up once more, so that it ends with all that was written before. */
  interrupt(): void {
    const { follow, switch: alias } = this.#options
    this.#stopped.abort()
    if (follow && alias === undefined && this.#caughtUpTo) return
    this.#cutOff.abort()
    this.#current?.sender.sink.interrupt()
  }

  async run(): Promise<Summary> {
    const started = performance.now()
    const { follow, switch: alias } = this.#options
    let error: string | undefined
    const fail = (cause: unknown) => {
      error ??= this.#cutOff.signal.aborted ? 'interrupted' : messageOf(cause)
    }
    try {
      await this.#switchFinalPipelines(false)
      await this.#catchUp()
      if (alias !== undefined) await this.#switch(alias)
      else {
        if (follow) await this.#follow()
        await this.#compareCounts()
      }
    } catch (cause) {
      fail(cause)
    }
    await this.#switchFinalPipelines(true).catch(fail)
    const { successful, failed } = this.#counts
    const time = Math.round(performance.now() - started)
    return {
      ...EMPTY_SUMMARY,
      ...this.#counts,
      ...this.#outcome,
      total: successful + failed,
      time,
      complete: error === undefined,
      error,
    }
  }

  #switchFinalPipelines(on: boolean): Promise<void> {
    const { targets, shards } = this.#store.state
    const inUse = targets.filter(({ name }) => on || shards.some(({ target }) => target === name))
    return switchFinalPipelines(inUse, on, this.#options)
  }

  #apiOf({ name }: Target): IndexApi {
    return new IndexApi(this.#options.requester, name)
  }

  /** Under many writes, a reading that has lost its point in time can fail. The next round goes on from its mark. */
  async #catchUp(): Promise<void> {
    for (let failures = 1; ; failures++) {
      try {
        return await this.#round()
      } catch (error) {
        if (!(error instanceof FinalReadError) || failures === MAX_READ_FAILURES) throw error
        this.#options.say(`Retrying: ${error.message}`)
      }
    }
  }

  async #round(): Promise<void> {
    const store = this.#store
    const stats = await this.#source.stats()
    await trackIndices(stats, this.#source, store, this.#options)
    const mayHaveChanged = (shard: SyncedShard) =>
      !this.#caughtUpTo ||
      this.#source.dependsOnTime ||
      store.ledgerOf(shard).hasDoubts ||
      (statsOf(stats, shard.origin)?.maxSeqNo ?? -1) > shard.seqNo
    const due = store.state.shards.filter(mayHaveChanged)
    const targets = store.state.targets.filter(({ name }) =>
      due.some(({ target }) => target === name),
    )
    if (due.length > 0) {
      await this.#checkTargets(targets)
      const sender = new Sender(store, this.#counts, this.#options)
      const round = new Round(this.#source, sender, store, stats)
      this.#current = { round, sender, before: this.#counts.successful + this.#counts.failed }
      try {
        await round.run(due)
      } finally {
        await sender.close()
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
        throw new Error(
          `${target.name} has rolled over, so updates and deletes would miss its older documents`,
        )
  }

  async #follow(): Promise<void> {
    const { signal } = this.#stopped
    this.#options.say('Caught up. Following the source until Ctrl-C')
    for (let pause = FOLLOW_INTERVAL, isLast = false; !isLast; ) {
      await sleep(signal.aborted ? 0 : pause, signal)
      isLast = signal.aborted
      try {
        await this.#catchUp()
        pause = FOLLOW_INTERVAL
      } catch (error) {
        if (isLast || !(mayPass(error) || error instanceof FinalReadError)) throw error
        this.#options.say(`Retrying: ${messageOf(error)}`)
        pause = PAUSE_AFTER_FAILURE
      }
    }
  }

  /** Returns false unless the counts are known to agree. They can be compared only while the source is still. */
  async #compareCounts(): Promise<boolean> {
    const { logDecision } = this.#options
    const { targets } = this.#store.state
    const counts: [string, number | undefined, number][] = []
    await this.#checkTargets(targets)
    for (const target of targets)
      counts.push([
        target.name,
        await this.#apiOf(target).countAfterRefresh(),
        await this.#source.count(target.sources),
      ])
    const now = await this.#source.stats()
    if (now.some((one) => one.maxSeqNo !== statsOf(this.#caughtUpTo ?? [], one)?.maxSeqNo)) {
      logDecision('The source has been written to meanwhile. The next sync brings those writes')
      return false
    }
    const isExact = this.#counts.failed === 0 && !this.#source.dependsOnTime
    const differing = counts.filter(([, has, wanted]) => has !== wanted)
    for (const [name, has, wanted] of differing) {
      if (has === undefined)
        logDecision(`${name} was not counted: that needs the privileges read and maintenance`)
      else if (isExact) {
        const key = has < wanted ? 'missing' : 'surplus'
        this.#outcome[key] = (this.#outcome[key] ?? 0) + Math.abs(has - wanted)
        logDecision(
          `${name} has ${has} documents, and its source ${wanted}: ids have collided, or others have written to it. esf compare names them, and --full undoes what others wrote`,
        )
      }
    }
    return differing.length === 0
  }

  async #switch(alias: string): Promise<void> {
    const options = this.#options
    const store = this.#store
    const target = store.state.targets[0] as Target
    const refuseAfterRejects = () => {
      if (this.#counts.failed > 0)
        throw new Error(
          `${alias} was not switched, as documents were rejected. Mend them or the mapping, and run this again`,
        )
    }
    for (
      let [rounds, last] = [0, Number.POSITIVE_INFINITY];
      rounds < MAX_ROUNDS_BEFORE_BLOCK;
      rounds++
    ) {
      refuseAfterRejects()
      const started = performance.now()
      await this.#apiOf(target).refresh()
      await this.#catchUp()
      const time = performance.now() - started
      if (time < SHORT_ROUND || time >= last) break
      last = time
    }
    refuseAfterRejects()
    await this.#whileBlocked(alias, async () => {
      await this.#catchUp()
      refuseAfterRejects()
      if (!(await this.#compareCounts()))
        throw new Error(
          `${alias} was not switched, as the counts of ${target.name} and its source do not agree`,
        )
      await this.#switchFinalPipelines(true)
      const plan = await planSwitch(alias, options)
      this.#cutOff.signal.throwIfAborted()
      await moveAlias(options.requester, plan, () =>
        hasMoved(options.requester, alias, target.name, target.sources),
      )
      store.state.switched = alias
      this.#outcome.switched = alias
    })
    store.removeShards([...store.state.shards])
  }

  /** The state has the block before the cluster does, so that a run after kill -9 can lift it. */
  async #whileBlocked(alias: string, work: () => Promise<void>): Promise<void> {
    const { source, say } = this.#options
    const { writable: blocked } = await planSwitch(alias, this.#options)
    const { state } = this.#store
    this.#cutOff.signal.throwIfAborted()
    state.switching = { alias, blocked }
    this.#store.save()
    const lift = () => liftBlock(source, blocked)
    const interrupt = () => this.interrupt()
    const forget = closeAtExit(() => lift().catch(() => {}))
    process.on('SIGHUP', interrupt)
    say(`Blocking writes to ${this.#options.fromIndex}`)
    const started = performance.now()
    try {
      await blockWrites(source, blocked)
      await work()
    } finally {
      await lift().catch((error) => {
        throw new Error(
          `the write block on ${blocked.join(', ')} could not be lifted, so run this again: ${messageOf(error)}`,
        )
      })
      this.#outcome.blocked = Math.round(performance.now() - started)
      forget()
      process.off('SIGHUP', interrupt)
      state.switching = undefined
      this.#store.save()
    }
  }
}
