/** How far one shard has been read. Checkpoints store this, so its keys must not change. */
export interface ShardProgress {
  index: string
  shard: number
  total: number
  read: number
  /** The documents up to this sequence number have been read. */
  seqNo: number
  /**
   * How many of the documents that were read belong to the unfinished range, which follows `seqNo`.
   */
  inRange?: number
  /**
   * The last sequence number of the unfinished range. Without one, the range is the rest of the
   * shard.
   */
  rangeEnd?: number
  /** The shard's highest sequence number at the start. Every write raises it. */
  lastSeqNo?: number
  done: boolean
  /**
   * True if the shard was written to after its point in time was lost, so the result is not the
   * shard as it began.
   */
  changed?: boolean
}

export const countOf = (shards: ShardProgress[], key: 'read' | 'total') =>
  shards.reduce((sum, shard) => sum + shard[key], 0)

/** What a reading's summary says beyond its counts. A shard that is done and not read has been deleted. */
export function faultsOf(shards: ShardProgress[]): { missing?: number; changed?: string[] } {
  const finished = shards.filter(({ done }) => done)
  const changed = [...new Set(shards.flatMap(({ index, changed }) => (changed ? index : [])))]
  return {
    missing: countOf(finished, 'total') - countOf(finished, 'read') || undefined,
    changed: changed.length > 0 ? changed : undefined,
  }
}
