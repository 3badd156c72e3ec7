// The checkpoint file of a copy, and where it is kept.
import { existsSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { isRecord } from '../common/checks'
import { messageOf } from '../common/errors'
import type { ReaderState } from '../export/index-reader'
import { isWritable, makeStateFolder, stemInStateFolder } from '../load/state-folder'
import type { CopyTarget } from './copy-targets'

export const COPY_CHECKPOINT_VERSION = 1

export interface CopyCheckpoint {
  esf_copy_checkpoint: number
  /** Those that decide what is copied, and where to. A resumed copy must have the same. */
  flags: Record<string, unknown>
  /** Each shard's position is that of the documents which are stored or in the rejects file. */
  source: ReaderState
  targets: CopyTarget[]
  /** For each shard: how many of its documents may have been sent, and how many were rejected. */
  sent: number[]
  failed: number[]
  rejects: { path: string; bytes: number }
}

/** In the current folder or, if that is read-only, in the state folder. */
export function stemFor(fromIndex: string, index: string | undefined): string {
  const name = [fromIndex, index ?? 'copy']
    .map((part) => part.replace(/[^\w.-]+/g, '_').slice(0, 80))
    .join('.')
  const aside = stemInStateFolder(name)
  if (isWritable('.') && !existsSync(`${aside}.esf-checkpoint`)) return resolve(name)
  makeStateFolder()
  return aside
}

export function readCopyCheckpoint(path: string): CopyCheckpoint | undefined {
  let stored: CopyCheckpoint
  try {
    stored = JSON.parse(readFileSync(path, 'utf8'))
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw new Error(`cannot read the checkpoint ${path}: ${messageOf(error)}`)
  }
  if (stored?.esf_copy_checkpoint > COPY_CHECKPOINT_VERSION)
    throw new Error(
      `the checkpoint ${path} has format version ${stored.esf_copy_checkpoint}, which needs a later esf`,
    )
  const isWhole =
    stored?.esf_copy_checkpoint === COPY_CHECKPOINT_VERSION &&
    isRecord(stored.flags) &&
    [stored.source?.shards, stored.source?.views, stored.targets, stored.sent, stored.failed].every(
      Array.isArray,
    ) &&
    typeof stored.rejects?.path === 'string' &&
    Number.isSafeInteger(stored.rejects.bytes)
  if (!isWhole) throw new Error(`${path} is not the checkpoint of a copy, or is damaged`)
  return stored
}
