// What the shards themselves say of an index. No search, and so no filter or pipeline, is involved.

import { ConfigurationError } from '../common/errors'
import type { IndexDefinition } from './definition'
import type { IndexApi } from './index-api'
import { IncompleteError } from './retrying'

export interface ShardStats {
  index: string
  shard: number
  /** Changes if the index is made anew, restored, or revived from a stale copy. Its numbers then mean other writes. */
  history: string
  /** The global checkpoint: every copy has all writes up to it, so no change of primary can undo them. */
  safeSeqNo: number
  /** The shard's highest sequence number. Every write raises it, a delete too. */
  maxSeqNo: number
  /** The documents in the primary, with the nested ones. */
  documents: number
}

interface Copy {
  routing?: { primary: boolean }
  docs?: { count: number }
  seq_no?: { max_seq_no: number; global_checkpoint: number }
  commit?: { user_data?: { history_uuid?: string } }
}

interface Reply {
  indices?: Record<string, { uuid: string; shards?: Record<string, Copy[]> }>
}

const COPY = 'indices.*.shards.*'
const STATS = `/_stats/docs?level=shards&filter_path=indices.*.uuid,${COPY}.routing.primary,${COPY}.docs.count,${COPY}.seq_no,${COPY}.commit.user_data.history_uuid`
const SETTINGS =
  '/_settings/index.number_of_shards,index.verified_before_close?flat_settings=true&expand_wildcards=open,closed'

/** How many shards each index has. Throws if one is closed, as a search would leave it out. */
export async function shardCountsOf(source: IndexApi): Promise<[index: string, shards: number][]> {
  const all = Object.entries(await source.send<Record<string, IndexDefinition>>('GET', SETTINGS))
  const [closed] =
    all.find(([, one]) => one.settings?.['index.verified_before_close'] === 'true') ?? []
  if (closed)
    throw new ConfigurationError(
      `${closed} is closed, so it cannot be read. Open it, or leave it out of a pattern with ,-${closed}`,
    )
  return all.map(([index, { settings }]) => [index, Number(settings?.['index.number_of_shards'])])
}

/** Throws unless every shard's primary has answered. */
export async function fetchShardStats(source: IndexApi): Promise<ShardStats[]> {
  const counts = await shardCountsOf(source)
  if (counts.length === 0) throw new ConfigurationError(`${source.name} matches no index`)
  const { indices = {} } = await source.send<Reply>('GET', STATS)
  // The statistics leave out a shard, or a whole index, that has no copy to answer.
  return counts.flatMap(([index, length]) =>
    Array.from({ length }, (_, shard) => {
      const { uuid, shards } = indices[index] ?? {}
      const { seq_no, commit, docs } =
        shards?.[shard]?.find(({ routing }) => routing?.primary) ?? {}
      if (!seq_no || !commit) throw new IncompleteError(`shard ${shard} of ${index} has no primary`)
      const history = `${uuid} ${commit.user_data?.history_uuid}`
      return {
        index,
        shard,
        history,
        safeSeqNo: seq_no.global_checkpoint,
        maxSeqNo: seq_no.max_seq_no,
        documents: docs?.count ?? 0,
      }
    }),
  )
}

type Place = Pick<ShardStats, 'index' | 'shard'>

export const statsFor = <Stats extends Place>(all: Stats[], place: Place | undefined) =>
  all.find(({ index, shard }) => index === place?.index && shard === place.shard)
