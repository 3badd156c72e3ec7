// Opens a file or stream and picks the reader for it.

import { type Stats, statSync } from 'node:fs'
import { join } from 'node:path'
import type { Base64Vectors } from '../common/base64-vector'
import { option } from '../common/checks'
import { InputError, messageOf } from '../common/errors'
import { SPAN_SIZE } from '../engine/addon'
import { choosePlan, type Detection, type Detector, type FormatChoices } from './detect/choose-plan'
import { startsAsParquet } from './parquet/data-set'
import { READ_RULES, readerFor } from './read/reader-for'
import {
  DEFAULT_RECORD_SIZE,
  type FieldAccount,
  type Format,
  MAX_RECORD_SIZE,
  type ReadContext,
  type ReadPlan,
  type ReadRules,
  type RecordSink,
  type Selection,
  textOf,
} from './records'
import { Decoder } from './text/decode'
import { CR, LF } from './text/lines'
import { FileChunks, LiveSource, showsFormat, withTicks } from './text/sources'
import { openText, type TextStream } from './text/text-stream'

export interface ReadChoices extends FormatChoices {
  encoding?: string
  maxRecordSize: number
  idField?: string
}

export interface Inspection extends Pick<FormatChoices, 'expected'> {
  /** For a resumed input: the stored part of its plan, and the detector that finds the rest. */
  earlier?: Pick<ReadPlan, 'encoding'> & { detect: Detector; rules?: ReadRules }
  /** True to reject each record that cannot be decoded, and not the input as a whole. */
  rejectsUndecodable?: boolean
  /** Gets each decision once, in words. */
  say(line: string): void
}

const DUMP_START = /^(\{"_index":|_id[,\t])/

const DISCARD: RecordSink = {
  document() {},
  documents: ({ spans }) => spans.length / SPAN_SIZE,
  operation() {},
  bad() {},
}

/** Rejects the records that come while `isCut` is true, as their ends may be missing. */
function rejectingCut(sink: RecordSink, isCut: () => boolean): RecordSink {
  const reason = 'the reading was stopped before its end had come'
  return {
    document: (one) =>
      isCut() ? sink.bad({ line: one.line, text: textOf(one), reason }) : sink.document(one),
    documents: sink.documents?.bind(sink),
    operation: (...record) => sink.operation(...record),
    bad: (record) => sink.bad(record),
    skip: () => sink.skip?.(),
  }
}

class UndecodableError extends InputError {}

function whyNoFile(path: string, stats: Stats | undefined): string {
  if (stats)
    return `this is a folder without Parquet files. Name its files, as in ${join(path, '*')}`
  const isPattern = /[*?]|\[.+\]/.test(path)
  return `there is no such file${isPattern ? '. A pattern is expanded by the shell, so leave its quotes out, or name each file' : ''}`
}

export class Input {
  readonly path: string
  readonly name: string
  /** The file's stats, or undefined for stdin or a pipe, which can be read only once. */
  readonly file: Stats | undefined
  bytesRead = 0
  /** The bytes that were read by the passes before the load. */
  bytesScanned = 0
  /** True if the first records bring ids of their own. */
  mayHaveIds = false
  /** True if the first records say which index they are from. */
  mayHaveHits = false
  /** The first two indices that the records name, known once the input has been read. */
  readonly hitIndices = new Set<string>()
  /** True if the first records have GeoJSON features that are not points. */
  hasShapes = false
  /** True if the first bulk actions have a mapping type. */
  mayHaveTypes = false
  /** The fields that hold GeoJSON. */
  readonly geometries = new Set<string>()
  /** The fields whose vectors a Parquet file is to give as base64. */
  base64Vectors: Base64Vectors | undefined
  readonly #holdsText = new Map<string, boolean>()
  readonly #choices: ReadChoices
  readonly #isParquet: boolean = false
  readonly #renamed = new Map<string, string>()
  readonly #isPipe: boolean = false
  #release: (() => void) | undefined
  #live: LiveSource | undefined
  #isStopped = false
  /** True once all of the text is known to be decodable, or need not be. */
  #isChecked = false
  /** For a stream, which is read on to where it was stopped. */
  #undecodable: InputError | undefined
  /** A stream's text, kept between inspecting and reading it. */
  #inspected: TextStream | undefined
  readonly #said = new Set<string>()
  #sample: Buffer = Buffer.alloc(0)
  #detection: Detection | undefined
  #earlier: Inspection['earlier']
  #context: ReadContext | undefined
  /**
   * The input's fields. They are complete for a table once it is inspected, and for JSON once it is
   * scanned or read.
   */
  readonly fields: FieldAccount = new Map()

  /** '-' is stdin. */
  constructor(path: string, choices: ReadChoices) {
    this.path = path
    this.name = path === '-' ? 'stdin' : path
    this.#choices = choices
    if (path === '-') return
    const stats = statSync(path, { throwIfNoEntry: false })
    if (!stats || stats.isDirectory()) throw new InputError(`${path}: ${whyNoFile(path, stats)}`)
    this.#isPipe = stats.isFIFO()
    if (!stats.isFile()) return
    this.file = stats
    this.#isParquet = (choices.format ?? (startsAsParquet(path) && 'parquet')) === 'parquet'
  }

  get plan(): ReadPlan | undefined {
    return this.#detection?.plan
  }

  get format(): Format | undefined {
    return this.plan?.format
  }

  get selection(): Selection | undefined {
    return this.#detection?.selection
  }

  /** The columns whose type was inferred from their values alone, and is not text. */
  get inferredColumns(): string[] {
    return this.#detection?.inferred ?? []
  }

  /** True for a Parquet file with lists of floats. */
  get mayHaveVectors(): boolean {
    return this.#isParquet && /\[(-?[\d.e-]+,){2}/.test(this.#sample.toString('latin1'))
  }

  /** Whether the record that is being read is a reject for which a transform has failed. */
  get awaitsTransform(): boolean {
    return this.#context?.awaitsTransform === true
  }

  /** Tells the user of a decision about this input, once. */
  note(decision: string): void {
    this.#context?.note(decision)
  }

  /** The name in the documents of what the input calls `name`. */
  fieldFor(name: string | undefined): string | undefined {
    return name && (new Map(this.plan?.table?.renamed).get(name) ?? this.#renamed.get(name) ?? name)
  }

  /** Decides how to read it. A table in a file, or a long list inside an object, is read through once. It may be called again. */
  inspect({ earlier, expected, rejectsUndecodable = false, say }: Inspection): Promise<void> {
    this.#isChecked ||= rejectsUndecodable || this.#isParquet

    this.fields.clear()
    const note = (decision: string) => {
      if (!this.#said.has(decision)) say(`${this.name}: ${decision}`)
      this.#said.add(decision)
    }
    const { maxRecordSize: limit, idField } = this.#choices
    const { fields, hitIndices } = this
    const rules = earlier?.rules ?? READ_RULES
    const context = {
      rules,
      limit,
      idField,
      note,
      isResumed: earlier !== undefined,
      fields,
      hitIndices,
    }
    this.#earlier = earlier
    this.#context = context
    return this.#withNamedErrors(async () => {
      if (this.#choices.format === 'parquet' && !this.file)
        throw new InputError('Parquet is read from its end, so it must be a file')
      const text = this.#inspected ?? (await this.#open(!this.file))
      if (this.#undecodable) throw this.#undecodable
      const reread = async () => {
        this.close()
        return (await this.#open(false)).chunks
      }
      const source = { name: this.path, text, reread: this.file && reread }
      // A server has already held each document of a dump, so the usual size limit does not apply.
      if (limit === DEFAULT_RECORD_SIZE && DUMP_START.test(text.sample.toString('latin1', 0, 20)))
        context.limit = MAX_RECORD_SIZE
      const { plan, ...found } = await (earlier?.detect ?? choosePlan)(
        source,
        { ...this.#choices, expected, ...(this.#isParquet && { format: 'parquet' }) },
        context,
      )
      this.#detection = { ...found, plan: { ...plan, encoding: text.decoder.encoding } }
      this.#sample = this.#isParquet || !this.file ? text.sample : this.#sample
      this.mayHaveHits = text.sample.includes('_index')
      const hasFeatures = plan.json?.shape === 'features'
      if (hasFeatures) this.geometries.add('geometry')
      this.mayHaveIds = hasFeatures || text.sample.includes('_id')
      this.hasShapes =
        this.geometries.size > 0 &&
        /"(Multi\w+|Polygon|LineString)"/.test(text.sample.toString('latin1'))
      this.mayHaveTypes = text.sample.includes('"_type"')
      if (this.file) this.close()
      else this.#inspected = text
      const [first, ...details] = found.details
      const { encoding } = text.decoder
      for (const line of [
        [first, !this.#isParquet && encoding, text.compression].filter(Boolean).join(', '),
        ...details,
      ])
        note(line)
    })
  }

  /** Fills `fields` from all of a JSON file, or from the start of a stream. Parquet's start adds to its schema. */
  async scanFields(): Promise<void> {
    if (this.format !== 'json' && this.format !== 'ndjson' && this.format !== 'parquet') return
    const context = { ...(this.#context as ReadContext), note() {} }
    try {
      const text =
        this.#inspected || this.#isParquet
          ? { sample: this.#sample, sampleIsWhole: false, chunks: [this.#sample] }
          : await this.#open(false)
      const reader = readerFor(this.plan as ReadPlan, text, DISCARD, context)
      for await (const chunk of text.chunks) reader.push(chunk)
      reader.end()
      if (this.#isParquet) await this.#openParquet(() => {}).measureLists()
    } catch (error) {
      // Reading meets the same fault, after the records that come before it.
      if (!(error instanceof InputError || this.#isParquet)) throw error
    } finally {
      if (this.file) this.close()
    }
  }

  /** Throws unless a whole file can be decoded. It reads the file through, if no earlier pass has. */
  checkEncoding(): Promise<void> {
    return this.#withNamedErrors(async () => {
      try {
        if (this.file && !this.#isChecked) for await (const _ of (await this.#open(false)).chunks);
      } catch (error) {
        // Reading meets any other fault too, after the records that come before it.
        if (error instanceof UndecodableError) throw error
      } finally {
        if (this.file) this.close()
      }
    })
  }

  /** Feeds the sink, and yields after each chunk, so that the caller sets the pace. */
  async *read(sink: RecordSink): AsyncGenerator<void, void, undefined> {
    try {
      this.#throwIfStopped()
      const text = this.#inspected ?? (await this.#open(true))
      let [isCut, lastByte] = [false, LF]
      const own = this.file ? sink : rejectingCut(sink, () => isCut)
      const reader = readerFor(this.plan as ReadPlan, text, own, this.#context as ReadContext)
      for await (const chunk of this.file ? text.chunks : withTicks(text.chunks)) {
        if (chunk) reader.push(chunk)
        lastByte = chunk?.at(-1) ?? lastByte
        if (!this.file) reader.release?.()
        yield
        this.#throwIfStopped()
      }
      // A stop ends the chunks early, and what it cuts off must not be taken for a record.
      this.#throwIfStopped()
      isCut = this.#live?.wasStopped === true && lastByte !== LF && lastByte !== CR
      reader.end()
      yield
      if (this.#undecodable) throw this.#undecodable
    } catch (cause) {
      throw this.#named(cause)
    } finally {
      this.close()
    }
  }

  /** Ends any pass over a file. A stream still gives what has been read of it, as that comes only once. */
  stop(): void {
    this.#isStopped = true
    if (this.file) this.close()
    else this.#live?.stop()
  }

  close(): void {
    this.#release?.()
    this.#release = undefined
  }

  #source(): Iterable<Buffer> | AsyncIterable<Buffer> {
    if (this.file) {
      const chunks = new FileChunks(this.path)
      this.#release = () => chunks.close()
      return chunks
    }
    const live = new LiveSource(this.path, this.#isPipe)
    this.#live = live
    this.#release = () => live.stop()
    if (this.#isStopped) live.stop()
    return live.chunks
  }

  async #open(isRead: boolean): Promise<TextStream> {
    const { encoding, format } = this.#choices
    const onBytes = (count: number) => {
      this[isRead ? 'bytesRead' : 'bytesScanned'] += count
    }
    if (this.#isParquet) return openText(this.#openParquet(onBytes), new Decoder('UTF-8'), {})
    const decoder = new Decoder(encoding, this.#earlier?.encoding)
    const onUndecodable = (line: number) => {
      const error = new UndecodableError(
        `line ${line}: the text is not valid ${decoder.encoding}. Name its encoding, as in ${option('encoding', 'windows-1252')}, or mend that line`,
      )
      if (this.file) throw error
      this.#undecodable = error
      this.stop()
    }
    return openText(this.#source(), decoder, {
      onBytes,
      onUndecodable: this.#isChecked ? undefined : onUndecodable,
      onEnd: () => {
        this.#isChecked = true
      },
      isEnough: this.file ? undefined : (start) => showsFormat(start, format),
    })
  }

  #openParquet(onBytes: (count: number) => void) {
    const { ParquetFile } =
      require('./parquet/parquet-file') as typeof import('./parquet/parquet-file')
    const rows = new ParquetFile(this.path, this.file?.size ?? 0, {
      account: this.fields,
      holdsText: this.#holdsText,
      base64Vectors: this.base64Vectors,
      note: (line) => this.note(line),
      onGeometry: (path) => this.geometries.add(path),
      onBytes,
      onRename: (column, field) => {
        this.#renamed.set(column, field)
        this.note(`${column} is renamed to ${field}, as a server could not take it`)
      },
    })
    this.#release = () => rows.close()
    return rows
  }

  #throwIfStopped(): void {
    if (this.file && this.#isStopped) throw new InputError('its reading was stopped')
  }

  #named(cause: unknown): InputError {
    return new InputError(`${this.name}: ${messageOf(cause)}`, { cause })
  }

  async #withNamedErrors(work: () => Promise<void>): Promise<void> {
    try {
      await work()
      this.#throwIfStopped()
    } catch (cause) {
      throw this.#named(cause)
    }
  }
}
