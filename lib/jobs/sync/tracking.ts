// Keeps a sync's state in step with the indices that its source has.

import { flatSettings } from '../../cluster/definition'
import { fetchDependencies } from '../../cluster/dependencies'
import { IndexApi } from '../../cluster/index-api'
import { type ShardStats, statsFor } from '../../cluster/shard-stats'
import { JobError } from '../../common/errors'
import { IndexReader } from '../../read/index-reader'
import { asObjects } from '../../read/search-page'
import { differencesOf } from '../compare/differences'
import type { Run } from '../runner/run'
import { createTargets } from '../targets/create'
import { type Plan, planTargets } from '../targets/plan'
import { switchFinalPipelines, type Target } from '../targets/target'
import { entryLine, Mark } from './ledger'
import { withoutSeqNos } from './sender'
import type { SyncSource } from './source'
import type { SyncedShard, SyncOptions, SyncStore } from './state'

export const cannotKnow = (why: string) =>
  new JobError(
    'ESF_CANNOT_RESUME',
    `${why}, so what has changed cannot be known. Name a new target. If nothing in this one is needed, --full overwrites it and deletes what the source lacks, which --dry-run counts first`,
  )

/** Plans the targets of source indices that the sync does not have yet. */
export async function planFor(
  indices: string[],
  source: SyncSource,
  earlier: Target[],
  options: SyncOptions,
): Promise<Plan> {
  const all = await source.api.definitions()
  const definitions = all && new Map([...all].filter(([name]) => indices.includes(name)))
  if (!options.transform) options.selection?.check(all)
  const dependencies = () => fetchDependencies(options.source, options.note)
  const plan = await planTargets({ indices, definitions, dependencies }, earlier, options)
  for (const [index, definition] of definitions ?? [])
    if (flatSettings(definition)['index.disable_sequence_numbers'] === 'true')
      plan.obstacles.push(withoutSeqNos(index).message)
  for (const { name, exists } of plan.obstacles.length > 0 ? [] : plan.targets) {
    const count =
      exists === false ? 0 : await new IndexApi(options.requester, name).countAfterRefresh()
    const why = `${name} ${count ? 'has documents' : 'cannot be counted'}, and no state here says that a sync put them there`
    if (count !== 0)
      plan.obstacles.push(
        ...(options.full
          ? await announceDeletes(name, options, source.run)
          : [cannotKnow(why).message]),
      )
  }
  return plan
}

/** Says how many documents a full sync is going to delete. Returns the obstacle, if it would leave none. */
async function announceDeletes(index: string, options: SyncOptions, run: Run): Promise<string[]> {
  const counts = { total: 0, missing: 0, extra: 0, different: 0 }
  const fromIndex = options.index === undefined ? index : options.fromIndex
  const onOpen = (total: number) => Object.assign(counts, { total })
  const byIds = {
    ...options,
    fromIndex,
    index,
    targetQuery: { match_all: {} },
    exclude: ['*'],
    onOpen,
  }
  for await (const { kind } of differencesOf(byIds, run)) counts[kind]++
  if (counts.total === 0 && counts.extra > 0)
    return [`${fromIndex} is empty, so all ${counts.extra} documents of ${index} would be deleted`]
  options.note(`${counts.extra} documents are deleted from ${index}, as the source lacks them`)
  if (options.dryRun) run.summary.deleted = (run.summary.deleted ?? 0) + counts.extra
  return []
}

/** Puts every document that the target has in doubt, so that the next round deletes those which the source lacks. */
async function doubtAllIn(
  { name }: Target,
  store: SyncStore,
  { requester, retries, note }: SyncOptions,
): Promise<void> {
  const ledger = store.ledgerOf(store.addShard(name))
  const reader = new IndexReader(requester, {
    index: name,
    format: asObjects(),
    body: { _source: false },
    choosesSource: true,
    onChange: 'fail',
    retries,
    warn: note,
  })
  for await (const { hits } of reader.readAll()) {
    const lines = hits.map(({ _id = '', _routing }) => entryLine(_id, _routing))
    ledger.append(
      hits.map(() => Mark.InDoubt),
      Buffer.from(lines.join('')),
    )
  }
}

/** The documents of an index that has left the source are deleted only where its target has other sources still. */
async function dropLostIndices(
  stats: ShardStats[],
  store: SyncStore,
  options: SyncOptions,
): Promise<void> {
  const { state } = store
  const { note } = options
  const present = new Set(stats.map(({ index }) => index))
  for (const target of state.targets.filter(({ sources }) =>
    sources.some((one) => !present.has(one)),
  )) {
    const lost = target.sources.filter((index) => !present.has(index))
    const own = state.shards.filter((shard) => shard.target === target.name)
    if (lost.length < target.sources.length) {
      note(
        `${lost.join(', ')} is no longer in the source, so its documents are deleted from ${target.name}`,
      )
      for (const shard of own.filter(({ origin }) => origin && lost.includes(origin.index))) {
        const ledger = store.ledgerOf(shard)
        ledger.doubt((number) => number !== Mark.Settled)
        shard.origin = undefined
      }
      target.sources = target.sources.filter((index) => present.has(index))
    } else if (state.flags.index !== undefined)
      throw cannotKnow(`the source no longer has ${lost.join(', ')}`)
    else {
      note(`${lost.join(', ')} is no longer in the source, so ${target.name} is left as it is`)
      await switchFinalPipelines([target], true, options)
      state.targets = state.targets.filter((one) => one !== target)
      store.removeShards(own)
    }
  }
}

function checkHistories(stats: ShardStats[], shards: SyncedShard[]): void {
  for (const { origin, seqNo } of shards) {
    const now = statsFor(stats, origin)
    if (now && (now.history !== origin?.history || now.maxSeqNo < seqNo))
      throw cannotKnow(`${now.index} was rebuilt or restored since the last sync`)
  }
}

/** Gives each new index of the source a target and ledgers. Throws where the state no longer fits the source. */
export async function trackIndices(
  stats: ShardStats[],
  source: SyncSource,
  store: SyncStore,
  options: SyncOptions,
): Promise<void> {
  const { state } = store
  // A run that ended while it prepared a target has left it without shards.
  const hasShards = ({ name }: Target) => state.shards.some(({ target }) => target === name)
  const unfinished = state.targets.filter((target) => !hasShards(target))
  state.targets = state.targets.filter(hasShards)
  try {
    checkHistories(stats, state.shards)
    await dropLostIndices(stats, store, options)
    const known = new Set(state.targets.flatMap(({ sources }) => sources))
    const added = stats.filter(({ index }) => !known.has(index))
    const indices = [...new Set(added.map(({ index }) => index))]
    if (indices.length === 0) return
    const own = added.find(({ history }) =>
      state.targets.some(({ uuids }) => uuids?.includes(history.split(' ')[0])),
    )
    if (own)
      throw new JobError(
        'ESF_OBSTACLE',
        `${options.fromIndex} matches its own target ${own.index}. Leave that out with ,-${own.index}`,
      )

    if (options.index !== undefined && state.targets[0]) state.targets[0].sources.push(...indices)
    else
      await addTargets(
        await planFor(indices, source, unfinished.splice(0), options),
        store,
        options,
      )
    for (const { index, shard, history } of added) {
      const { name } = state.targets.find(({ sources }) => sources.includes(index)) as Target
      store.addShard(name, { index, shard, history })
    }
    store.save()
  } finally {
    state.targets.push(...unfinished)
  }
}

async function addTargets(plan: Plan, store: SyncStore, options: SyncOptions): Promise<void> {
  const { state } = store
  const others = state.targets
  const remember = (targets: Target[]) => {
    state.targets = [...others, ...targets]
    store.save()
  }

  const targets = await createTargets(plan, options, remember)
  remember(targets)
  await switchFinalPipelines(targets, false, options)
  const shards = [...state.shards]
  try {
    for (const target of targets) if (target.before !== 0) await doubtAllIn(target, store, options)
  } catch (error) {
    store.removeShards(state.shards.filter((shard) => !shards.includes(shard)))
    throw error
  }
}
