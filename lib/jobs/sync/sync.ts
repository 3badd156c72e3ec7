// A run of a sync, from its state file to its summary.
import { rmSync } from 'node:fs'
import { resolve } from 'node:path'
import { stringify } from '../../api/stringify'
import { fetchDefinitions, uuidOf } from '../../cluster/definition'
import { IndexApi } from '../../cluster/index-api'
import { ConfigurationError, messageOf } from '../../common/errors'
import type { Position, Say } from '../runner/reporter'
import { EMPTY_SUMMARY, type Summary } from '../runner/summary'
import { readCheckpoint, writeCheckpoint } from '../state/checkpoint-store'
import { withLock } from '../state/lock'
import { changedFlag, flagName } from '../state/resume'
import { fileNamePart, stemInWorkingFolder } from '../state/state-folder'
import { describePlan, refuseObstacles } from '../targets/plan'
import { switchFinalPipelines } from '../targets/target'
import { hasMoved, liftBlock, planSwitch } from './alias-switch'
import { Mark } from './ledger'
import type { SyncOptions } from './options'
import { Replicator } from './replicator'
import { SyncSource } from './source'
import { ledgerFolderOf, SYNC_STATE, type SyncState, SyncStore } from './state'
import { cannotKnow, planFor } from './tracking'

const ENDING = '.esf-sync'

export class Sync {
  readonly #options: SyncOptions
  readonly #path: string
  readonly #rejectsPath: string
  readonly #flags: Record<string, unknown>
  #replicator: Replicator | undefined
  #isInterrupted = false

  constructor(options: SyncOptions) {
    const { fromIndex, index, query, exclude, pipeline, keepVersions } = options
    if (options.serverIds || options.operation === 'create')
      throw new ConfigurationError(
        'a sync updates and deletes by id, so it takes neither --server-ids nor --op create',
      )
    const stem = stemInWorkingFolder(
      [fromIndex, index ?? 'sync'].map(fileNamePart).join('.'),
      ENDING,
    )
    // Each notice is printed once, as every round would repeat it.
    const said = new Set<string>()
    const logDecision = (line: string) =>
      said.size < said.add(line).size && options.logDecision(line)
    this.#options = { ...options, logDecision }
    this.#path = options.checkpoint ?? stem + ENDING
    this.#rejectsPath = resolve(options.rejects ?? `${stem}.sync-rejects.ndjson`)
    this.#flags = {
      fromIndex,
      index,
      query: query && stringify(query),
      exclude,
      pipeline,
      keepVersions,
    }
  }

  get position(): Position {
    return (
      this.#replicator?.position ?? { records: 0, share: undefined, index: this.#options.fromIndex }
    )
  }

  interrupt(): void {
    this.#isInterrupted = true
    this.#replicator?.interrupt()
  }

  run(): Promise<Summary> {
    const { showPlan } = this.#options
    return showPlan ? this.#dryRun(showPlan) : withLock(this.#path, () => this.#run())
  }

  async #dryRun(show: Say): Promise<Summary> {
    const options = this.#options
    const state = await this.#stateFrom(this.#readState())
    const source = new SyncSource(options, new AbortController().signal)
    const all = [...new Set((await source.stats()).map(({ index }) => index))]
    const known = new Set(state.shards.map(({ origin }) => origin?.index))
    const added =
      options.index !== undefined && known.size > 0 ? [] : all.filter((index) => !known.has(index))
    const plan = added.length > 0 ? await planFor(added, source, state.targets, options) : undefined
    const obstacles = plan?.obstacles ?? []
    for (const name of new Set(state.shards.map(({ target }) => target)))
      show(`Bring ${name} up to date`)
    for (const line of plan ? describePlan(plan) : []) show(line)
    if (options.switch !== undefined) {
      await planSwitch(options.switch, options).catch((error) => obstacles.push(messageOf(error)))
      show(
        `Block writes to ${all.join(', ')}, and move the alias ${options.switch} to ${options.index}`,
      )
    }
    refuseObstacles(obstacles)
    return { ...EMPTY_SUMMARY, total: await source.count(all), complete: true }
  }

  async #run(): Promise<Summary> {
    const options = this.#options
    const stored = this.#readState()
    if (stored) await this.#cleanUpAfter(stored)
    if (
      stored?.switched !== undefined &&
      stored.switched === options.switch &&
      (await this.#hasMoved(stored, stored.switched))
    ) {
      options.logDecision(
        `The alias ${stored.switched} points at ${options.index} already, so the move is over`,
      )
      return { ...EMPTY_SUMMARY, complete: true, switched: stored.switched }
    }
    const state = await this.#stateFrom(stored)
    if (options.switch !== undefined) await planSwitch(options.switch, options)
    // Each run tries all the earlier rejects again, so its own file needs to hold only this run's.
    if (options.rejects === undefined) rmSync(this.#rejectsPath, { force: true })
    const store = this.#open({ ...state, rejects: { path: this.#rejectsPath, bytes: 0 } })
    for (const shard of state.shards) store.ledgerOf(shard).doubt((mark) => mark === Mark.Rejected)
    this.#replicator = new Replicator(store, options)
    if (this.#isInterrupted) this.#replicator.interrupt()
    const summary = await this.#replicator.run()
    const hasState = store.state.targets.length > 0
    store.journal.close(hasState)
    if (!hasState) rmSync(ledgerFolderOf(this.#path), { recursive: true, force: true })
    return {
      ...summary,
      ...store.journal.summary,
      checkpoint: undefined,
      state: hasState ? this.#path : undefined,
    }
  }

  #readState(): SyncState | undefined {
    try {
      return readCheckpoint(this.#path, SYNC_STATE)
    } catch (error) {
      if (!/is damaged$/.test(messageOf(error))) throw error
      if (this.#options.full) return undefined
      throw cannotKnow(messageOf(error))
    }
  }

  #open(state: SyncState): SyncStore {
    try {
      return new SyncStore(this.#path, state)
    } catch (error) {
      throw /or damaged$/.test(messageOf(error)) ? cannotKnow(messageOf(error)) : error
    }
  }

  #hasMoved({ targets: [target] }: SyncState, alias: string): Promise<boolean> {
    return hasMoved(this.#options.requester, alias, target?.name ?? '', target?.sources ?? [])
  }

  /** Undoes what a run that was killed may have left: final pipelines that are off, and a write block. */
  async #cleanUpAfter(stored: SyncState): Promise<void> {
    const { source, logDecision } = this.#options
    await switchFinalPipelines(stored.targets, true, this.#options).catch(() => {})
    if (!stored.switching) return
    const { alias, blocked } = stored.switching
    await liftBlock(source, blocked)
    logDecision('An earlier run ended during its switch. Its write block is lifted')
    if (await this.#hasMoved(stored, alias)) Object.assign(stored, { switched: alias, shards: [] })
    stored.switching = undefined
    writeCheckpoint(this.#path, stored)
    if (stored.switched) rmSync(ledgerFolderOf(this.#path), { recursive: true, force: true })
  }

  /** The state to go on from, less the targets that are gone. Throws if it does not fit the flags or the targets. */
  async #stateFrom(stored: SyncState | undefined): Promise<SyncState> {
    const { requester, full, logDecision } = this.#options
    const fresh = {
      esf_sync: SYNC_STATE.version,
      flags: this.#flags,
      targets: [],
      shards: [],
      rejects: { path: '', bytes: 0 },
    }
    if (!stored) return fresh
    if (full) return { ...fresh, targets: stored.targets }
    let { targets, shards } = stored
    for (const { name, uuids } of stored.targets) {
      const now = await fetchDefinitions(new IndexApi(requester, name))
      if (!now || !uuids || [...now.values()].some((one) => uuids.includes(uuidOf(one)))) continue
      logDecision(`${name} is not the index that the last sync wrote to, so its sync starts anew`)
      targets = targets.filter((target) => target.name !== name)
      shards = shards.filter(({ target }) => target !== name)
    }
    if (targets.length === 0) return fresh
    if (stored.switched !== undefined)
      throw new ConfigurationError(
        `the alias ${stored.switched} was switched to ${targets[0]?.name}, which may have newer writes than its source. Give --full to overwrite those`,
      )
    const flag = shards.length > 0 && changedFlag(stored, this.#flags)
    if (flag) throw cannotKnow(`the last sync had another --${flagName(flag)}`)
    return { ...stored, flags: this.#flags, targets, shards }
  }
}
