// A dump from its source to its summary.

import { createWriteStream, writeFileSync } from 'node:fs'
import { promisify } from 'node:util'
import { gunzipSync, gzip } from 'node:zlib'
import { stringify } from '../../api/stringify'
import { contentsPathOf, contentsText } from '../../cluster/definition-file'
import { type Dependencies, fetchDependencies, neededBy } from '../../cluster/dependencies'
import { IndexApi } from '../../cluster/index-api'
import { fetchMapping, mappingOf } from '../../cluster/mapping'
import { ownName } from '../../cluster/names'
import { messageOf } from '../../common/errors'
import { FieldSelection } from '../../read/field-selection'
import { IndexReader } from '../../read/index-reader'
import { ReusedPages } from '../../read/reused-pages'
import type { ShardPage } from '../../read/shard-cursor'
import { countOf, faultsOf, type ShardProgress } from '../../read/shard-progress'
import { idHashesIn } from '../../records/dump-lines'
import type { Requester } from '../../transport/request'
import { type Position, retryNotices, type Say } from '../runner/reporter'
import type { Summary } from '../runner/summary'
import { withLock } from '../state/lock'
import { replaceFile } from '../state/replace-file'
import { CsvTable, columnsFor } from './csv-table'
import { DUMP_CHECKPOINT, type PageEntry } from './dump-checkpoint'
import { checkpointPathOf, DumpFile } from './dump-file'
import { DumpStream } from './dump-stream'
import {
  checkDefinitionsPath,
  type DumpTarget,
  dumpTargetFor,
  formatOf,
  plainFileOf,
  refuseToOverwrite,
} from './dump-target'

export interface DumpOptions {
  requester: Requester
  index: string
  /** Undefined for stdout. */
  path: string | undefined
  /** The path for the definitions and counts. By default they go beside a file, and a stream has none. */
  definitions?: string
  query?: unknown
  fields?: string[]
  exclude?: string[]
  resume?: boolean
  overwrite?: boolean
  parallel?: number
  retries?: number
  rate?: number
  /** Prints notices and warnings. */
  say: Say
  warn: Say
}

/** Each page is a gzip member of its own, packed on a thread of the pool. Higher levels take twice as long. */
const gzipped = (bytes: Buffer) => promisify(gzip)(bytes, { level: 3, chunkSize: 512 * 1024 })
const PAGES_BEING_WRITTEN = 3

export class Dumper {
  readonly #options: DumpOptions
  readonly #flags: Record<string, unknown>
  readonly #file: string | undefined
  readonly #format: ReturnType<typeof formatOf>
  readonly #selection: FieldSelection | undefined
  #target: DumpTarget = {}
  readonly #pages = new ReusedPages()
  readonly #reader: IndexReader<Buffer>
  readonly #interrupted = new AbortController()
  readonly #counts = { retry: 0, bytes: 0, resumed: 0 }
  /** Each shard's progress as far as it is written, which can lag behind the reader. */
  #shards: ShardProgress[] = []
  #output: DumpFile | DumpStream | undefined
  #table: CsvTable | undefined
  #isWriting = false

  constructor(options: DumpOptions) {
    const { requester, index, query, fields, exclude, parallel, retries, rate, warn } = options
    const noteRetry = retryNotices(options.say)
    this.#options = options
    this.#flags = { index, query: query && stringify(query), fields, exclude }
    this.#format = formatOf(options.path)
    this.#file = plainFileOf(options.path)
    this.#selection = FieldSelection.of(options)
    if (options.definitions !== undefined) checkDefinitionsPath(options.definitions, options)
    this.#reader = new IndexReader(requester, {
      index,
      query,
      format: this.#pages,
      onChange: this.#file ? 'restart' : 'fail',
      idsReadBefore: (position, count) => this.#idsWritten(position, count),
      outlastsPauses: true,
      parallel,
      retries,
      rate,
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
      index: this.#shards.find(({ done }) => !done)?.index ?? this.#options.index,
      waitingFor: this.#isWriting ? 'the output to take more' : undefined,
    }
  }

  interrupt(): void {
    this.#interrupted.abort()
    this.#reader.abort()
  }

  run(): Promise<Summary> {
    const file = this.#file
    if (!file) return this.#run()
    const explain = (error: unknown) => new Error(`cannot write ${file}: ${messageOf(error)}`)
    return withLock(checkpointPathOf(file), () => this.#run(), explain)
  }

  async #run(): Promise<Summary> {
    const started = performance.now()
    this.#target = dumpTargetFor({ ...this.#options, path: this.#file, flags: this.#flags })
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

    return {
      total: countOf(this.#shards, 'total'),
      successful: countOf(this.#shards, 'read'),
      failed: 0,
      ...this.#counts,
      time: Math.round(performance.now() - started),
      complete: failure === undefined,
      error: failure === undefined ? undefined : messageOf(failure),
      failures: [],
      ...faultsOf(this.#shards),
      checkpoint: failure && file && isResumable ? checkpointPathOf(file) : undefined,
    }
  }

  async #dump(): Promise<void> {
    const { path, say } = this.#options
    const { file, resumed } = this.#target
    if (resumed) say(`Resuming after ${this.#counts.resumed} documents`)
    const source = await this.#reader.open(resumed?.source)
    this.#shards = [...source.shards]
    if (!resumed) this.#selection?.check(this.#reader.definitions)
    const { definitions = file && contentsPathOf(file), overwrite } = this.#options
    const dependencies = definitions === undefined ? {} : await this.#fetchDependencies()
    const columns = resumed ? resumed.columns : await this.#columns()
    this.#table = columns && new CsvTable(columns, this.#format.delimiter ?? ',')
    const start = {
      esf_dump_checkpoint: DUMP_CHECKPOINT.version,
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
    const finish = () => {
      if (file) refuseToOverwrite(file, overwrite)
      if (definitions !== undefined) this.#writeDefinitions(definitions, dependencies)
    }
    if (output instanceof DumpFile) await output.complete(finish)
    else finish()
    const unseen = !resumed && countOf(this.#shards, 'read') > 0 && this.#selection?.unseenWarning
    if (unseen) this.#options.warn(unseen)
    const leftOut = this.#options.fields ? [] : [...(this.#table?.leftOut ?? [])]
    if (leftOut.length > 0)
      this.#options.warn(
        `The table lacks fields that the mapping does not have: ${leftOut.join(', ')} (--fields adds them)`,
      )
  }

  async #columns(): Promise<string[] | undefined> {
    const { requester, index } = this.#options
    if (!this.#format.delimiter) return undefined
    const { definitions } = this.#reader
    const mapping = definitions
      ? mappingOf([...definitions.values()].map(({ mappings }) => mappings))
      : (await fetchMapping(new IndexApi(requester, index))).mapping
    return columnsFor(mapping, this.#selection)
  }

  async #writePages(): Promise<void> {
    const writes: Promise<void>[] = []
    try {
      for await (const page of this.#reader.pages()) {
        const lines = this.#selection?.apply(page.hits) ?? page.hits
        const bytes = this.#table?.rowsOf(lines) ?? lines
        const written = this.#writePage(page, bytes, writes.at(-1))
        // A failed write stops the reader at once, and not only when the next page comes.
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

  /** The ids of the last `count` documents that the file has of a shard. */
  async #idsWritten(position: number, count: number): Promise<number[]> {
    const pages: number[][] = []
    let left = count
    for await (const packed of (this.#output as DumpFile).pagesOf(position)) {
      const page = this.#format.isGzipped ? gunzipSync(packed) : packed
      const ids = this.#table?.idHashesIn(page) ?? idHashesIn(page)
      pages.push(ids)
      left -= ids.length
      if (left <= 0) break
    }
    return pages.flat()
  }

  #packed(bytes: Buffer): Buffer | Promise<Buffer> {
    return this.#format.isGzipped ? gzipped(bytes) : bytes
  }

  async #write(bytes: Buffer, page: Omit<PageEntry, 'bytes'>): Promise<void> {
    const output = this.#output
    this.#isWriting = true
    if (output instanceof DumpFile) await output.write(bytes, page, this.#reader.pointsInTime)
    else await output?.write(bytes, this.#interrupted.signal)
    this.#isWriting = false
    this.#counts.bytes += bytes.length
  }

  #writeDefinitions(path: string, dependencies: Dependencies): void {
    const { definitions = new Map() } = this.#reader
    const documents = new Map<string, number>()
    for (const { index, read } of this.#shards)
      documents.set(index, (documents.get(index) ?? 0) + read)
    const text = contentsText({
      definitions,
      documents: Object.fromEntries(documents),
      bytes: this.#output instanceof DumpFile ? this.#output.size : this.#counts.bytes,
      created: new Date().toISOString(),
      dependencies,
    })
    if (plainFileOf(path)) replaceFile(path, text)
    else writeFileSync(path, text)
  }

  async #fetchDependencies(): Promise<Dependencies> {
    const { requester, warn } = this.#options
    const indices = [...(this.#reader.definitions ?? [])].map(([index, definition]) => ({
      name: ownName(index, definition),
      definition,
    }))
    return indices.length > 0 ? neededBy(await fetchDependencies(requester, warn), indices) : {}
  }
}
