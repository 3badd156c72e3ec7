// Writes a dump under a temporary name, with a checkpoint, and gives it its name once it is whole.

import { createReadStream, rmSync, statSync } from 'node:fs'
import { type FileHandle, open, rename, truncate } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { JobError, messageOf } from '../../common/errors'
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
  SAVE_INTERVAL,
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

export const cannotWrite = (path: string, error: unknown) =>
  new JobError('ESF_CANNOT_WRITE', `cannot write ${path}: ${messageOf(error)}`)

export const checkpointPathOf = (path: string) => `${path}.esf-checkpoint`
const partialPathOf = (path: string) => `${path}.partial`
const sizeOf = (pages: PageEntry[]) => pages.reduce((sum, { bytes }) => sum + bytes, 0)

/** The byte ranges to keep: all pages, except the earlier ones of shards that were read again. */
function currentRanges(pages: PageEntry[]): { start: number; end: number }[] {
  const lastRestart = new Map(
    pages.flatMap(({ shard, restarts }, at) => (restarts ? [[shard, at]] : [])),
  )
  const ranges: { start: number; end: number }[] = []
  let start = 0
  for (const [at, { shard, bytes }] of pages.entries()) {
    const last = ranges.at(-1)
    if (bytes > 0 && at >= (lastRestart.get(shard) ?? 0)) {
      if (last?.end === start) last.end += bytes
      else ranges.push({ start, end: start + bytes })
    }
    start += bytes
  }
  return ranges
}

export class DumpFile {
  readonly #path: string
  readonly #data: FileHandle
  readonly #checkpoint: FileHandle
  readonly #pages: PageEntry[]
  /** The entries whose bytes may not be on the disk yet. */
  #unsaved: DumpEntry[] = []
  #saving: Promise<void> = Promise.resolve()
  #isSaving = false
  #lastSave = performance.now()
  /** The ids of the points in time that the checkpoint has. */
  #pointsInTime = new Set<string | undefined>()

  private constructor(path: string, data: FileHandle, checkpoint: FileHandle, pages: PageEntry[]) {
    this.#path = path
    this.#data = data
    this.#checkpoint = checkpoint
    this.#pages = pages
  }

  /** Whether the bytes that the checkpoint counts are still there. */
  static canResume(path: string, { pages }: DumpCheckpoint): boolean {
    return (statSync(partialPathOf(path), { throwIfNoEntry: false })?.size ?? -1) >= sizeOf(pages)
  }

  /**
   * Opens the temporary file. Bytes after the checkpoint's last page are cut off, to be read again.
   */
  static async open(path: string, from: DumpStart | DumpCheckpoint): Promise<DumpFile> {
    const { pages = [], length = 0 } = from as Partial<DumpCheckpoint>
    const handles: FileHandle[] = []
    try {
      // The checkpoint goes first, so that no crash leaves an old one beside new bytes.
      for (const [name, size] of [
        [checkpointPathOf(path), length],
        [partialPathOf(path), sizeOf(pages)],
      ] as const) {
        handles.push(await open(name, 'a'))
        await truncate(name, size)
      }
      const [checkpoint, data] = handles as [FileHandle, FileHandle]
      if (length === 0) await checkpoint.appendFile(`${JSON.stringify(from)}\n`)
      return new DumpFile(path, data, checkpoint, pages)
    } catch (error) {
      await Promise.all(handles.map((handle) => handle.close()))
      throw cannotWrite(path, error)
    }
  }

  /** The size of the finished dump in bytes. */
  get size(): number {
    return currentRanges(this.#pages).reduce((sum, { start, end }) => sum + end - start, 0)
  }

  get isEmpty(): boolean {
    return this.#pages.length === 0
  }

  /** The pages of one shard as they are on the disk, from the last one back. */
  async *pagesOf(shard: number): AsyncGenerator<Buffer> {
    let end = sizeOf(this.#pages)
    for (const page of this.#pages.toReversed()) {
      const start = end - page.bytes
      if (page.shard === shard && start < end)
        yield buffer(createReadStream(partialPathOf(this.#path), { start, end: end - 1 }))
      end = start
    }
  }

  /** Appends a page. Calls must not overlap. */
  async write(
    bytes: Buffer,
    page: Omit<PageEntry, 'bytes'>,
    pointsInTime: PointInTime[],
  ): Promise<void> {
    await this.#withNamedErrors(() => this.#data.writeFile(bytes))
    this.#pages.push({ bytes: bytes.length, shard: page.shard, restarts: page.restarts })
    this.#unsaved.push({ bytes: bytes.length, ...page })
    // Only new points in time are recorded. A resumed dump notices by itself which ones were
    // closed.
    if (pointsInTime.some(({ id }) => !this.#pointsInTime.has(id))) {
      this.#pointsInTime = new Set(pointsInTime.map(({ id }) => id))
      this.#unsaved.push({ views: pointsInTime })
    }
    if (this.#isSaving || performance.now() - this.#lastSave < SAVE_INTERVAL) return
    await this.#saving
    this.#saving = this.#save()
    // A failure of this save is thrown by the next one.
    this.#saving.catch(() => {})
  }

  /**
   * Keeps the files that --resume needs, unless no document was written. Returns whether it kept
   * them.
   */
  async suspend(): Promise<boolean> {
    await this.#saving.then(() => this.#save()).catch(() => {})
    await this.#close()
    if (this.#pages.some(({ shard }) => shard !== undefined)) return true
    this.#removeWorkFiles()
    return false
  }

  /** `beforeNaming` may throw, and the dump can then be resumed. */
  async complete(beforeNaming: () => void): Promise<void> {
    await this.#saving
    await this.#save()
    await this.#close()
    await this.#withNamedErrors(async () => {
      const whole = this.#pages.some(({ restarts }) => restarts)
        ? await this.#compact()
        : partialPathOf(this.#path)
      beforeNaming()
      await rename(whole, this.#path)
    })
    this.#removeWorkFiles()
  }

  async #compact(): Promise<string> {
    const path = `${partialPathOf(this.#path)}-compacted`
    const copy = await open(path, 'w')
    try {
      for (const { start, end } of currentRanges(this.#pages))
        for await (const chunk of createReadStream(partialPathOf(this.#path), {
          start,
          end: end - 1,
        }))
          await copy.writeFile(chunk)
      await copy.datasync()
    } catch (error) {
      rmSync(path)
      throw error
    } finally {
      await copy.close()
    }
    return path
  }

  /** A checkpoint may count only what is on the disk. */
  async #save(): Promise<void> {
    const lines = this.#unsaved.map((entry) => `${JSON.stringify(entry)}\n`).join('')
    this.#unsaved = []
    if (lines === '') return
    this.#isSaving = true
    try {
      await this.#withNamedErrors(async () => {
        await this.#data.datasync()
        await this.#checkpoint.writeFile(lines)
      })
    } finally {
      this.#isSaving = false
      this.#lastSave = performance.now()
    }
  }

  async #close(): Promise<void> {
    await Promise.allSettled([this.#data.close(), this.#checkpoint.close()])
  }

  #removeWorkFiles(): void {
    for (const path of [checkpointPathOf(this.#path), partialPathOf(this.#path)])
      rmSync(path, { force: true })
  }

  async #withNamedErrors(work: () => Promise<unknown>): Promise<void> {
    try {
      await work()
    } catch (error) {
      throw cannotWrite(this.#path, error)
    }
  }
}
