// Decides where a dump goes, and whether it goes on from an earlier run.
import { existsSync, rmSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import type { Say } from '../runner/reporter'
import { checkpointToResume } from '../state/resume'
import { isWritable } from '../state/state-folder'
import { type DumpCheckpoint, readDumpCheckpoint } from './dump-checkpoint'
import { checkpointPathOf, DumpFile } from './dump-file'

export interface DumpTargetOptions {
  /** The dump's path, or undefined for stdout, a pipe or a device. */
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
  /** True if an earlier run was killed just after it had renamed the finished file. */
  wasFinished?: boolean
}

export function refuseToOverwrite(path: string, overwrite: boolean | undefined): void {
  if (!overwrite && existsSync(path))
    throw new Error(`${path} exists. Give --overwrite to replace it`)
}

const OTHER_FORMAT =
  /\.(parquet|pq|avro|orc|arrow|feather|xls[xmb]?|ods|xml|html?|ya?ml|sqlite3?|db|[cm]bor|bson|zip|7z|rar|tar|t[gbx]z2?|zstd?|bz2|[xl]z|lz4|lzma|br|snappy|gzip)(\.gz)?$/i

/** What a file's name asks for. A table has a delimiter. Throws for a format that a dump cannot have. */
export function formatOf(path = ''): { delimiter: string | undefined; isGzipped: boolean } {
  const other = OTHER_FORMAT.exec(path)?.[1]
  if (other)
    throw new Error(
      `a dump cannot be a .${other} file. End its name in .ndjson, .csv or .tsv, and add .gz to have it gzipped`,
    )
  const table = /\.([ct])sv(\.gz)?$/i.exec(path)?.[1]?.toLowerCase()
  return { delimiter: table && (table === 'c' ? ',' : '\t'), isGzipped: /\.gz$/i.test(path) }
}

/** The path, unless the dump goes to stdout, a pipe or a device. */
export function plainFileOf(path: string | undefined): string | undefined {
  const present = path === undefined ? undefined : statSync(path, { throwIfNoEntry: false })
  if (present?.isDirectory()) throw new Error(`${path} is a folder`)
  return present?.isFile() === false ? undefined : path
}

/** The definitions are written last, so a path that will not do must show before the dump starts. */
export function checkDefinitionsPath(
  definitions: string,
  { path, overwrite, resume }: Pick<DumpTargetOptions, 'path' | 'overwrite' | 'resume'>,
): void {
  if (path !== undefined && resolve(path) === resolve(definitions))
    throw new Error('--definitions must name another file than the dump')
  if (!plainFileOf(definitions)) return
  refuseToOverwrite(definitions, overwrite || resume)
  if (!isWritable(dirname(definitions))) throw new Error(`cannot write ${definitions}`)
}

export function dumpTargetFor({
  path,
  resume,
  overwrite,
  flags,
  say,
}: DumpTargetOptions): DumpTarget {
  if (path === undefined) {
    if (resume)
      throw new Error('--resume needs a file: what went to stdout or a pipe cannot be checked')
    return {}
  }
  const stored = readDumpCheckpoint(checkpointPathOf(path))
  if (!(resume && stored)) refuseToOverwrite(path, overwrite)
  const resumed = checkpointToResume('dump', stored, flags, { resume, say })
  const isUsable = resumed && DumpFile.canResume(path, resumed)
  if (!isUsable && existsSync(path) && resumed?.source.shards.every(({ done }) => done)) {
    rmSync(checkpointPathOf(path))
    return { file: path, resumed, wasFinished: true }
  }
  refuseToOverwrite(path, overwrite)
  if (isUsable) return { file: path, resumed }
  if (resumed) say('There is no partial file, so the dump starts from the beginning')
  return { file: path, restarted: stored }
}
