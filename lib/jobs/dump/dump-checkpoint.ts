// The checkpoint of a dump: a first line of JSON, and one more for each page that is on the disk.
import { objectIn } from '../../common/json'
import type { ReaderState } from '../../read/index-reader'
import type { PointInTime } from '../../read/point-in-time'
import type { ShardProgress } from '../../read/shard-progress'
import {
  type Checkpoint,
  type CheckpointFormat,
  checkpointBytes,
  damaged,
  isCount,
  parseCheckpoint,
} from '../state/checkpoint'

export interface DumpStart extends Checkpoint {
  esf_dump_checkpoint: number
  /** The columns of a CSV or TSV dump. */
  columns?: string[]
  source: ReaderState
}

/** Version 1 has no unfinished ranges, and is otherwise the same. */
export const DUMP_CHECKPOINT: CheckpointFormat<DumpStart> = {
  job: 'dump',
  versionKey: 'esf_dump_checkpoint',
  version: 2,
  check: (stored) => (Array.isArray(stored.source?.shards) ? stored : undefined),
}

/** One page's bytes in the dump file. An entry without a shard is a table's header. */
export interface PageEntry {
  bytes: number
  shard?: number
  progress?: ShardProgress
  /** True if the shard is read again from its start, so that its earlier pages do not count. */
  restarts?: boolean
}

export type DumpEntry = PageEntry | { views: PointInTime[] }

export interface DumpCheckpoint extends DumpStart {
  pages: PageEntry[]
  /** The checkpoint file's length in bytes, without a last line that was cut off. */
  length: number
}

/** `source` is brought up to date with the pages. A line that a crash has cut off is left out. */
export function readDumpCheckpoint(path: string): DumpCheckpoint | undefined {
  const bytes = checkpointBytes(path) ?? Buffer.alloc(0)
  const length = bytes.lastIndexOf(10) + 1
  const [first, ...lines] = bytes.toString('utf8', 0, length).split('\n').slice(0, -1)
  if (first === undefined) return undefined
  const start = parseCheckpoint(first, path, DUMP_CHECKPOINT)
  const pages: PageEntry[] = []
  for (const entry of lines.map((line) => objectIn(line) ?? {}) as DumpEntry[]) {
    if ('views' in entry) start.source.views = entry.views
    else if (!isCount(entry.bytes)) throw damaged(path, 'dump')
    else {
      const { progress, ...page } = entry
      if (progress && page.shard !== undefined) start.source.shards[page.shard] = progress
      pages.push(page)
    }
  }
  return { ...start, pages, length }
}
