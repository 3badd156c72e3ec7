// Makes a load's checkpoint, and checks a stored one.
import { resolve } from 'node:path'
import { fromOlderVersion } from '../legacy/load-checkpoints'
import { type CheckpointFormat, isCount } from '../state/checkpoint-store'
import type { FileRecord, LoadCheckpoint } from './checkpoint'

export function newCheckpoint(
  flags: Record<string, unknown>,
  files: FileRecord[],
  rejectsPath: string,
): LoadCheckpoint {
  return {
    esf_checkpoint: LOAD_CHECKPOINT.version,
    flags,
    files,
    done: 0,
    settled: [],
    sent: 0,
    unsent: [],
    successful: 0,
    failed: 0,
    unrepeatable: false,
    rejects: { path: resolve(rejectsPath), bytes: 0 },
  }
}

const areRanges = (value: unknown) =>
  Array.isArray(value) &&
  value.every(
    (range) => Array.isArray(range) && range.length === 2 && range.every(Number.isSafeInteger),
  )

export const LOAD_CHECKPOINT: CheckpointFormat<LoadCheckpoint> = {
  job: 'load',
  versionKey: 'esf_checkpoint',
  version: 3,
  check(given) {
    if (!Array.isArray(given.files)) return undefined
    const stored = given.esf_checkpoint < 3 ? fromOlderVersion(given) : given
    const isWhole =
      [stored.settled, stored.unsent].every(areRanges) &&
      stored.files.every((file) =>
        /^([\w-]{16}){1,2}$/.test(file?.idPrefix + (file?.firstIdPrefix ?? '')),
      ) &&
      typeof stored.rejects?.path === 'string' &&
      [stored.done, stored.sent, stored.successful, stored.failed, stored.rejects.bytes].every(
        isCount,
      )
    return isWhole ? stored : undefined
  },
}
