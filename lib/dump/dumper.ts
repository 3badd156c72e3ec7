// A dump from its source to its summary.
import { createWriteStream, rmSync } from 'node:fs'
import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import { stringify } from '../api/stringify'
import { messageOf } from '../common/errors'
import { IndexReader } from '../export/index-reader'
import { ReusedPages } from '../export/reused-pages'
import { countOf, type ShardPage, type ShardProgress } from '../export/shard-cursor'
import { definitionFileOf } from '../indices/definition-file'
import { IndexApi } from '../indices/index-api'
import { fetchMapping, mappingOf } from '../indices/mapping'
import type { Say } from '../load/options'
import { replaceFile } from '../load/replace-file'
import { retryNotices } from '../load/retry-notices'
import type { Position, Summary } from '../load/summary'
import type { Requester } from '../transport/request'
import { CsvTable, columnsFor } from './csv-table'
import { DUMP_CHECKPOINT_VERSION, type PageEntry } from './dump-checkpoint'
import { checkpointPathOf, DumpFile } from './dump-file'
import { ClosedPipeError, DumpStream } from './dump-stream'
import { type DumpTarget, dumpTargetFor, refuseToOverwrite } from './dump-target'
import { fieldPattern, withFieldsOnly } from './field-selection'

export interface DumpOptions {
  requester: Requester
  index: string
  /** Undefined for stdout. */
  path: string | undefined
  query?: unknown
  fields?: string[]
  resume?: boolean
  overwrite?: boolean
  parallel?: number
  retries?: number
  /** For news of the run, and for what could not be done. */
  say: Say
  warn: Say
}

/** Each page is a gzip member of its own, packed on a thread of the pool. Higher levels take twice as long. */
const gzipped = (bytes: Buffer) => promisify(gzip)(bytes, { level: 3, chunkSize: 512 * 1024 })
const PAGES_BEING_WRITTEN = 3

export class Dumper {
  readonly #options: DumpOptions
  readonly #flags: Record<string, unknown>
  readonly #target: DumpTarget
  readonly #pages = new ReusedPages()
  readonly #reader: IndexReader<Buffer>
  readonly #interrupted = new AbortController()
  readonly #counts = { retry: 0, bytes: 0, resumed: 0 }
  /** As far as it has been written. */
  #shards: ShardProgress[] = []
  #output: DumpFile | DumpStream | undefined
  #table: CsvTable | undefined

  constructor(options: DumpOptions) {
    const { requester, index, query, fields, parallel, retries, warn } = options
    const noteRetry = retryNotices(options.say)
    this.#options = options
    this.#flags = { index, query: query && stringify(query), fields }
    this.#target = dumpTargetFor({ ...options, flags: this.#flags })
    this.#reader = new IndexReader(requester, {
      index,
      query,
      format: this.#pages,
      onChange: this.#target.file ? 'restart' : 'fail',
      outlastsPauses: true,
      parallel,
      retries,
      warn,
      onRetry: (cause) => {
        this.#counts.retry++
        noteRetry(cause)
      },
    })
  }

  get position(): Position {
    const [read, total] = [countOf(this.#shards, 'read'), countOf(this.#shards, 'total')]
    return {
      records: Math.max(0, read - this.#counts.resumed),
      share: total > 0 ? read / total : 0,
    }
  }

  interrupt(): void {
    this.#interrupted.abort()
    this.#reader.abort()
  }

  /** Throws a ClosedPipeError, and tells of any other failure in the summary. */
  async run(): Promise<Summary> {
    const started = performance.now()
    const { file, resumed, restarted, wasFinished } = this.#target
    this.#shards = resumed?.source.shards ?? []
    this.#counts.resumed = countOf(this.#shards, 'read')
    let failure: unknown
    let isResumable = resumed !== undefined
    try {
      if (!wasFinished) await this.#dump()
    } catch (error) {
      failure = this.#interrupted.signal.aborted ? 'interrupted' : error
      if (this.#output instanceof DumpFile) isResumable = await this.#output.suspend()
    }
    await this.#reader.close(restarted?.source.views)
    if (failure instanceof ClosedPipeError) throw failure
    return {
      total: countOf(this.#shards, 'total'),
      successful: countOf(this.#shards, 'read'),
      failed: 0,
      ...this.#counts,
      time: Math.round(performance.now() - started),
      complete: failure === undefined,
      error: failure === undefined ? undefined : messageOf(failure),
      failures: [],
      checkpoint: failure && file && isResumable ? checkpointPathOf(file) : undefined,
    }
  }

  async #dump(): Promise<void> {
    const { path, say } = this.#options
    const { file, resumed } = this.#target
    if (resumed) say(`Resuming after ${this.#counts.resumed} documents`)
    const source = await this.#reader.open(resumed?.source)
    this.#shards = [...source.shards]
    const columns = resumed ? resumed.columns : await this.#columns()
    this.#table = columns && new CsvTable(columns)
    const start = {
      esf_dump_checkpoint: DUMP_CHECKPOINT_VERSION,
      flags: this.#flags,
      columns,
      source,
    }
    const output = file
      ? await DumpFile.open(file, resumed ?? start)
      : new DumpStream(path === undefined ? process.stdout : createWriteStream(path))
    this.#output = output
    // An empty file is no gzip file, so one without documents gets an empty header.
    if (
      (this.#table || source.shards.length === 0) &&
      (output instanceof DumpStream || output.isEmpty)
    )
      await this.#write(await this.#packed(this.#table?.header ?? this.#pages.none), {})
    await this.#writePages()
    if (this.#interrupted.signal.aborted) throw this.#interrupted.signal.reason
    if (output instanceof DumpFile) await output.complete(() => this.#beforeNaming(file as string))
    const leftOut = this.#options.fields ? [] : [...(this.#table?.leftOut ?? [])]
    if (leftOut.length > 0)
      this.#options.warn(
        `The table lacks fields that the mapping does not have: ${leftOut.join(', ')} (--fields adds them)`,
      )
  }

  async #columns(): Promise<string[] | undefined> {
    const { path = '', requester, index, fields } = this.#options
    if (!/\.csv(\.gz)?$/i.test(path)) return undefined
    const { definitions } = this.#reader
    const mapping = definitions
      ? mappingOf([...definitions.values()].map(({ mappings }) => mappings))
      : (await fetchMapping(new IndexApi(requester, index))).mapping
    return columnsFor(mapping, fields)
  }

  async #writePages(): Promise<void> {
    const { fields } = this.#options
    const wanted = fields && fieldPattern(fields)
    const writes: Promise<void>[] = []
    try {
      for await (const page of this.#reader.pages()) {
        const bytes =
          this.#table?.rowsOf(page.hits) ?? (wanted ? withFieldsOnly(page.hits, wanted) : page.hits)
        const written = this.#writePage(page, bytes, writes.at(-1))
        // Without that, a failed write would show only when further pages have come.
        written.catch(() => this.#reader.abort())
        if (writes.push(written) >= PAGES_BEING_WRITTEN) await writes.shift()
      }
    } finally {
      await Promise.allSettled(writes)
      await writes.at(-1)
    }
  }

  async #writePage(
    { hits, position, progress, outdated }: ShardPage<Buffer>,
    bytes: Buffer,
    previous: Promise<void> | undefined,
  ): Promise<void> {
    const [packed] = await Promise.all([bytes.length > 0 ? this.#packed(bytes) : bytes, previous])
    if (outdated > 0)
      this.#options.say(
        `Shard ${progress.shard} of ${progress.index} has changed since its search was lost, so it is read again`,
      )
    await this.#write(packed, { shard: position, progress, restarts: outdated > 0 || undefined })
    // After an interruption, a pipe may not have taken the bytes yet.
    if (!this.#interrupted.signal.aborted) this.#pages.release(hits)
    this.#shards[position] = progress
    this.#counts.resumed = Math.max(0, this.#counts.resumed - outdated)
  }

  #packed(bytes: Buffer): Buffer | Promise<Buffer> {
    return /\.gz$/i.test(this.#options.path ?? '') ? gzipped(bytes) : bytes
  }

  async #write(bytes: Buffer, page: Omit<PageEntry, 'bytes'>): Promise<void> {
    const output = this.#output
    if (output instanceof DumpFile) await output.write(bytes, page, this.#reader.views)
    else await output?.write(bytes, this.#interrupted.signal)
    this.#counts.bytes += bytes.length
  }

  #beforeNaming(file: string): void {
    const { definitions } = this.#reader
    refuseToOverwrite(file, this.#options.overwrite)
    if (definitions) replaceFile(`${file}.index.json`, definitionFileOf(definitions))
    else rmSync(`${file}.index.json`, { force: true })
  }
}
