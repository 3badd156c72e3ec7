// What earlier releases of `esf copy` left behind.
import type { ShardProgress } from '../../read/shard-progress'

/** A sequence number that stands for the end of a shard. */
export const LAST_SEQ_NO = Number.MAX_SAFE_INTEGER

/** Version 1 counted the documents that were `sent` of each shard, and not how far their sequence numbers reach. */
export const sentUpToFrom = (sent: number[], shards: ShardProgress[]) =>
  shards.map(({ read, seqNo }, at) => ((sent[at] ?? 0) > read ? LAST_SEQ_NO : seqNo))

/** One such name could stand for different index names, so its checkpoint may be another copy's. */
export const earlierNameFor = (parts: string[]) =>
  parts.map((part) => part.replace(/[^\w.-]+/g, '_').slice(0, 80)).join('.')
