// `esf sync`: its source is the moments at which a round is due, and its sink runs the round.

import { rmSync } from 'node:fs'
import { resolve } from '../../calls/future-array'
import { uuidOf } from '../../cluster/definition'
import { IndexApi } from '../../cluster/index-api'
import { hasCode, messageOf } from '../../common/errors'
import { sleep } from '../../common/timers'
import { countOf } from '../../read/shard-progress'
import type { Run, Work } from '../runner/run'
import { changeOfFlags, readCheckpoint, writeCheckpoint } from '../state/checkpoint'
import { fileNamePart, stemInWorkingFolder } from '../state/files'
import { lock } from '../state/lock'
import { planSwitch } from '../switch/plan'
import { recoverSwitch } from '../switch/switch'
import { describePlan, refuseObstacles } from '../targets/plan'
import {
  checkSameMapping,
  copyFlagsOf,
  switchFinalPipelines,
  targetOptionsOf,
} from '../targets/target'
import { cutOver, switchOptionsOf } from './cut-over'
import { directionOf } from './direction'
import { Mark } from './ledger'
import { Replicator } from './replicator'
import { SyncSource } from './source'
import {
  ledgerFolderOf,
  SYNC_STATE,
  type SyncChoices,
  type SyncOptions,
  type SyncState,
  SyncStore,
} from './state'
import { cannotKnow, planFor } from './tracking'

const ENDING = '.esf-sync'
/** The pause in ms between two rounds of --follow. */
const FOLLOW_INTERVAL = 1000

function unlessDamaged<Result>(open: () => Result): Result {
  try {
    return open()
  } catch (error) {
    throw hasCode(error, 'ESF_STATE_DAMAGED') ? cannotKnow(messageOf(error)) : error
  }
}

function readState(path: string, { full }: SyncOptions): SyncState | undefined {
  try {
    return unlessDamaged(() => readCheckpoint(path, SYNC_STATE))
  } catch (error) {
    if (full && hasCode(error, 'ESF_CANNOT_RESUME')) return undefined
    throw error
  }
}

/** Undoes or finishes what a run that was killed has left: final pipelines that are off, and a switch. */
async function cleanUpAfter(
  state: SyncState,
  path: string,
  options: SyncOptions,
  run: Run,
): Promise<void> {
  await switchFinalPipelines(state.targets, true, options).catch(() => {})
  await recoverSwitch(
    { state, save: () => writeCheckpoint(path, state) },
    state.targets[0]?.name ?? '',
    options.requester,
    run,
  )
  if (!state.switched) return
  writeCheckpoint(path, Object.assign(state, { shards: [] }))
  rmSync(ledgerFolderOf(path), { recursive: true, force: true })
}

/** The state to go on from, less the targets that are gone. Throws if it does not fit the flags or the targets. */
async function stateFrom(stored: SyncState | undefined, options: SyncOptions): Promise<SyncState> {
  const { requester, full, note } = options
  const flags = await copyFlagsOf(options)
  const fresh = {
    esf_sync: SYNC_STATE.version,
    flags,
    targets: [],
    shards: [],
    rejects: { path: '', bytes: 0 },
  }
  if (!stored) return fresh
  if (full) return { ...fresh, targets: stored.targets }
  let { targets, shards } = stored
  for (const { name, uuids } of stored.targets) {
    const now = await new IndexApi(requester, name).definitions()
    if (!now || !uuids || [...now.values()].some((one) => uuids.includes(uuidOf(one)))) continue
    note(`${name} is not the index that the last sync wrote to, so its sync starts anew`)
    targets = targets.filter((target) => target.name !== name)
    shards = shards.filter(({ target }) => target !== name)
  }
  if (targets.length === 0) return fresh
  checkSameMapping(targets, options)
  const change = shards.length > 0 && changeOfFlags(stored, flags)
  if (change) throw cannotKnow(change)
  return { ...stored, flags, targets, shards, switched: undefined }
}

async function showPlan(state: SyncState, options: SyncOptions, run: Run): Promise<undefined> {
  const source = new SyncSource(options, run)
  const all = [...new Set((await source.stats()).map(({ index }) => index))]
  const known = new Set(state.shards.map(({ origin }) => origin?.index))
  const added =
    options.index !== undefined && known.size > 0 ? [] : all.filter((index) => !known.has(index))
  const plan = added.length > 0 ? await planFor(added, source, state.targets, options) : undefined
  const obstacles = plan?.obstacles ?? []
  const lines = [...new Set(state.shards.map(({ target }) => `Bring ${target} up to date`))]
  run.summary.plan = lines.concat(plan ? describePlan(plan) : [])
  const move =
    options.switch &&
    (await planSwitch(switchOptionsOf(options), options.source).catch(
      (error) => void obstacles.push(messageOf(error)),
    ))
  if (move)
    run.summary.plan.push(
      `Block writes to ${all.join(', ')}, and move the aliases ${move.aliases.join(', ')} to ${options.index}`,
    )
  refuseObstacles(obstacles)
  run.summary.total = countOf(await source.counts(), 'total')
}

/** A run that follows its source catches up once more after Ctrl-C, so that it ends with all that was written before. */
async function* rounds(
  { follow, switch: alias }: SyncOptions,
  run: Run,
): AsyncGenerator<AbortSignal | undefined> {
  yield undefined
  if (!follow || alias !== undefined) return
  const following = new AbortController()
  run.interrupt = () => following.abort()
  run.reporter.say('Caught up. Following the source until Ctrl-C')
  for (;;) {
    await sleep(FOLLOW_INTERVAL, following.signal)
    if (following.signal.aborted) return yield undefined
    yield following.signal
  }
}

export async function sync(
  given: SyncChoices,
  run: Run,
): Promise<Work<AbortSignal | undefined> | undefined> {
  const options = targetOptionsOf(given, { replicates: true }, run)
  const { fromIndex, index, switch: aliases, dryRun } = options
  const stem = stemInWorkingFolder([fromIndex, index ?? 'sync'].map(fileNamePart).join('.'), ENDING)
  const path = options.checkpoint ?? stem + ENDING
  if (!dryRun) await lock(path, run)
  const stored = readState(path, options)
  if (stored && !dryRun) await cleanUpAfter(stored, path, options, run)
  const direction = await directionOf(stored, options, run)
  if (direction === 'switched') {
    options.note(`${aliases?.join(', ')} points at ${index}, so the move is over`)
    run.summary.switched = aliases?.[0]
    return undefined
  }
  // The old index is the same as the new one but for the writes since, which no state has recorded.
  if (direction === 'back') Object.assign(options, { full: true, goesBack: true })
  const state = await stateFrom(direction === 'back' ? undefined : stored, options)
  if (dryRun) return showPlan(state, options, run)
  if (aliases) await planSwitch(switchOptionsOf(options), options.source)
  state.rejects = { path: resolve(options.rejects ?? `${stem}.sync-rejects.ndjson`), bytes: 0 }
  // Each run tries all the earlier rejects again, so its own file needs to hold only this run's.
  if (options.rejects === undefined) rmSync(state.rejects.path, { force: true })
  const store = unlessDamaged(() => new SyncStore(path, state, run))
  run.summary.deleted = 0
  run.defer(() => {
    const hasState = state.targets.length > 0
    store.journal.close(hasState)
    if (!hasState) rmSync(ledgerFolderOf(path), { recursive: true, force: true })
    Object.assign(run.summary, { checkpoint: undefined, state: hasState ? path : undefined })
  })
  for (const shard of state.shards) store.ledgerOf(shard).doubt((mark) => mark === Mark.Rejected)
  const replicator = new Replicator(store, options, run)
  run.position = () => replicator.position
  run.defer(() => switchFinalPipelines(state.targets, true, options))
  const inUse = state.targets.filter(({ name }) =>
    state.shards.some(({ target }) => target === name),
  )
  await switchFinalPipelines(inUse, false, options)
  return {
    source: rounds(options, run),
    sink: (following) =>
      replicator.catchUp(following).catch((error) => following?.aborted || Promise.reject(error)),
    finish: () => (aliases ? cutOver(replicator, store, options, run) : replicator.prove()),
  }
}
