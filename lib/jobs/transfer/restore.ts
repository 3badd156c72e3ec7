// `esf restore`: a transfer whose source is a dump. Each index of the dump is one shard, and a
// document's place in it is its sequence number.

import { existsSync, statSync } from 'node:fs'
import { basename } from 'node:path'
import type { Definitions } from '../../cluster/definition'
import { contentsPathOf, type DumpContents, readDumpContents } from '../../cluster/definition-file'
import { matchesPattern, ownName } from '../../cluster/names'
import { ConfigurationError, InputError, JobError, messageOf } from '../../common/errors'
import { loadAddon } from '../../engine/addon'
import type { ReaderState } from '../../read/index-reader'
import type { ShardPage } from '../../read/shard-cursor'
import type { ShardProgress } from '../../read/shard-progress'
import { keepLines } from '../../records/dump-lines'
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

const damagedDump = (why: string) => new JobError('ESF_DUMP_DAMAGED', `the dump is ${why}`)

/** Dump lines of one index. */
interface IndexPage {
  index: string
  lines: Buffer
  count: number
}

/** Gathers hits into pages. A page ends where the index changes. */
class PageBuilder {
  #pages: { index: string; start: number; end: number; count: number }[] = []
  #bytes = Buffer.allocUnsafe(PAGE_SIZE)

  add({ index, id, routing, version, bytes, start, end }: Hit): void {
    const head = `{"_index":"","_id":${id}${routing ? `,"_routing":${routing}` : ''}${version ? `,"_version":${version}` : ''},"_source":`
    const used = this.#pages.at(-1)?.end ?? 0
    if (this.#pages.at(-1)?.index !== index)
      this.#pages.push({ index, start: used, end: used, count: 0 })
    const [page, size] = [
      this.#pages.at(-1) as { end: number; count: number },
      used + 3 * head.length + end - start + 2,
    ]
    if (size > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], 2 * size)
    page.end += this.#bytes.write(head, page.end)
    page.end += bytes.copy(this.#bytes, page.end, start, end)
    page.end += this.#bytes.write('}\n', page.end)
    page.count++
  }

  /** The pages so far, which are valid until the next hit is added. */
  takePages(): IndexPage[] {
    return this.#pages.splice(0).map(({ index, start, end, count }) => ({
      index,
      lines: this.#bytes.subarray(start, end),
      count,
    }))
  }
}

export class DumpSource implements TransferSource {
  readonly pointsInTime = []

  readonly definitions: Definitions
  readonly #input: Input
  readonly #run: Run
  readonly #contents: DumpContents
  readonly #options: RestoreOptions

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
    const counts = await this.#countDocuments()
    const chosen = [...counts].filter(([index]) => this.#isChosen(index))
    this.#checkChoice([...this.definitions.keys(), ...chosen.map(([index]) => index)], counts)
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
    const places = new Map(
      this.#shards.map(({ index, read }, position) => [index, { position, done: read }]),
    )
    for await (const page of this.#readChecked()) {
      const { position = -1, done = Number.POSITIVE_INFINITY } = places.get(page.index) ?? {}
      const [progress, count] = [this.#shards[position], Math.min(page.count, page.end - done)]
      if (!progress || count <= 0) continue
      const keeps = Array.from({ length: page.count }, (_, at) => at >= page.count - count)
      const range = { from: progress.seqNo, to: progress.seqNo + count }
      Object.assign(progress, { read: page.end, seqNo: range.to, done: page.end >= progress.total })
      const hits = count < page.count ? keepLines(page.lines, keeps) : page.lines
      yield { hits, count, position, progress: { ...progress }, range, outdated: 0 }
    }
  }

  async close(): Promise<void> {
    this.#input.close()
  }

  /** Reads with the load's readers. A page's `end` counts its index's documents so far. Throws at the end unless all is as it was dumped. */
  async *#readChecked(): AsyncGenerator<IndexPage & { end: number }> {
    const builder = new PageBuilder()
    const [found, sums] = [new Map<string, number>(), new Map<string, number>()]
    const refuse = (line: number, why: string) => {
      throw new InputError(`in line ${line}: ${why}`)
    }
    try {
      await this.#input.inspect({ rejectsUndecodable: true, say() {} })
      for await (const _ of this.#input.read({
        document: (hit) =>
          hit.index !== undefined && hit.id !== undefined
            ? builder.add(hit as Hit)
            : refuse(hit.line, 'it lacks its _index, _id or _source'),
        operation: (_action, _body, line) => refuse(line, 'it is no document'),
        bad: ({ line, reason }) => refuse(line, reason),
      })) {
        this.#run.signal.throwIfAborted()
        for (const page of builder.takePages()) {
          const end = (found.get(page.index) ?? 0) + page.count
          found.set(page.index, end)
          sums.set(
            page.index,
            ((sums.get(page.index) ?? 0) + loadAddon().checksum(page.lines)) >>> 0,
          )
          yield { ...page, end }
        }
      }
    } catch (error) {
      this.#run.signal.throwIfAborted()
      throw damagedDump(`damaged: ${messageOf(error)}`)
    }
    const { documents = Object.fromEntries(found), checksums = {} } = this.#contents
    for (const index of new Set([...Object.keys(documents), ...found.keys()])) {
      const [wanted, count] = [documents[index] ?? 0, found.get(index) ?? 0]
      if (wanted !== count)
        throw damagedDump(
          `not whole: it has ${count} documents of ${index} where ${wanted} were dumped`,
        )
      if (count > 0 && (checksums[index] ?? sums.get(index)) !== sums.get(index))
        throw damagedDump(
          `damaged: the documents of ${index} are not as they were dumped. If you have edited them, store them with esf load`,
        )
    }
  }

  #isChosen(index: string): boolean {
    const { only = ['*'] } = this.#options
    const names = [index, ownName(index, this.#contents.definitions.get(index))]
    const matches = (pattern: string) => names.some((name) => matchesPattern(pattern, name))
    return only.some(matches) && !only.some((one) => one[0] === '-' && matches(one.slice(1)))
  }

  #checkChoice(chosen: string[], counts: Map<string, number>): void {
    const { only, index } = this.#options
    const namesOf = (indices: Iterable<string>) => [
      ...new Set([...indices].map((one) => ownName(one, this.#contents.definitions.get(one)))),
    ]
    const all = namesOf([...this.#contents.definitions.keys(), ...counts.keys()])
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

  /** Counts each index's documents. A file is read through, so that damage shows before anything is restored. */
  async #countDocuments(): Promise<Map<string, number>> {
    const { documents } = this.#contents
    const { note } = this.#run.reporter
    const found = new Map(Object.entries(documents ?? {}))
    if (!this.#input.file && !documents)
      throw new ConfigurationError(
        'a dump of format 1 has no counts, so it is read twice and must be a file',
      )
    if (!this.#input.file && !this.#options.dryRun) return found
    for await (const { index, end } of this.#readChecked()) found.set(index, end)
    if (!documents)
      note(
        'The dump has format 1, without counts, templates or pipelines. If it was cut short at the end of a line, that does not show',
      )
    else if (this.#options.dryRun)
      note(
        `The dump is sound${this.#contents.checksums ? '' : ', as far as it shows without checksums'}`,
      )
    return found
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
      dumped: contents.definitions,
      format: TRANSFER_CHECKPOINTS.restore,
      stem: stemInWorkingFolder(name.map(fileNamePart).join('.'), '.esf-checkpoint'),
      flags: { only, index, serverIds, dumpedAt: made, transform: options.transform?.hash },
    },
    run,
  )
}
