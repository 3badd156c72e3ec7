// `esf restore`: a transfer whose source is a dump. Each index of the dump is one shard, and a
// document's place in it is its sequence number.

import { existsSync, statSync } from 'node:fs'
import { basename } from 'node:path'
import type { Definitions } from '../../cluster/definition'
import { contentsPathOf, type DumpContents, readDumpContents } from '../../cluster/definition-file'
import { matchesPattern, ownName } from '../../cluster/names'
import { ConfigurationError, InputError, JobError } from '../../common/errors'
import type { ReaderState } from '../../read/index-reader'
import type { ShardPage } from '../../read/shard-cursor'
import type { ShardProgress } from '../../read/shard-progress'
import { Input } from '../../records/input'
import { readChoicesOf } from '../../records/read-records'
import { type Document, MAX_RECORD_SIZE } from '../../records/records'
import type { Run } from '../runner/run'
import type { StateOptions } from '../state/checkpoint'
import { fileNamePart, stemInWorkingFolder } from '../state/files'
import { type TargetChoices, targetOptionsOf } from '../targets/target'
import { TRANSFER_CHECKPOINTS } from './checkpoint'
import { type TransferSource, transfer } from './transfer'

export interface RestoreOptions extends TargetChoices, StateOptions {
  /** The dump's path, or '-' for stdin. */
  path: string
  /** The path of the definitions, where they are not beside the dump. */
  definitions?: string
  /** The names and patterns of the indices to restore. One that starts with a minus leaves indices out. */
  only?: string[]
}

type Hit = Document & { index: string; id: string }

const PAGE_SIZE = 512 * 1024

function checkCounts(expected: Map<string, number>, found: Map<string, number>): void {
  const faults = [...new Set([...expected.keys(), ...found.keys()])].flatMap((index) => {
    const [wanted, count] = [expected.get(index) ?? 0, found.get(index) ?? 0]
    return wanted === count ? [] : `${count} documents of ${index} where ${wanted} were dumped`
  })
  if (faults.length > 0)
    throw new JobError(
      'ESF_DUMP_DAMAGED',
      `the dump is not whole: it has ${faults.slice(0, 10).join(', and ')}`,
    )
}

/** Gathers hits into pages of dump lines. A page ends where the index changes. */
class PageBuilder {
  readonly finished: ShardPage<Buffer>[] = []
  #bytes = Buffer.allocUnsafe(PAGE_SIZE)
  #start = 0
  #end = 0
  #count = 0
  #shard: { position: number; progress: ShardProgress } | undefined

  add({ id, routing, bytes, start, end }: Hit, position: number, progress: ShardProgress): void {
    const head = `{"_index":"","_id":${id}${routing ? `,"_routing":${routing}` : ''},"_source":`
    const room = 3 * head.length + end - start + 2
    const isFull = this.#end + room > this.#bytes.length
    if (isFull || position !== this.#shard?.position) {
      this.endPage()
      this.#shard = { position, progress }
    }
    if (isFull) {
      this.#bytes = Buffer.allocUnsafe(Math.max(PAGE_SIZE, room))
      this.#start = this.#end = 0
    }
    this.#end += this.#bytes.write(head, this.#end)
    this.#end += bytes.copy(this.#bytes, this.#end, start, end)
    this.#end += this.#bytes.write('}\n', this.#end)
    this.#count++
  }

  endPage(): void {
    const count = this.#count
    if (!this.#shard || count === 0) return
    const { position, progress } = this.#shard
    const range = { from: progress.seqNo, to: progress.seqNo + count }
    progress.read += count
    Object.assign(progress, { seqNo: range.to, done: progress.read >= progress.total })
    const hits = this.#bytes.subarray(this.#start, this.#end)
    this.finished.push({ hits, count, position, progress: { ...progress }, range, outdated: 0 })
    this.#start = this.#end
    this.#count = 0
  }

  /** The pages so far have been used, so their bytes may be overwritten. */
  reuse(): void {
    this.#start = this.#end = 0
  }
}

export class DumpSource implements TransferSource {
  readonly pointsInTime = []

  readonly definitions: Definitions
  readonly #input: Input
  readonly #run: Run
  readonly #contents: DumpContents
  readonly #options: RestoreOptions
  /** The dump's documents by index, including the indices that are not chosen. */
  #counts = new Map<string, number>()
  #shards: ShardProgress[] = []

  constructor(contents: DumpContents, options: RestoreOptions, run: Run) {
    const choices = { format: 'ndjson', encoding: 'utf-8', maxRecordSize: MAX_RECORD_SIZE } as const
    this.#input = new Input(options.path, readChoicesOf(choices))
    run.onStop(() => this.#input.stop())
    this.#run = run
    this.#contents = contents
    this.#options = options
    this.definitions = new Map([...contents.definitions].filter(([name]) => this.#isChosen(name)))
  }

  async dependencies() {
    return this.#contents.dependencies ?? {}
  }

  async open(earlier?: ReaderState): Promise<ReaderState> {
    this.#counts = await this.#countDocuments()
    const chosen = [...this.#counts].filter(([index]) => this.#isChosen(index))
    this.#checkChoice([...this.definitions.keys(), ...chosen.map(([index]) => index)])
    const shards =
      earlier?.shards ??
      chosen.map(([index, total]) => ({
        index,
        shard: 0,
        total,
        read: 0,
        seqNo: -1,
        done: total === 0,
      }))
    this.#shards = structuredClone(shards)
    return { shards, uuids: {}, views: [] }
  }

  async *pages(): AsyncGenerator<ShardPage<Buffer>> {
    const builder = new PageBuilder()
    const places = new Map(
      this.#shards.map((progress, position) => [
        progress.index,
        { progress, position, done: progress.read },
      ]),
    )
    const found = new Map<string, number>()
    const take = (hit: Hit) => {
      const seen = found.get(hit.index) ?? 0
      const place = places.get(hit.index)
      found.set(hit.index, seen + 1)
      if (place && seen >= place.done) builder.add(hit, place.position, place.progress)
    }
    for await (const _ of this.#read(take)) {
      builder.endPage()
      yield* builder.finished.splice(0)
      builder.reuse()
    }
    checkCounts(this.#counts, found)
  }

  async close(): Promise<void> {
    this.#input.close()
  }

  /** Reads with the load's readers, and yields after each chunk. A hit is valid during the call of `take`. */
  async *#read(take: (hit: Hit) => void): AsyncGenerator<void> {
    let damage: JobError | undefined
    const refuse = (line: number, why: string) => {
      damage ??= new JobError('ESF_DUMP_DAMAGED', `the dump is damaged in line ${line}: ${why}`)
    }
    await this.#input.inspect({ rejectsUndecodable: true, say() {} })
    const chunks = this.#input.read({
      document(hit) {
        if (hit.index !== undefined && hit.id !== undefined) take(hit as Hit)
        else refuse(hit.line, 'it lacks its _index, _id or _source')
      },
      operation: (_action, _body, line) => refuse(line, 'it is no document'),
      bad: ({ line, reason }) => refuse(line, reason),
    })
    for await (const _ of chunks) {
      this.#run.signal.throwIfAborted()
      if (damage) throw damage
      yield
    }
  }

  #isChosen(index: string): boolean {
    const { only = ['*'] } = this.#options
    const names = [index, ownName(index, this.#contents.definitions.get(index))]
    const matches = (pattern: string) => names.some((name) => matchesPattern(pattern, name))
    return only.some(matches) && !only.some((one) => one[0] === '-' && matches(one.slice(1)))
  }

  #checkChoice(chosen: string[]): void {
    const { only, index } = this.#options
    const namesOf = (indices: Iterable<string>) => [
      ...new Set([...indices].map((one) => ownName(one, this.#contents.definitions.get(one)))),
    ]
    const all = namesOf([...this.#contents.definitions.keys(), ...this.#counts.keys()])
    const unmatched = only?.find(
      (one) => one[0] !== '-' && ![...all, ...chosen].some((name) => matchesPattern(one, name)),
    )
    if (unmatched !== undefined || (only && chosen.length === 0))
      throw new ConfigurationError(
        `--only ${unmatched ?? only} chooses none of the dump's indices: ${all.join(', ')}`,
      )
    if (index !== undefined && namesOf(chosen).length > 1)
      throw new ConfigurationError(
        `--index renames one index, so choose one with --only: ${namesOf(chosen).join(', ')}`,
      )
  }

  /**
   * Counts each index's documents. A dump whose size has changed is read through for that, before
   * anything is restored.
   */
  async #countDocuments(): Promise<Map<string, number>> {
    const { documents, bytes } = this.#contents
    const size = this.#input.file?.size
    const expected = documents && new Map(Object.entries(documents))
    if (expected && (size === undefined || (size === bytes && !this.#options.dryRun)))
      return expected
    if (size === undefined)
      throw new ConfigurationError(
        'a dump of format 1 has no counts, so it is read twice and must be a file',
      )
    const found = new Map<string, number>()
    for await (const _ of this.#read(({ index }) => found.set(index, (found.get(index) ?? 0) + 1)));
    if (expected) checkCounts(expected, found)
    else
      this.#run.reporter.note(
        'The dump has format 1, without counts, templates or pipelines. If it was cut short at the end of a line, that does not show',
      )
    return expected ?? found
  }
}

/** The definitions keep their name when a dump is packed or unpacked later. */
function definitionsBeside(path: string): string {
  const names = path === '-' ? [] : [path, `${path}.gz`, path.replace(/\.(gz|zst)$/, '')]
  const found = names.map(contentsPathOf).find(existsSync)
  if (found) return found
  throw new ConfigurationError(
    `${path === '-' ? 'a dump on stdin has no definitions' : `there is no ${contentsPathOf(path)}`}. Name the file with --definitions, or store the documents alone with esf load`,
  )
}

export function restore(options: RestoreOptions, run: Run) {
  const { path, only, index, serverIds } = options
  if (/\.[ct]sv(\.gz)?$/i.test(path))
    throw new InputError(`${path} is a table, which lacks indices and routing. Give it to esf load`)
  const contents = readDumpContents(options.definitions ?? definitionsBeside(path))
  const name = [path === '-' ? 'stdin' : basename(path), index ?? only?.join() ?? 'all', 'restore']
  // A resumed restore skips documents by their place, so it must have the very same dump.
  const made = contents.created ?? statSync(path, { throwIfNoEntry: false })?.mtime.toISOString()
  return transfer(
    new DumpSource(contents, options, run),
    {
      ...targetOptionsOf(options, { recreates: true }, run),
      format: TRANSFER_CHECKPOINTS.restore,
      stem: stemInWorkingFolder(name.map(fileNamePart).join('.'), '.esf-checkpoint'),
      flags: { only, index, serverIds, dumpedAt: made },
    },
    run,
  )
}
