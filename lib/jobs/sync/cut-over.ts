// The end of a sync with --switch: it proves that the target is whole, and hands over to the switch.

import { IndexApi } from '../../cluster/index-api'
import { withRetries } from '../../cluster/retrying'
import { fetchShardStats } from '../../cluster/shard-stats'
import { now } from '../../common/timers'
import { type Difference, differencesOf } from '../compare/differences'
import { notProved } from '../proof/sample'
import type { Run } from '../runner/run'
import { planSwitch, refuseSwitch, type SwitchOptions } from '../switch/plan'
import { switchAliases } from '../switch/switch'
import { switchFinalPipelines, type Target } from '../targets/target'
import type { Replicator } from './replicator'
import type { SyncOptions, SyncStore } from './state'

/** Writes are blocked once a round takes no more than this many ms, or is no shorter than the one before. */
const SHORT_ROUND = 500
const MAX_ROUNDS = 10
/** More differences than this are not writes that came during the comparison. */
const MAX_DOUBTS = 50_000

export function switchOptionsOf(options: SyncOptions): SwitchOptions {
  const changedBy = (['query', 'exclude', 'acceptLoss', 'transform', 'pipeline'] as const).filter(
    (name) => (options[name] ?? '_none') !== '_none',
  )
  return { ...options, switch: options.switch ?? [], changedBy }
}

export async function cutOver(
  replicator: Replicator,
  store: SyncStore,
  options: SyncOptions,
  run: Run,
): Promise<void> {
  const { requester, source, deleteSource, exclude = [], acceptLoss = [] } = options
  const target = store.state.targets[0] as Target
  const plan = () => planSwitch(switchOptionsOf(options), source)
  const catchUp = async () => {
    if (run.summary.failed === 0) await replicator.catchUp()
    if (run.summary.failed > 0)
      refuseSwitch('documents were rejected. Mend them or the mapping, and run this again')
  }
  if (target.runsPipeline && deleteSource && !acceptLoss.includes('*'))
    refuseSwitch(
      `what a pipeline makes of ${options.fromIndex} cannot be compared. Use --transform, or give --accept-loss '*' to delete it all the same`,
    )
  if (target.runsPipeline)
    options.note('Only the ids are compared, as a pipeline changes the documents')
  const left = target.runsPipeline ? ['*'] : [...exclude, ...acceptLoss]
  const comparison = {
    ...options,
    rate: undefined,
    targetQuery: options.query && { match_all: {} },
    exclude: left.length > 0 ? left : undefined,
  }
  /** A document that was written during a comparison differs too, so each is looked at again after a round. */
  let doubts: Difference[] | undefined
  const compare = async () => {
    const [ids, found] = [doubts?.map(({ id }) => id), [] as Difference[]]
    for await (const difference of ids?.length === 0 ? [] : differencesOf(comparison, run, ids))
      if (found.push(difference) > MAX_DOUBTS) break
    doubts = found
  }
  const refuseDifferences = () => {
    const [{ kind, id } = { kind: '', id: '' }] = doubts ?? []
    if (kind)
      throw notProved(
        `${doubts?.length} documents differ, so there is no switch. ${JSON.stringify(id)} is ${kind} in ${target.name}, and esf compare names the others`,
      )
  }
  for (let [rounds, last] = [0, Number.POSITIVE_INFINITY]; rounds < MAX_ROUNDS; rounds++) {
    const started = now()
    await catchUp()
    const time = now() - started
    await compare()
    if (Number(doubts?.length) > MAX_DOUBTS || (doubts?.length && (await replicator.isStill())))
      refuseDifferences()
    if (rounds > 0 && (time < SHORT_ROUND || time >= last)) break
    last = time
  }
  await switchAliases(
    { state: store.state, save: () => store.save() },
    await plan(),
    requester,
    run,
    async () => {
      await catchUp()
      await compare()
      refuseDifferences()
      if (!(await replicator.prove()))
        refuseSwitch(`the counts of ${target.name} and its source do not agree`)
      await switchFinalPipelines([target], true, options)
      const final = await plan()
      if (final.replacement && (options.transform || target.runsPipeline)) {
        const stats = await withRetries({}, () =>
          fetchShardStats(new IndexApi(requester, target.name)),
        )
        const shards = stats.map(({ index, shard, maxSeqNo }) => ({ index, shard, maxSeqNo }))
        final.replacement.reshaped = { hasLeftOut: replicator.hasLeftOut, shards }
      }
      return final
    },
  )
  store.removeShards([...store.state.shards])
}
