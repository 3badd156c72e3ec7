// Decides how an input is read.
import { InputError } from '../../common/errors'
import { Backslashes } from '../../engine/splitter'
import { bulkReader } from '../read/bulk-reader'
import { JsonReader } from '../read/json-reader'
import { linesReader } from '../read/lines-reader'
import { rejectsReader } from '../read/rejects-reader'
import { tableReader } from '../read/table-reader'
import type { ReadContext, Reader, RecordSink, Selection } from '../records'
import type { TextStream } from '../text/text-stream'
import type { Column } from '../values/cells'
import type { ColumnStats } from './column-stats'
import { bulkLayoutOf, detectFormat, type Format } from './format'
import { findHeader } from './header'
import { decideJson } from './json-layout'
import { detectTableLayout, type TableChoices } from './table-layout'

export interface FormatChoices extends Omit<TableChoices, 'expected'> {
  format?: Format
  /** The dotted path of the list inside a JSON object, or '.' for the object itself. */
  records?: string
  /** Asked for only if the input is a table. */
  expected?(): Promise<TableChoices['expected']>
}

export interface ReadPlan {
  format: Format
  /** The format in words, and then what else was decided. */
  details: string[]
  reader(sink: RecordSink, context: ReadContext): Reader
  hasGeometry?: boolean
  selection?: Selection
  /** The columns of a table that are written as something other than text, by their looks alone. */
  inferred?: string[]
  /** The columns whose fields have other names. */
  renamed?: Map<string, string>
}

/** An input's start, and whether its chunks may be used up. */
export interface Source {
  name: string
  text: TextStream
  rereadable: boolean
}

const DELIMITER_NAMES: Record<string, string> = {
  ',': 'commas',
  ';': 'semicolons',
  '\t': 'tabs',
  ' ': 'spaces',
}

function describeColumn(column: Column, { dates }: ColumnStats): string {
  const { name, type, decimal, order, because, mapped, format } = column
  const orderMatters = dates.ways.length < 2 || dates.example !== undefined || order === 'ymd'
  const notes = [
    type,
    decimal === ',' && type === 'number' && 'decimal comma',
    format ?? (orderMatters && order),
    mapped && 'as mapped',
    because && `because of ${because}`,
  ]
  return `${name} (${notes.filter(Boolean).join(', ')})`
}

async function planTable(
  { text, rereadable }: Source,
  format: Format,
  given: FormatChoices,
  context: ReadContext,
): Promise<ReadPlan> {
  const { sample, sampleIsWhole, chunks } = text
  const { isResumed } = context
  const delimiter = given.delimiter ?? (format === 'tsv' ? '\t' : undefined)
  const header = findHeader(
    sample,
    sampleIsWhole,
    { ...given, delimiter, isResumed },
    context.firstRules,
  )
  if (!header)
    return { format, details: ['an empty table'], reader: () => ({ push() {}, end() {} }) }
  const rows = rereadable ? { chunks, whole: true } : { chunks: [sample], whole: sampleIsWhole }
  const expected = context.firstRules ? undefined : await given.expected?.()
  const {
    layout,
    stats,
    renamed,
    details: decided,
  } = await detectTableLayout(header, rows, { ...given, expected, isResumed }, context)
  const columns = layout.columns.flatMap((column, at) =>
    column.dropped ? [] : describeColumn(column, stats[at] as ColumnStats),
  )
  const details = [
    `a table with ${DELIMITER_NAMES[layout.delimiter] ?? JSON.stringify(layout.delimiter)}`,
    header.preamble > 0 &&
      `the header is line ${header.line}; what is above it is skipped (--header-line changes that)`,
    ...(header.skippedBelow ?? []).map(
      (line) =>
        `line ${line} holds units or labels and no data, and is skipped (--header-line ${header.line} keeps it)`,
    ),
    layout.backslashes === Backslashes.Always && 'a backslash escapes the quote that follows it',
    `columns: ${columns.join(', ')}`,
    ...decided,
  ].filter((line) => line !== false)
  return {
    format,
    details,
    renamed,
    selection: header.followsTable ? { name: `line ${header.line}` } : undefined,
    inferred: layout.columns.flatMap(({ name, type, mapped }) =>
      type === 'text' || mapped || given.types.has(name) ? [] : name,
    ),
    reader: (sink, shared) => tableReader(layout, shared, sink, header),
  }
}

export async function chooseReader(
  source: Source,
  choices: FormatChoices,
  context: ReadContext,
): Promise<ReadPlan> {
  const { sample, sampleIsWhole, chunks } = source.text
  const { delimiter, columns, headerLine, records } = choices
  const saysTable = [delimiter, columns, headerLine].some((choice) => choice !== undefined)
  let format =
    choices.format ??
    (saysTable ? 'csv' : detectFormat(source.name, sample, sampleIsWhole, context.firstRules))
  if (records !== undefined && format === 'bulk' && !choices.format) format = 'json'
  if (records !== undefined && format !== 'json' && format !== 'ndjson')
    throw new InputError('--records is for JSON, and this is not')
  switch (format) {
    case 'ndjson':
    case 'json': {
      const json = {
        bytes: sample,
        isWhole: sampleIsWhole,
        all: source.rereadable ? chunks : undefined,
      }
      // A file that is said to be NDJSON has one record on each line, even if it has but one line.
      const { layout, details, hasGeometry, selection } = await decideJson(
        json,
        format === 'ndjson',
        records ?? (choices.format === 'ndjson' ? '.' : undefined),
        context,
      )
      return {
        format,
        details: [layout.lines ? 'NDJSON' : 'JSON', ...details],
        hasGeometry,
        selection,
        reader: (sink, shared) => new JsonReader(layout, shared, sink),
      }
    }
    case 'bulk': {
      const lines = context.firstRules || (bulkLayoutOf(sample, sampleIsWhole)?.lines ?? true)
      const details = ['bulk format (an _index in an action wins over --index)']
      return { format, details, reader: (sink, shared) => bulkReader(lines, shared, sink) }
    }
    case 'parquet':
      return {
        format,
        details: ['Parquet'],
        reader: (sink, shared) => new JsonReader({ lines: true }, shared, sink),
      }
    case 'rejects':
      return {
        format,
        details: ['a rejects file'],
        reader: (sink, shared) => rejectsReader(shared, sink),
      }
    case 'lines':
      return { format, details: ['lines of text, each stored as "message"'], reader: linesReader }
    default:
      return planTable(source, format, choices, context)
  }
}
