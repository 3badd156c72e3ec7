// Evidence by a second road: what a search counts is held against the shards' own statistics.

import { fetchShardStats, statsFor } from '../../cluster/shard-stats'
import { option } from '../../common/checks'
import type { IndexReader, ReaderState } from '../../read/index-reader'
import type { Reporter } from '../runner/summary'
import { notProved } from './sample'

/** Opens a reader, and throws if its search hides documents. Writes that come meanwhile are allowed for. */
export async function openProved<Hits>(
  reader: IndexReader<Hits>,
  { note }: Reporter,
  earlier?: ReaderState,
): Promise<ReaderState> {
  const fetchStats = () => fetchShardStats(reader.index).catch(() => undefined)
  const before = earlier ? undefined : await fetchStats()
  const state = await reader.open(earlier)
  const after = before && (await fetchStats())
  if (!earlier && !after)
    note(
      `The shards of ${reader.index.name} cannot confirm its count: that needs the monitor privilege, in its own cluster`,
    )
  for (const one of after ?? []) {
    const { index, shard, documents, maxSeqNo, history } = one
    const earlierStats = statsFor(before ?? [], one)
    const found =
      state.shards.find((place) => place.index === index && place.shard === shard)?.total ?? 0
    if (
      earlierStats?.history === history &&
      Math.abs(documents - found) > maxSeqNo - earlierStats.safeSeqNo &&
      reader.showsAllOf(index)
    )
      throw notProved(
        `shard ${shard} of ${index} has ${documents} documents, and a search shows ${found}. To take only what a search shows, give ${option('query', '{"match_all":{}}')}`,
      )
  }
  return state
}
