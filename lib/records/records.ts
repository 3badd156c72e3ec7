// What every file format is read into, and the plan by which it is read.

import { option } from '../common/checks'
import { InputError } from '../common/errors'
import type { FieldFinding, JsonFindings } from '../engine/addon'
import type { Dialect, Header } from './read/table-rows'
import type { Column } from './values/cells'
import type { ColumnEvidence } from './values/column-evidence'

// How an input is read. Detection makes a plan, and the readers only obey it. Checkpoints store it,
// so that a resumed load reads the same records whatever detection would say by then.

export const FORMATS = [
  'ndjson',
  'json',
  'bulk',
  'csv',
  'tsv',
  'lines',
  'rejects',
  'parquet',
] as const
export type Format = (typeof FORMATS)[number]

/** All that is needed to read a row. Rejects files store this, so its keys must not change. */
export interface Layout extends Dialect {
  columns: Column[]
  /** A row needs this many cells. */
  least: number
  /** Texts that stand for an empty cell. */
  empty?: string[]
  /** True for a table as `esf dump` writes it: see values/dump-cells.ts. */
  isDump?: boolean
}

export interface JsonPlan {
  /** True if each line is a record. */
  lines: boolean
  /** The keys, as they are written, that lead to the list of records. */
  path?: string[]
  /** True if the user did not name the path, and so is told of the keys beside it. */
  isGuessed?: boolean
  /** How values that are not documents as they stand become documents. */
  shape?: 'features' | 'rows' | 'paged' | 'pandas'
}

export interface TablePlan {
  layout: Layout
  header: Pick<
    Header,
    'cells' | 'dataOffset' | 'dataLine' | 'skippedNumbers' | 'doubtful' | 'keepsAllRows' | 'totals'
  >
  /** The columns whose fields have other names. */
  renamed: [column: string, field: string][]
}

export interface ReadPlan {
  format: Format
  /** Undefined where an earlier release saw only ASCII at the start. */
  encoding?: string

  /** The plan for JSON and for the bulk format. */
  json?: JsonPlan
  /** The plan for a table. Undefined if the table is empty. */
  table?: TablePlan
}

export const DEFAULT_RECORD_SIZE = 16 * 1024 * 1024
/** The servers take no larger request, unless they are told to. */
export const MAX_RECORD_SIZE = 100 * 1024 * 1024
/** The servers' own JSON parser stops at the same depth. */
export const DEEPEST_NESTING = 1000

/** Marks what readRecords returns, so that it can be recognised without loading the readers. */
export const RECORD_FILE = Symbol('record file')

/** Marks what readIndex returns, so that it can be recognised without loading the index reader. */
export const INDEX_DOCUMENTS = Symbol('index documents')
export const NOT_UTF8 = 'it is not valid UTF-8, or not valid in the encoding that was named'

export function tooLarge(line: number, limit: number): InputError {
  return new InputError(
    `line ${line}: the record is larger than ${limit} bytes. Is a quote or bracket left open? If it is a list of records, name that with ${option('records')}; if not, raise ${option('maxRecordSize')}`,
  )
}

export interface BadRecord {
  line: number
  text: string
  reason: string
  /** Set where the record is valid, and has failed for another cause than `reason`. */
  error?: { type: string; reason?: string | null }
  /** The action line that came with the record, if any. */
  action?: string
  /** For a row of a table: what is needed to read it once it has been mended. */
  table?: object
}

/** A valid JSON object on one line. A reader reuses this object for its next document. */
export interface Document {
  bytes: Buffer
  start: number
  end: number
  line: number
  /** Where the value of the id field is, if the reader has seen that; otherwise both are 0. */
  idStart: number
  idEnd: number
  /** The id and the routing that the record has outside its fields, as JSON strings. */
  id: string | undefined
  routing: string | undefined
  /** The name of the index that a hit came from, and its version there. */
  index?: string
  version?: string
}

export function documentOf(
  text: string | Buffer,
  line: number,
  id?: string,
  routing?: string,
): Document {
  const bytes = typeof text === 'string' ? Buffer.from(text) : text
  return {
    bytes,
    start: 0,
    end: bytes.length,
    line,
    idStart: 0,
    idEnd: 0,
    id,
    routing,
    index: undefined,
    version: undefined,
  }
}

export const textOf = ({ bytes, start, end }: Document) => bytes.toString('utf8', start, end)

/** Documents that need no rewriting. Each has SPAN_SIZE numbers, of which the first are its start, end and line. */
export interface DocumentRun {
  bytes: Buffer
  spans: Float64Array
}

/** Takes a reader's records. Its arguments are valid only during the call. */
export interface RecordSink {
  document(document: Document): void
  /**
   * Takes as many documents from the start of the run as it can, and returns their count. The next
   * one goes to `document`.
   */
  documents?(run: DocumentRun): number
  /** A valid action line, and the JSON object that goes with it. */
  operation(action: string, body: Buffer | undefined, line: number): void
  bad(record: BadRecord): void
  /** Passes over a row that is no record but has a number, so that later records keep their ids. */
  skip?(): void
}

/** Takes UTF-8, cut anywhere. A chunk is valid during the call only. */
export interface Reader {
  push(chunk: Buffer): void
  /** For a live input: passes on the records that have long been held back to see what follows. */
  release?(): void
  end(): void
}

/** The kinds of value that each field has shown, by its dotted path. */
export type FieldAccount = Map<string, FieldFinding>

export function noteField(account: FieldAccount, path: string, found: FieldFinding): void {
  const known = account.get(path)
  if (!known?.kinds) account.set(path, { ...found })
  else if (found.kinds !== 0) {
    known.kinds |= found.kinds
    known.firstListLength ||= found.firstListLength
    if (known.listLength !== found.listLength) known.listLength = 0
  }
}

/** Adds the fields that the addon found in JSON, less the wrapping of a hit or a feature. */
export function noteJsonFields(account: FieldAccount, fields: JsonFindings['fields']): void {
  for (const { path, ...found } of fields)
    if (
      !/^(_(id|index|type|score|routing|source|version|seq_no|primary_term|ignored)($|\.)|bbox$)|(^|\.)\$/.test(
        path,
      )
    )
      noteField(account, path.includes('\\') ? JSON.parse(`"${path}"`) : path, found)
}

/** A choice of other records than a file gives by default, which must not share their ids. */
export interface Selection {
  name: string
  /** True if the file is a single record by default, so that only the first id needs to differ. */
  firstOnly?: boolean
}

/** What the readers make of records that are more than plain documents. */
export interface ReadRules {
  /** Takes the document out of a record that has an `_id` or a `_source`. */
  unwrap(record: Document, context: ReadContext): Document
  withPlainValues(json: string): string
  /** Whether a line between bulk actions is to be passed over. */
  isRemark(line: string): boolean
  /** What tells a table's data from its other rows. */
  evidenceFor(sample: Buffer, isWhole: boolean, table: TablePlan): ColumnEvidence | undefined
  firstColumnOfDump: string | undefined
}

/** What all readers of one input share. */
export interface ReadContext {
  /** The size of the largest record. */
  limit: number
  rules: ReadRules
  /** Gets the first two values of `_index` that hits have. */
  hitIndices?: Set<string>
  /**
   * True if an earlier run has begun to store the input, so that it is too late to refuse it on a
   * guess.
   */
  isResumed?: boolean
  idField?: string
  /** True while the record is a reject for which a transform has failed. */
  awaitsTransform?: boolean
  /** Tells the user of a decision. The same one may come again and again. */
  note(decision: string): void
  fields: FieldAccount
}
