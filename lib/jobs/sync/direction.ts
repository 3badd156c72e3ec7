// Tells from the cluster whether a sync goes forward, has switched already, or goes back.

import { newestOf } from '../../cluster/definition'
import { IndexApi } from '../../cluster/index-api'
import { statsFor } from '../../cluster/shard-stats'
import { option } from '../../common/checks'
import { JobError } from '../../common/errors'
import { type Comparison, differencesOf } from '../compare/differences'
import type { Run } from '../runner/run'
import { hasMoved, type Replacement, replacementOf } from '../switch/plan'
import type { SyncOptions, SyncState } from './state'

/** Going back makes the old index what the new one is. Throws if that would destroy what only the old one has. */
async function checkWayBack(
  { changedBy, reshaped }: Replacement,
  options: SyncOptions,
  run: Run,
): Promise<void> {
  const { fromIndex, index, transform, query = { match_all: {} } } = options
  const refuse = (why: string, cure = 'Move the aliases back yourself') => {
    throw new JobError(
      'ESF_OBSTACLE',
      `${why}, so going back would overwrite or delete what only ${index} has. ${cure}`,
    )
  }
  const cure = 'Give the reverse of a transform with --transform, or move the aliases back yourself'
  const lossy = changedBy.find((name) => name !== 'transform' && name !== 'pipeline')
  if (lossy) refuse(`${fromIndex} was made with ${option(lossy)}`)
  if (!reshaped) return
  if (reshaped.hasLeftOut) refuse(`documents were left out of ${fromIndex}`)
  if (changedBy[0] && !transform) refuse(`${fromIndex} was made with ${option(changedBy[0])}`, cure)
  const unwritten: Comparison = {
    ...options,
    query,
    targetQuery: { match_all: {} },
    shardFilter: (place) => [
      { range: { _seq_no: { lte: statsFor(reshaped.shards, place)?.maxSeqNo ?? -1 } } },
    ],
  }
  for await (const { kind, id } of differencesOf(unwritten, run))
    if (kind === 'different') refuse(`${JSON.stringify(id)} would not come back as it was`, cure)
}

export async function directionOf(
  stored: SyncState | undefined,
  options: SyncOptions,
  run: Run,
): Promise<'switched' | 'back' | undefined> {
  const { source, requester, fromIndex, index, switch: aliases, full } = options
  if (index === undefined) return undefined
  const [sources, target] = [
    await new IndexApi(source, fromIndex).definitions(),
    await new IndexApi(requester, index).definitions(),
  ]
  const replacement = replacementOf(newestOf(target), sources)
  if (replacement && !full) await checkWayBack(replacement, options, run)
  if (replacement) return 'back'
  const old =
    stored?.targets[0]?.name === index ? stored.targets[0].sources : [...(sources?.keys() ?? [])]
  const isReplaced = [...(sources?.values() ?? [])].some((one) => replacementOf(one, target))
  if (
    !isReplaced &&
    !(stored?.switched && (await hasMoved(requester, stored.switched, index, old)))
  )
    return undefined
  const moved = await Promise.all(
    (aliases ?? []).map((alias) => hasMoved(requester, alias, index, old)),
  )
  if (moved.length > 0 && moved.every(Boolean)) return 'switched'
  throw new JobError(
    'ESF_OBSTACLE',
    `${index} has replaced ${fromIndex}, and may have newer writes. To go back with those, exchange --from-index and --index`,
  )
}
