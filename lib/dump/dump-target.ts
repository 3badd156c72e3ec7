// Decides where a dump goes, and whether it goes on from an earlier run.
import { existsSync, rmSync, statSync } from 'node:fs'
import { checkSameFlags } from '../load/checkpoint'
import type { Say } from '../load/options'
import { type DumpCheckpoint, readDumpCheckpoint } from './dump-checkpoint'
import { checkpointPathOf, DumpFile } from './dump-file'

export interface DumpTargetOptions {
  /** Undefined for stdout. */
  path: string | undefined
  resume?: boolean
  overwrite?: boolean
  flags: Record<string, unknown>
  say: Say
}

export interface DumpTarget {
  /** Set where the target is a plain file. */
  file?: string
  resumed?: DumpCheckpoint
  /** The unfinished dump that this one starts again. */
  restarted?: DumpCheckpoint
  /** The earlier run ended just after it had given the file its name. */
  wasFinished?: boolean
}

export function refuseToOverwrite(path: string, overwrite: boolean | undefined): void {
  if (!overwrite && existsSync(path))
    throw new Error(`${path} exists. Give --overwrite to replace it`)
}

export function dumpTargetFor({
  path,
  resume,
  overwrite,
  flags,
  say,
}: DumpTargetOptions): DumpTarget {
  const present = path === undefined ? undefined : statSync(path, { throwIfNoEntry: false })
  if (present?.isDirectory()) throw new Error(`${path} is a folder`)
  if (path === undefined || (present && !present.isFile())) {
    if (resume)
      throw new Error('--resume needs a file: what went to stdout or a pipe cannot be checked')
    return {}
  }
  const stored = readDumpCheckpoint(checkpointPathOf(path))
  const isUsable = stored && DumpFile.canResume(path, stored)
  if (resume && stored) checkSameFlags(stored.flags, flags)
  if (resume && present && stored && !isUsable && stored.source.shards.every(({ done }) => done)) {
    rmSync(checkpointPathOf(path))
    return { file: path, resumed: stored, wasFinished: true }
  }
  refuseToOverwrite(path, overwrite)
  if (resume && isUsable) return { file: path, resumed: stored }
  if (resume)
    say(
      `There is no ${stored ? 'partial file' : 'checkpoint'}, so the dump starts from the beginning`,
    )
  else if (stored)
    say(
      'An earlier dump did not finish. Starting again; --resume would go on from where it stopped',
    )
  return { file: path, restarted: stored }
}
