// The checkpoint file, from which an interrupted load goes on.
import { createHash } from 'node:crypto'
import { closeSync, openSync, readFileSync, readSync, type Stats } from 'node:fs'
import { resolve } from 'node:path'
import { isRecord } from '../common/checks'
import { messageOf } from '../common/errors'
import { idPrefix } from '../ingest/encode/generated-ids'
import type { Selection } from '../records/records'
import type { Range } from './ranges'
import { replaceFile } from './replace-file'

const VERSION = 2
/** Larger files are known by their size, their time and their start, as hashing would take long. */
const LARGEST_HASHED = 64 * 1024 * 1024

export interface FileRecord {
  path: string
  fingerprint: string
  idPrefix: string
  /** In its place, for the first record. */
  firstIdPrefix?: string
}

export interface Checkpoint {
  esf_checkpoint: number
  flags: Record<string, unknown>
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
  /** Some records would do harm if they were sent again. */
  unrepeatable: boolean
  /** The load began with a checkpoint of version 1, whose records were cut by other rules. */
  firstRules?: boolean
  rejects: { path: string; bytes: number }
}

export function recordOf(path: string, { size, mtimeMs }: Stats): FileRecord {
  const hash = createHash('sha256')
  const buffer = Buffer.allocUnsafe(1024 * 1024)
  const file = openSync(path, 'r')
  try {
    for (
      let count = readSync(file, buffer);
      count > 0;
      count = size > LARGEST_HASHED ? 0 : readSync(file, buffer)
    ) {
      hash.update(buffer.subarray(0, count))
    }
  } finally {
    closeSync(file)
  }
  const fingerprint = `${size}:${hash.digest('hex')}${size > LARGEST_HASHED ? `:${mtimeMs}` : ''}`
  // The same untouched file gets the same ids, so even a load without a checkpoint cannot double it.
  return {
    path: resolve(path),
    fingerprint,
    idPrefix: idPrefix(`${resolve(path)}:${fingerprint}:${mtimeMs}`),
  }
}

/** With ids that no other record of the file has. */
export function withSelection(file: FileRecord, selection: Selection | undefined): FileRecord {
  if (!selection) return file
  const own = idPrefix(`${file.idPrefix}:${selection.name}`)
  return { ...file, [selection.firstOnly ? 'firstIdPrefix' : 'idPrefix']: own }
}

export function newCheckpoint(
  flags: Record<string, unknown>,
  files: FileRecord[],
  rejectsPath: string,
): Checkpoint {
  return {
    esf_checkpoint: VERSION,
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

function fromVersion1(old: Checkpoint): Checkpoint {
  // It did not note creates before sending them, so any conflict with one of our ids may be ours.
  const sent =
    old.flags?.op === 'create' && !old.unrepeatable && !old.flags.idField
      ? Number.MAX_SAFE_INTEGER
      : old.sent
  return { ...old, esf_checkpoint: VERSION, settled: [], sent, unsent: [], firstRules: true }
}

export function readCheckpoint(path: string): Checkpoint | undefined {
  let stored: Checkpoint
  try {
    stored = JSON.parse(readFileSync(path, 'utf8'))
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw new Error(`cannot read the checkpoint ${path}: ${messageOf(error)}`)
  }
  if (stored?.esf_checkpoint > VERSION)
    throw new Error(
      `the checkpoint ${path} has format version ${stored.esf_checkpoint}, which needs a later esf`,
    )
  if (stored?.esf_checkpoint === 1) stored = fromVersion1(stored)
  const whole =
    stored?.esf_checkpoint === VERSION &&
    [stored.settled, stored.unsent].every(areRanges) &&
    isRecord(stored.flags) &&
    Array.isArray(stored.files) &&
    stored.files.every((file) =>
      /^([\w-]{16}){1,2}$/.test(file?.idPrefix + (file?.firstIdPrefix ?? '')),
    ) &&
    typeof stored.rejects?.path === 'string' &&
    [stored.done, stored.sent, stored.successful, stored.failed, stored.rejects.bytes].every(
      (count) => Number.isSafeInteger(count) && count >= 0,
    )
  if (!whole) throw new Error(`${path} is not a checkpoint, or is damaged`)
  return stored
}

/** Throws unless going on from `stored` would read the same records as the first run did. */
export function checkResumable(
  stored: Checkpoint,
  flags: Record<string, unknown>,
  files: FileRecord[],
): void {
  if (stored.files.length !== files.length)
    throw new Error(
      `cannot resume: the first run had ${stored.files.length} files, and this one has ${files.length}`,
    )
  const changed = files.find(
    ({ fingerprint }, position) => stored.files[position]?.fingerprint !== fingerprint,
  )
  if (changed) throw new Error(`cannot resume: ${changed.path} has changed since the first run`)
  checkSameFlags(stored.flags, flags)
}

export function checkSameFlags(
  stored: Record<string, unknown>,
  flags: Record<string, unknown>,
): void {
  for (const name of Object.keys(flags)) {
    const before = JSON.stringify(stored[name])
    if (before === JSON.stringify(flags[name])) continue
    const flag = name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
    throw new Error(`cannot resume: --${flag} was ${before ?? 'not given'} in the first run`)
  }
}

export function writeCheckpoint(path: string, checkpoint: object): void {
  try {
    replaceFile(path, `${JSON.stringify(checkpoint, null, 2)}\n`)
  } catch (error) {
    throw new Error(
      `cannot write the checkpoint (--checkpoint names another place): ${messageOf(error)}`,
    )
  }
}
