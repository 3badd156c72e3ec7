// The checkpoint of a copy or a restore.
import type { ReaderState } from '../../read/index-reader'
import { type CheckpointFormat, isCount } from '../state/checkpoint-store'
import type { JournalState } from '../state/journal'
import type { Target } from '../targets/target'

export interface TransferCheckpoint extends JournalState {
  /** Each shard's position is the end of the last range whose documents are all stored or rejected. */
  source: ReaderState
  targets: Target[]
  /** True if the run ended while it created its targets, so that the next one plans them anew. */
  isCreating?: boolean
  /** For each shard, the sequence number up to which documents may have been sent. */
  sentUpTo: number[]
  /** For each shard, how many documents were rejected. */
  failed: number[]
}

/** A sequence number that stands for the end of a shard. */
export const LAST_SEQ_NO = Number.MAX_SAFE_INTEGER

/**
 * Upgrades version 1 of a copy's checkpoint, which counted the documents that were sent and not how
 * far their sequence numbers reach.
 */
function withSentUpTo({ sent, ...stored }: TransferCheckpoint & { sent?: number[] }) {
  if (!Array.isArray(sent)) return stored
  const sentUpTo = stored.source.shards.map(({ read, seqNo }, at) =>
    (sent[at] ?? 0) > read ? LAST_SEQ_NO : seqNo,
  )
  return { ...stored, sentUpTo }
}

function check(given: TransferCheckpoint): TransferCheckpoint | undefined {
  const lists = [given.source?.shards, given.source?.views, given.targets, given.failed]
  if (!lists.every(Array.isArray)) return undefined
  const stored = withSentUpTo(given)
  const isWhole =
    Array.isArray(stored.sentUpTo) &&
    typeof stored.rejects?.path === 'string' &&
    isCount(stored.rejects.bytes)
  return isWhole ? stored : undefined
}

export const TRANSFER_CHECKPOINTS = {
  copy: { job: 'copy', versionKey: 'esf_copy_checkpoint', version: 2, check },
  restore: { job: 'restore', versionKey: 'esf_restore_checkpoint', version: 1, check },
} satisfies Record<string, CheckpointFormat<TransferCheckpoint>>
