// The checkpoint of a dump: a first line of JSON, and one more for each page that is on the disk.
import { readFileSync } from 'node:fs'
import { isRecord } from '../common/checks'
import { messageOf } from '../common/errors'
import type { ReaderState } from '../export/index-reader'
import type { PointInTime } from '../export/point-in-time'
import type { ShardProgress } from '../export/shard-cursor'

export const DUMP_CHECKPOINT_VERSION = 1

export interface DumpStart {
  esf_dump_checkpoint: number
  /** Those that decide what is dumped. A resumed dump must have the same. */
  flags: Record<string, unknown>
  /** Of a table. */
  columns?: string[]
  source: ReaderState
}

/** A run of bytes in the file. Without a shard it is the header of a table. */
export interface PageEntry {
  bytes: number
  shard?: number
  progress?: ShardProgress
  /** The shard is read anew, so its earlier pages do not count. */
  restarts?: boolean
}

export type DumpEntry = PageEntry | { views: PointInTime[] }

export interface DumpCheckpoint extends DumpStart {
  pages: PageEntry[]
  /** Of its whole lines. */
  length: number
}

const isCount = (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0

/** `source` is brought up to date with the pages. A line that a crash has cut off is left out. */
export function readDumpCheckpoint(path: string): DumpCheckpoint | undefined {
  let bytes: Buffer
  try {
    bytes = readFileSync(path)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw new Error(`cannot read the checkpoint ${path}: ${messageOf(error)}`)
  }
  const length = bytes.lastIndexOf(10) + 1
  const [first, ...lines] = bytes.toString('utf8', 0, length).split('\n').slice(0, -1)
  if (first === undefined) return undefined
  const damaged = new Error(`${path} is not the checkpoint of a dump, or is damaged`)
  const parse = (line: string) => {
    try {
      return JSON.parse(line) ?? {}
    } catch {
      throw damaged
    }
  }
  const start: DumpStart = parse(first)
  if (start.esf_dump_checkpoint > DUMP_CHECKPOINT_VERSION)
    throw new Error(
      `the checkpoint ${path} has format version ${start.esf_dump_checkpoint}, which needs a later esf`,
    )
  if (
    start.esf_dump_checkpoint !== DUMP_CHECKPOINT_VERSION ||
    !isRecord(start.flags) ||
    !Array.isArray(start.source?.shards)
  )
    throw damaged
  const pages: PageEntry[] = []
  for (const entry of lines.map(parse) as DumpEntry[]) {
    if ('views' in entry) start.source.views = entry.views
    else if (!isCount(entry.bytes)) throw damaged
    else {
      const { progress, ...page } = entry
      if (progress && page.shard !== undefined) start.source.shards[page.shard] = progress
      pages.push(page)
    }
  }
  return { ...start, pages, length }
}
