// Opens a file or stream and picks the reader for it.
import { closeSync, createReadStream, openSync, type Stats, statSync } from 'node:fs'
import { bulkReader } from './bulk-format'
import type { Decoder } from './decode'
import { detectFormat, type Format } from './detect'
import { JsonValueReader } from './json-values'
import { LineSplitter } from './lines'
import { InputError, type Reader, type RecordSink } from './records'
import { rejectsReader } from './rejects-format'
import type { Column } from './table/columns'
import { findHeader, type HeaderChoices } from './table/header'
import { tableReader } from './table/reader'
import { type SurveyChoices, surveyTable } from './table/survey'
import { fileChunks, openText, type TextStream } from './text-stream'

export interface ReadChoices extends HeaderChoices, SurveyChoices {
  format?: Format
  encoding?: string
}

interface Plan {
  format: Format
  details: string[]
  reader(sink: RecordSink): Reader
}

const DELIMITER_NAMES: Record<string, string> = { ',': 'commas', ';': 'semicolons', '\t': 'tabs' }

function describeColumn({ name, type, decimal, order, because }: Column): string {
  const notes = [
    type,
    decimal === ',' && type === 'number' && 'decimal comma',
    order,
    because && `because of ${because}`,
  ]
  return `${name} (${notes.filter(Boolean).join(', ')})`
}

export class Input {
  readonly path: string
  readonly name: string
  /** Undefined for what can be read only once: stdin, a pipe. */
  readonly file: Stats | undefined
  bytesRead = 0
  readonly #choices: ReadChoices
  #release: (() => void) | undefined
  /** A stream's text, kept between inspecting and reading it. */
  #inspected: TextStream | undefined
  #decoder: Decoder | undefined
  #reportedEncoding = 'UTF-8'
  #plan: Plan | undefined

  /** '-' is stdin. */
  constructor(path: string, choices: ReadChoices) {
    this.path = path
    this.name = path === '-' ? 'stdin' : path
    this.#choices = choices
    if (path === '-') return
    const stats = statSync(path, { throwIfNoEntry: false })
    if (!stats || stats.isDirectory())
      throw new InputError(`${path}: ${stats ? 'this is a folder' : 'there is no such file'}`)
    if (stats.isFile()) this.file = stats
  }

  get format(): Format | undefined {
    return this.#plan?.format
  }

  /** The encoding, if reading has shown another one than `inspect` reported. */
  get laterEncoding(): string | undefined {
    const encoding = this.#decoder?.encoding
    return encoding === this.#reportedEncoding ? undefined : encoding
  }

  get damaged(): boolean {
    return this.#decoder?.damaged ?? false
  }

  /** Decides how to read it, and returns that in words. A table in a file is read through once. */
  async inspect(): Promise<string[]> {
    const text = await this.#open(!this.file)
    this.#plan = await this.#planFor(text)
    if (this.file) this.close()
    else this.#inspected = text
    this.#reportedEncoding = text.decoder.encoding ?? 'UTF-8'
    const [first, ...details] = this.#plan.details
    return [
      [first, this.#reportedEncoding, ...(text.gzipped ? ['gzip'] : [])].join(', '),
      ...details,
    ]
  }

  /** Feeds the sink, calling `proceed` after each chunk. Stops early if that resolves to false. */
  async read(sink: RecordSink, proceed: () => Promise<boolean>): Promise<void> {
    const { chunks, decoder } = this.#inspected ?? (await this.#open(true))
    this.#decoder = decoder
    const reader = (this.#plan as Plan).reader(sink)
    for await (const chunk of chunks) {
      // Closing ends the chunks early, and what it cuts off must not be taken for a record.
      if (!this.#release) return
      reader.push(chunk)
      if (!(await proceed())) return
    }
    if (this.#release) reader.end()
    this.close()
  }

  close(): void {
    this.#release?.()
    this.#release = undefined
  }

  #source(): Iterable<Buffer> | AsyncIterable<Buffer> {
    if (this.file) {
      const descriptor = openSync(this.path, 'r')
      const chunks = fileChunks(descriptor)
      this.#release = () => {
        chunks.return(undefined)
        closeSync(descriptor)
      }
      return chunks
    }
    const stream = this.path === '-' ? process.stdin : createReadStream(this.path)
    this.#release = () => stream.destroy()
    return stream
  }

  #open(counted: boolean): Promise<TextStream> {
    return openText(this.#source(), this.#choices.encoding, (count) => {
      if (counted) this.bytesRead += count
    })
  }

  async #planFor(text: TextStream): Promise<Plan> {
    const limit = this.#choices.maxRecordSize
    const { delimiter, columns, headerLine } = this.#choices
    const saysTable = [delimiter, columns, headerLine].some((choice) => choice !== undefined)
    const format =
      this.#choices.format ??
      (saysTable ? 'csv' : detectFormat(this.path, text.sample, text.sampleIsWhole))
    switch (format) {
      case 'ndjson':
        return {
          format,
          details: ['NDJSON'],
          reader: (sink) =>
            new LineSplitter(limit, (bytes, start, end, line) =>
              sink.document(bytes, start, end, line),
            ),
        }
      case 'json':
        return { format, details: ['JSON'], reader: (sink) => new JsonValueReader(limit, sink) }
      case 'bulk':
        return {
          format,
          details: ['bulk format (an _index in an action wins over --index)'],
          reader: (sink) => bulkReader(limit, sink),
        }
      case 'rejects':
        return { format, details: ['a rejects file'], reader: (sink) => rejectsReader(limit, sink) }
      default:
        return this.#planForTable(text, format)
    }
  }

  async #planForTable(
    { sample, sampleIsWhole, chunks }: TextStream,
    format: Format,
  ): Promise<Plan> {
    const choices = {
      ...this.#choices,
      delimiter: this.#choices.delimiter ?? (format === 'tsv' ? '\t' : undefined),
    }
    const header = findHeader(sample, sampleIsWhole, choices)
    if (!header)
      return { format, details: ['an empty table'], reader: () => ({ push() {}, end() {} }) }
    const layout = await surveyTable(
      header,
      this.file ? chunks : [sample],
      this.file !== undefined || sampleIsWhole,
      choices,
    )
    const columns = layout.columns.map(describeColumn)
    const details = [
      `a table with ${DELIMITER_NAMES[header.delimiter] ?? JSON.stringify(header.delimiter)}`,
      ...(header.preamble > 0
        ? [
            `the header is line ${header.line}; what is above it is skipped (--header-line changes that)`,
          ]
        : []),
      ...(header.unitsLine
        ? [
            `line ${header.unitsLine} holds units and is skipped (--header-line ${header.line} keeps it)`,
          ]
        : []),
      `columns: ${columns.join(', ')}`,
    ]
    return {
      format,
      details,
      reader: (sink) => tableReader(layout, choices.maxRecordSize, sink, header),
    }
  }
}
