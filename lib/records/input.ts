// Opens a file or stream and picks the reader for it.
import { closeSync, createReadStream, openSync, readSync, type Stats, statSync } from 'node:fs'
import { join } from 'node:path'
import { InputError, messageOf } from '../common/errors'
import { SPAN_SIZE } from '../engine/splitter'
import { isParquet } from './detect/binary-format'
import { chooseReader, type FormatChoices, type ReadPlan } from './detect/choose-reader'
import type { Format } from './detect/format'
import type { FieldAccount, ReadContext, RecordSink, Selection } from './records'
import { Decoder } from './text/decode'
import { FileChunks } from './text/file-chunks'
import { openText, type TextStream } from './text/text-stream'

export interface ReadChoices extends FormatChoices {
  encoding?: string
  maxRecordSize: number
  idField?: string
}

export interface Inspection extends Pick<FormatChoices, 'expected'> {
  /** See ReadContext. */
  firstRules?: boolean
  isResumed?: boolean
  /** Gets each decision once, in words. */
  say(line: string): void
}

const DISCARD: RecordSink = {
  document() {},
  documents: ({ spans }) => spans.length / SPAN_SIZE,
  operation() {},
  bad() {},
}

function whyNoFile(path: string, stats: Stats | undefined): string {
  if (stats) return `this is a folder. Name its files, as in ${join(path, '*')}`
  const isPattern = /[*?]|\[.+\]/.test(path)
  return `there is no such file${isPattern ? '. A pattern is expanded by the shell, so leave its quotes out, or name each file' : ''}`
}

function startsAsParquet(path: string): boolean {
  const descriptor = openSync(path, 'r')
  try {
    const start = Buffer.alloc(8)
    readSync(descriptor, start, 0, start.length, 0)
    return isParquet(start)
  } finally {
    closeSync(descriptor)
  }
}

export class Input {
  readonly path: string
  readonly name: string
  /** Undefined for what can be read only once: stdin, a pipe. */
  readonly file: Stats | undefined
  bytesRead = 0
  /** By the passes that look at it before it is read. */
  bytesScanned = 0
  /** Its start shows records that bring ids of their own. */
  mayHaveIds = false
  /** Its start shows features that are no points. */
  hasShapes = false
  /** Its start shows actions with a mapping type. */
  mayHaveTypes = false
  readonly #choices: ReadChoices
  readonly #isParquet: boolean = false
  readonly #renamed = new Map<string, string>()
  #release: (() => void) | undefined
  /** A stream's text, kept between inspecting and reading it. */
  #inspected: TextStream | undefined
  readonly #said = new Set<string>()
  #sample: Buffer = Buffer.alloc(0)
  #reportedEncoding = 'UTF-8'
  #plan: ReadPlan | undefined
  #context: ReadContext | undefined
  /** Complete for a table once it is inspected, and for JSON once it is scanned or read. */
  readonly fields: FieldAccount = new Map()

  /** '-' is stdin. */
  constructor(path: string, choices: ReadChoices) {
    this.path = path
    this.name = path === '-' ? 'stdin' : path
    this.#choices = choices
    if (path === '-') return
    const stats = statSync(path, { throwIfNoEntry: false })
    if (!stats || stats.isDirectory()) throw new InputError(`${path}: ${whyNoFile(path, stats)}`)
    if (!stats.isFile()) return
    this.file = stats
    this.#isParquet = (choices.format ?? (startsAsParquet(path) && 'parquet')) === 'parquet'
  }

  get format(): Format | undefined {
    return this.#plan?.format
  }

  get hasGeometry(): boolean {
    return this.#plan?.hasGeometry ?? false
  }

  get selection(): Selection | undefined {
    return this.#plan?.selection
  }

  /** The columns that are written as something other than text, by their looks alone. */
  get inferredColumns(): string[] {
    return this.#plan?.inferred ?? []
  }

  /** Tells the user of a decision about this input, once. */
  note(decision: string): void {
    this.#context?.note(decision)
  }

  /** The name in the documents of what the input calls `name`. */
  fieldFor(name: string | undefined): string | undefined {
    return name && (this.#plan?.renamed?.get(name) ?? this.#renamed.get(name) ?? name)
  }

  /** Decides how to read it. A table in a file, or a long list inside an object, is read through once. It may be called again. */
  inspect({ firstRules = false, isResumed, expected, say }: Inspection): Promise<void> {
    const said = this.#said
    this.fields.clear()
    const note = (decision: string) => {
      if (said.size < said.add(decision).size) say(`${this.name}: ${decision}`)
    }
    const { maxRecordSize: limit, idField } = this.#choices
    const context = { limit, firstRules, idField, note, isResumed, fields: this.fields }
    this.#context = context
    return this.#naming(async () => {
      if (this.#choices.format === 'parquet' && !this.file)
        throw new InputError('Parquet is read from its end, so it must be a file')
      const text = this.#inspected ?? (await this.#open(!this.file))
      const source = { name: this.path, text, rereadable: this.file !== undefined }
      this.#plan = await chooseReader(
        source,
        { ...this.#choices, expected, ...(this.#isParquet && { format: 'parquet' }) },
        context,
      )
      this.#sample = this.#isParquet || !this.file ? text.sample : this.#sample
      this.mayHaveIds = this.hasGeometry || text.sample.includes('_id')
      this.hasShapes =
        this.hasGeometry && /"(Multi\w+|Polygon|LineString)"/.test(text.sample.toString('latin1'))
      this.mayHaveTypes = text.sample.includes('"_type"')
      if (this.file) this.close()
      else this.#inspected = text
      this.#reportedEncoding = text.decoder.encoding ?? 'UTF-8'
      const [first, ...details] = this.#plan.details
      const guessed = !this.#choices.encoding && !this.#reportedEncoding.startsWith('UTF')
      const encoding = `${this.#reportedEncoding}${guessed ? ' (--encoding names another)' : ''}`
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
    const reader = (this.#plan as ReadPlan).reader(DISCARD, {
      ...(this.#context as ReadContext),
      note() {},
    })
    try {
      for await (const chunk of this.#inspected || this.#isParquet
        ? [this.#sample]
        : (await this.#open(false)).chunks)
        reader.push(chunk)
      reader.end()
    } catch (error) {
      // Reading meets the same fault, after the records that come before it.
      if (!(error instanceof InputError)) throw error
    } finally {
      if (this.file) this.close()
    }
  }

  /** Feeds the sink, calling `proceed` after each chunk. Stops early if that resolves to false. */
  read(sink: RecordSink, proceed: () => Promise<boolean>): Promise<void> {
    const context = this.#context as ReadContext
    return this.#naming(async () => {
      const { chunks, decoder } = this.#inspected ?? (await this.#open(true))
      const reader = (this.#plan as ReadPlan).reader(sink, context)
      for await (const chunk of chunks) {
        // Closing ends the chunks early, and what it cuts off must not be taken for a record.
        if (!this.#release) return
        reader.push(chunk)
        if (!(await proceed())) return
      }
      if (this.#release) reader.end()
      this.close()
      if (decoder.encoding && decoder.encoding !== this.#reportedEncoding)
        context.note(`further on, the text turned out to be ${decoder.encoding}`)
    })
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
    const stream = this.path === '-' ? process.stdin : createReadStream(this.path)
    this.#release = () => stream.destroy()
    return stream
  }

  #open(isRead: boolean): Promise<TextStream> {
    const onBytes = (count: number) => {
      this[isRead ? 'bytesRead' : 'bytesScanned'] += count
    }
    if (!this.#isParquet)
      return openText(
        this.#source(),
        new Decoder(this.#choices.encoding, this.#context?.firstRules),
        onBytes,
      )
    const { ParquetFile } =
      require('./parquet/parquet-file') as typeof import('./parquet/parquet-file')
    const rows = new ParquetFile(this.path, this.file?.size ?? 0, {
      account: this.fields,
      onBytes,
      onRename: (column, field) => {
        this.#renamed.set(column, field)
        this.note(`${column} is renamed to ${field}, as a server could not take it`)
      },
    })
    this.#release = () => rows.close()
    return openText(rows, new Decoder('UTF-8'), () => {})
  }

  async #naming(work: () => Promise<void>): Promise<void> {
    try {
      await work()
    } catch (cause) {
      throw new InputError(`${this.name}: ${messageOf(cause)}`, { cause })
    }
  }
}
