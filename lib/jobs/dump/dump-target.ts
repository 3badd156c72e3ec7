// Decides where a dump goes, and whether it goes on from an earlier run.

import { existsSync, rmSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import type { Writable } from 'node:stream'
import { ConfigurationError, JobError } from '../../common/errors'
import { withoutControls } from '../../common/text'
import type { Requester } from '../../transport/request'
import type { Reporter } from '../runner/summary'
import { type Checkpoint, checkpointToResume } from '../state/checkpoint'
import { isWritable } from '../state/files'
import type { Transform } from '../transform/transform'
import {
  cannotWrite,
  checkpointPathOf,
  type DumpCheckpoint,
  DumpFile,
  readDumpCheckpoint,
} from './dump-file'

export interface DumpOptions {
  requester: Requester
  index: string
  /** Undefined for stdout. */
  path?: string
  /** The path for the definitions and counts. By default they go beside a file, and a stream has none. */
  definitions?: string
  query?: unknown
  fields?: string[]
  exclude?: string[]
  acceptLoss?: string[]
  transform?: Transform
  resume?: boolean
  overwrite?: boolean
  concurrency: number | 'auto'
  retries?: number
  rate?: number
}

export interface DumpTarget {
  resumed?: DumpCheckpoint
  /** The unfinished dump that this one starts again. */
  restarted?: DumpCheckpoint
  /** True if an earlier run was killed just after it had renamed the finished file. */
  wasFinished?: boolean
}

export function refuseToOverwrite(path: string, overwrite: boolean | undefined): void {
  if (!overwrite && existsSync(path))
    throw new ConfigurationError(`${path} exists. Give --overwrite to replace it`)
}

const OTHER_FORMAT =
  /\.(parquet|pq|avro|orc|arrow|feather|xls[xmb]?|ods|xml|html?|ya?ml|sqlite3?|db|[cm]bor|bson|zip|7z|rar|tar|t[gbx]z2?|zstd?|bz2|[xl]z|lz4|lzma|br|snappy|gzip)(\.gz)?$/i

/** What a file's name asks for. A table has a delimiter. Throws for a format that a dump cannot have. */
export function formatOf(path = ''): { delimiter: string | undefined; isGzipped: boolean } {
  const other = OTHER_FORMAT.exec(path)?.[1]
  if (other)
    throw new ConfigurationError(
      `a dump cannot be a .${other} file. End its name in .ndjson, .csv or .tsv, and add .gz to have it gzipped`,
    )
  const table = /\.([ct])sv(\.gz)?$/i.exec(path)?.[1]?.toLowerCase()
  return { delimiter: table && (table === 'c' ? ',' : '\t'), isGzipped: /\.gz$/i.test(path) }
}

/** The path, unless the dump goes to stdout, a pipe or a device. */
export function plainFileOf(path: string | undefined): string | undefined {
  const present = path === undefined ? undefined : statSync(path, { throwIfNoEntry: false })
  if (present?.isDirectory()) throw new ConfigurationError(`${path} is a folder`)
  return present?.isFile() === false ? undefined : path
}

/** The definitions are written last, so a path that will not do must show before the dump starts. */
export function checkDefinitionsPath(
  definitions: string,
  { path, overwrite, resume }: DumpOptions,
): void {
  if (path !== undefined && resolve(path) === resolve(definitions))
    throw new ConfigurationError('--definitions must name another file than the dump')
  if (!plainFileOf(definitions)) return
  refuseToOverwrite(definitions, overwrite || resume)
  if (!isWritable(dirname(definitions)))
    throw new JobError('ESF_CANNOT_WRITE', `cannot write ${definitions}`)
}

/** `path` is undefined unless the dump goes to a plain file. */
export function dumpTargetFor(
  path: string | undefined,
  flags: Checkpoint['flags'],
  { resume, overwrite }: DumpOptions,
  reporter: Reporter,
): DumpTarget {
  if (path === undefined) {
    if (resume)
      throw new ConfigurationError(
        '--resume needs a file: what went to stdout or a pipe cannot be checked',
      )
    return {}
  }
  const stored = readDumpCheckpoint(checkpointPathOf(path))
  if (!(resume && stored)) refuseToOverwrite(path, overwrite)
  const resumed = checkpointToResume('dump', stored, flags, resume, reporter)
  const isUsable = resumed && DumpFile.canResume(path, resumed)
  if (!isUsable && existsSync(path) && resumed?.source.shards.every(({ done }) => done)) {
    rmSync(checkpointPathOf(path))
    return { resumed, wasFinished: true }
  }
  refuseToOverwrite(path, overwrite)
  if (isUsable) return { resumed }
  if (resumed) reporter.say('There is no partial file, so the dump starts from the beginning')
  return { restarted: stored }
}

/** Resolves when the stream has taken the bytes, or the wait is aborted. */
export async function writeToStream(
  stream: Writable & { isTTY?: boolean },
  bytes: Buffer,
  signal: AbortSignal,
): Promise<void> {
  const fault = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) => {
    const giveUp = () => resolve(undefined)
    if (signal.aborted) return giveUp()
    signal.addEventListener('abort', giveUp)
    stream.write(stream.isTTY ? withoutControls(bytes.toString()) : bytes, (error) => {
      signal.removeEventListener('abort', giveUp)
      resolve(error)
    })
  })
  signal.throwIfAborted()
  const isGone = fault?.code === 'EPIPE' || fault?.code === 'ECONNRESET'
  if (fault)
    throw cannotWrite(
      'the dump',
      isGone ? 'the reader of the pipe has gone, so it is not whole' : fault,
    )
}
