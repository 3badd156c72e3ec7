// What the checkpoint of a load holds, and how a stored one is checked.

import { createHash } from 'node:crypto'
import { closeSync, openSync, readSync, type Stats } from 'node:fs'
import { resolve } from 'node:path'
import type { WriteMark } from '../../cluster/write-mark'
import type { ReadPlan, Selection } from '../../records/records'
import { idPrefix } from '../../write/encode/generated-ids'
import type { Range } from '../../write/settled'
import { changesSince } from '../legacy/load-checkpoints'
import { type CheckpointFormat, cannotResume, isCount } from '../state/checkpoint'
import type { JournalState } from '../state/journal'
import type { SwitchState } from '../switch/switch'
import type { Target } from '../targets/target'

/**
 * A larger file is recognised by its size, its modification time and its first bytes, as hashing it
 * would take long.
 */
const MAX_HASHED_BYTES = 64 * 1024 * 1024

export interface FileRecord {
  path: string
  fingerprint: string
  idPrefix: string
  /** The id prefix of the file's first record, where that differs from the other records'. */
  firstIdPrefix?: string
  /**
   * How the file is read. Without a plan, one is worked out by the rules of the checkpoint version
   * `plannedAs`.
   */
  plan?: ReadPlan
  plannedAs?: 1 | 2
}

export interface LoadCheckpoint extends JournalState, SwitchState {
  esf_checkpoint: number
  files: FileRecord[]
  /** The records before this one, counted over all files, are stored or in the rejects file. */
  done: number
  /** Later records that are stored or in the rejects file too. */
  settled: Range[]
  /** The other records up to this one may have been applied, unless they are `unsent`. */
  sent: number
  unsent: Range[]
  successful: number
  failed: number
  /** True if some records would do harm if they were sent again. */
  unrepeatable: boolean
  /**
   * The index's write mark from before the load. It is kept where records bring ids from other
   * indices.
   */
  mark?: WriteMark
  /** By name, the index that took the writes before the records in doubt were sent. */
  writeIndices?: Record<string, string>
  /** For a load that ends with a switch: the index that it has created. */
  target?: Target
}

export function recordOf(path: string, { size, mtimeMs }: Stats): FileRecord {
  const hash = createHash('sha256')
  const buffer = Buffer.allocUnsafe(1024 * 1024)
  const file = openSync(path, 'r')
  try {
    for (
      let count = readSync(file, buffer);
      count > 0;
      count = size > MAX_HASHED_BYTES ? 0 : readSync(file, buffer)
    ) {
      hash.update(buffer.subarray(0, count))
    }
  } finally {
    closeSync(file)
  }
  const fingerprint = `${size}:${hash.digest('hex')}${size > MAX_HASHED_BYTES ? `:${mtimeMs}` : ''}`
  // The same untouched file gets the same ids, so even a load without a checkpoint cannot double it.
  return {
    path: resolve(path),
    fingerprint,
    idPrefix: idPrefix(`${resolve(path)}:${fingerprint}:${mtimeMs}`),
  }
}

/** The record for a selection from the file. Its ids differ from those of any other selection. */
export function withSelection(file: FileRecord, selection: Selection | undefined): FileRecord {
  if (!selection) return file
  const own = idPrefix(`${file.idPrefix}:${selection.name}`)
  return { ...file, [selection.firstOnly ? 'firstIdPrefix' : 'idPrefix']: own }
}

/** Throws unless these are the files that the first run read. */
export function checkSameFiles(stored: LoadCheckpoint, files: FileRecord[]): void {
  if (stored.files.length !== files.length)
    throw cannotResume(
      `the first run had ${stored.files.length} files, and this one has ${files.length}`,
    )
  const changed = files.find(
    ({ fingerprint }, position) => stored.files[position]?.fingerprint !== fingerprint,
  )
  if (changed) throw cannotResume(`${changed.path} has changed since the first run`)
}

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
    const stored = given.esf_checkpoint < 3 ? { ...given, ...changesSince(given) } : given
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
