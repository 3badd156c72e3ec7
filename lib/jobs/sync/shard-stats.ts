// How far each shard of the source has been written.
import type { IndexApi } from '../../cluster/index-api'
import { IncompleteError } from '../../cluster/retrying'
import { hasStatus } from '../../cluster/server-errors'
import { ConfigurationError } from '../../common/errors'

export interface ShardStats {
  index: string
  shard: number
  /** Changes if the index is made anew, restored, or revived from a stale copy. Its numbers then mean other writes. */
  history: string
  /** The global checkpoint: every copy has all writes up to it, so no change of primary can undo them. */
  safeSeqNo: number
  /** The shard's highest sequence number. Every write raises it, a delete too. */
  maxSeqNo: number
}

interface Copy {
  routing?: { primary: boolean }
  seq_no?: { max_seq_no: number; global_checkpoint: number }
  commit?: { user_data?: { history_uuid?: string } }
}

interface Reply {
  indices?: Record<string, { uuid: string; shards?: Record<string, Copy[]> }>
}

const COPY = 'indices.*.shards.*'
const STATS = `/_stats/docs?level=shards&filter_path=indices.*.uuid,${COPY}.routing.primary,${COPY}.seq_no,${COPY}.commit.user_data.history_uuid`
const SHARD_COUNTS = '/_settings/index.number_of_shards?flat_settings=true&expand_wildcards=open'

/** Throws unless every shard's primary has answered. */
export async function fetchShardStats(source: IndexApi): Promise<ShardStats[]> {
  const [{ indices = {} }, settings] = (await Promise.all([
    source.send('GET', STATS),
    source.send('GET', SHARD_COUNTS),
  ]).catch((error) => {
    if (!hasStatus(error, 403)) throw error
    throw new ConfigurationError(
      `a sync needs the privileges read, monitor, maintenance and view_index_metadata on ${source.name}`,
    )
  })) as [Reply, Record<string, { settings: Record<string, string> }>]
  if (Object.keys(settings).length === 0)
    throw new ConfigurationError(`${source.name} matches no index`)
  // The statistics leave out a shard, or a whole index, that has no copy to answer.
  return Object.entries(settings).flatMap(([index, one]) =>
    Array.from({ length: Number(one.settings['index.number_of_shards']) }, (_, shard) => {
      const { uuid, shards } = indices[index] ?? {}
      const { seq_no, commit } = shards?.[shard]?.find(({ routing }) => routing?.primary) ?? {}
      if (!seq_no || !commit) throw new IncompleteError(`shard ${shard} of ${index} has no primary`)
      const history = `${uuid} ${commit.user_data?.history_uuid}`
      return {
        index,
        shard,
        history,
        safeSeqNo: seq_no.global_checkpoint,
        maxSeqNo: seq_no.max_seq_no,
      }
    }),
  )
}

export const statsOf = (all: ShardStats[], place: { index: string; shard: number } | undefined) =>
  all.find(({ index, shard }) => index === place?.index && shard === place.shard)
