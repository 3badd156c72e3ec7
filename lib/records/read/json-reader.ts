// Turns the values that the addon cuts out of JSON into documents.

import { isUtf8 } from 'node:buffer'
import { option } from '../../common/checks'
import { InputError, messageOf } from '../../common/errors'
import { type JsonFindings, JsonFlag, ValueKind } from '../../engine/addon'
import { withSurrogatesEscaped } from '../dump-lines'
import {
  type BadRecord,
  DEEPEST_NESTING,
  type Document,
  documentOf,
  NOT_UTF8,
  noteJsonFields,
  type ReadContext,
  type Reader,
  type RecordSink,
  textOf,
} from '../records'
import { OPEN_BRACE } from '../values/json-members'
import { type RecordSpan, RecordSplitter } from './record-splitter'
import { withoutNonFinite } from './unwrap'

export interface JsonLayout {
  /** True if each line is a record. */
  lines: boolean
  /** The keys, as they are written, that lead to the list of records. */
  path?: string[]
  /** Makes the documents of one value, where that is not a document as it stands. May throw. An empty array skips it. */
  reshape?(value: string, line: number, ordinal: number): Iterable<Document>
  /** Runs at the end, with the keys that stood beside the list. */
  onOtherKeys?(keys: string[]): void
}

const TOO_DEEP = `nests deeper than ${DEEPEST_NESTING} levels`

export function whyNoObject(text: string): string {
  try {
    JSON.parse(text)
    return 'it is not a JSON object'
  } catch (error) {
    return messageOf(error)
  }
}

const isDumpLine = (text: string) => /^\{"_index":".*?,"_source":\{/.test(text)

export class JsonReader implements Reader {
  readonly #layout: JsonLayout
  readonly #context: ReadContext
  readonly #sink: Omit<RecordSink, 'operation'>
  readonly #splitter: RecordSplitter
  /** Collects the fields of documents that were made by reshaping records. */
  #made: RecordSplitter | undefined
  #tookAsItStands = false
  #ordinal = -1
  readonly #document = documentOf('', 0)

  constructor(layout: JsonLayout, context: ReadContext, sink: Omit<RecordSink, 'operation'>) {
    const { lines, path = [] } = layout
    this.#layout = layout
    this.#context = context
    this.#sink = sink
    this.#splitter = new RecordSplitter(
      { lines, path, markedKey: context.idField ?? '' },
      context.limit,
      (span) => this.#take(span),
    )
    if (!layout.reshape && sink.documents)
      this.#splitter.onRun = (run) => {
        this.#tookAsItStands = true
        return sink.documents?.(run) ?? 0
      }
  }

  push(chunk: Buffer): void {
    this.#splitter.push(chunk)
  }

  end(): void {
    const { path, onOtherKeys } = this.#layout
    this.#splitter.end()
    const { unfinished, lists, otherKeys, fields } = this.#splitter.findings
    this.#noteFields(fields)
    if (unfinished)
      throw new InputError(
        `line ${this.#splitter.line}: the file ends before its JSON does, so it may be cut short`,
      )
    if (path && lists === 0) {
      const present =
        otherKeys.length > 0
          ? `; the keys at the top are ${[...new Set(otherKeys)].slice(0, 20).join(', ')}`
          : ''
      throw new InputError(`there is no list at ${option('records', path.join('.'))}${present}`)
    }
    onOtherKeys?.(otherKeys)
  }

  /** Where documents were made out of the records, their own fields count. */
  #noteFields(ofRecords: JsonFindings['fields']): void {
    this.#made?.end()
    const made = this.#made?.findings.fields
    // MongoDB's wrappers look like objects until they are rewritten.
    const wrappers = new Set(ofRecords.flatMap(({ path }) => /^(.*?)\.\$/.exec(path)?.[1] ?? []))
    const own = ofRecords.map((field) =>
      wrappers.has(field.path) ? { ...field, kinds: field.kinds & ~ValueKind.Object } : field,
    )
    if (this.#tookAsItStands || !made) noteJsonFields(this.#context.fields, own)
    noteJsonFields(this.#context.fields, made ?? [])
  }

  #take(span: RecordSpan): void {
    const { input, start, end, flags, line } = span
    const document = this.#document
    this.#ordinal++
    document.bytes = input
    document.start = start
    document.end = end
    document.line = line
    document.idStart = span.secondStart
    document.idEnd = span.secondEnd
    const damaged = span.damaged && !isUtf8(withSurrogatesEscaped(input.subarray(start, end)))
    const isObject = !damaged && !this.#layout.reshape && input[start] === OPEN_BRACE
    if (isObject && flags === 0) {
      this.#tookAsItStands = true
      this.#sink.document(document)
      return
    }
    // A dump's documents go back as they came, even if they look like MongoDB's Extended JSON.
    const isDumped =
      flags === (JsonFlag.ReservedKey | JsonFlag.DollarKey) && isDumpLine(textOf(document))
    if (isObject && (flags === JsonFlag.ReservedKey || isDumped)) {
      this.#passMade(this.#context.rules.unwrap(document, this.#context))
      return
    }
    const text = textOf(document)
    if (flags & JsonFlag.TooDeep && !this.#layout.lines)
      throw new InputError(`line ${line}: the record ${TOO_DEEP}`)
    const outcome = this.#mend(text, line, flags, damaged)
    if ('reason' in outcome) this.#sink.bad(outcome)
    else if (Array.isArray(outcome) && outcome.length === 0) this.#sink.skip?.()
    else for (const mended of outcome) this.#passMade(mended)
  }

  #passMade(document: Document): void {
    this.#made ??= new RecordSplitter(
      { lines: false, path: [], markedKey: '' },
      Number.POSITIVE_INFINITY,
      () => {},
    )
    this.#made.gather(document.bytes)
    this.#sink.document(document)
  }

  #mend(
    given: string,
    line: number,
    flags: number,
    damaged: boolean,
  ): Iterable<Document> | BadRecord {
    const { rules, note } = this.#context
    const { reshape } = this.#layout
    const bad = (reason: string) => ({ line, text: given, reason })
    if (damaged) return bad(NOT_UTF8)
    if (flags & JsonFlag.TooDeep) return bad(`it ${TOO_DEEP}`)
    if (flags & JsonFlag.Invalid || (given[0] !== '{' && !reshape)) return bad(whyNoObject(given))
    let text = given
    if (flags & JsonFlag.NonFinite) {
      note('NaN and Infinity are stored as null')
      text = withoutNonFinite(text)
    }
    if (flags & JsonFlag.DollarKey) {
      const plain = rules.withPlainValues(text)
      if (plain !== text)
        note("MongoDB's $oid, $date, $numberLong and their kin are stored as plain values")
      text = plain
    }
    try {
      if (reshape) return reshape(text, line, this.#ordinal)
    } catch (error) {
      return bad(messageOf(error))
    }

    const document = documentOf(text, line)
    return [flags & JsonFlag.ReservedKey ? rules.unwrap(document, this.#context) : document]
  }
}
