// Decides how an input is read.

import { option } from '../../common/checks'
import { InputError } from '../../common/errors'
import { Backslashes } from '../../engine/addon'
import type { Header } from '../read/table-rows'
import type { Format, Layout, ReadContext, ReadPlan, Selection, TablePlan } from '../records'
import type { TextStream } from '../text/text-stream'
import type { Column } from '../values/cells'
import type { ColumnStats } from './column-stats'
import { bulkLayoutOf, detectFormat } from './format'
import { findHeader } from './header'
import { decideJson } from './json-layout'
import { detectTableLayout, type TableChoices } from './table-layout'

export interface FormatChoices extends Omit<TableChoices, 'expected'> {
  format?: Format
  /** The dotted path of the list inside a JSON object, or '.' for the object itself. */
  records?: string
  /** The field types that the index expects. It is called only if the input is a table. */
  expected?(): Promise<TableChoices['expected']>
}

export interface Detection {
  plan: ReadPlan
  /** The format in words, and then what else was decided. */
  details: string[]
  selection?: Selection
  /** The columns of a table whose type was inferred from their values alone, and is not text. */
  inferred?: string[]
}

export type Detector = (
  source: Source,
  choices: FormatChoices,
  context: ReadContext,
) => Promise<Detection>

/** An input's start. The chunks of one that can be read again may be used up. */
export interface Source {
  name: string
  text: TextStream
  /** Reads a file from its start again. */
  reread?(): Promise<AsyncIterable<Buffer>>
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

export function tablePlanOf(
  layout: Layout,
  header: Header,
  renamed: TablePlan['renamed'],
): TablePlan {
  const { cells, dataOffset, dataLine, skippedNumbers, doubtful, keepsAllRows, totals } = header
  return {
    layout,
    header: { cells, dataOffset, dataLine, skippedNumbers, doubtful, keepsAllRows, totals },
    renamed,
  }
}

async function planTable(
  { text, reread }: Source,
  format: Format,
  choices: FormatChoices,
  context: ReadContext,
): Promise<Detection> {
  const { sample, sampleIsWhole } = text
  const { isResumed, rules } = context
  const given = { ...choices, isResumed, firstColumnOfDump: rules.firstColumnOfDump }
  const delimiter = given.delimiter ?? (format === 'tsv' ? '\t' : undefined)
  const header = findHeader(sample, sampleIsWhole, { ...given, delimiter })
  if (!header) return { plan: { format }, details: ['an empty table'] }
  const rows = {
    read: reread ?? (async () => [sample]),
    whole: reread !== undefined || sampleIsWhole,
  }
  const expected = await given.expected?.()
  const {
    layout,
    stats,
    renamed,
    details: decided,
  } = await detectTableLayout(header, rows, { ...given, expected }, context)
  const columns = layout.columns.flatMap((column, at) =>
    column.dropped ? [] : describeColumn(column, stats[at] as ColumnStats),
  )
  const details = [
    `a table with ${DELIMITER_NAMES[layout.delimiter] ?? JSON.stringify(layout.delimiter)}`,
    header.preamble > 0 &&
      `the header is line ${header.line}; what is above it is skipped (${option('headerLine')} changes that)`,
    header.skippedBelow !== undefined &&
      `line ${header.skippedBelow} holds units or a rule and no data, and is skipped (${option('allRows')} keeps it)`,
    layout.backslashes === Backslashes.Always && 'a backslash escapes the quote that follows it',
    layout.isDump === true &&
      'it starts with _id as a dump does, so JSON in a cell is a list or an object, and the apostrophe before a formula is dropped',
    `columns: ${columns.join(', ')}`,
    ...decided,
  ].filter((line) => line !== false)
  return {
    plan: { format, table: tablePlanOf(layout, header, [...renamed]) },
    details,
    selection: header.followsTable ? { name: `line ${header.line}` } : undefined,
    inferred: layout.columns.flatMap(({ name, type, mapped }) =>
      type === 'text' || mapped || given.types.has(name) ? [] : name,
    ),
  }
}

export async function choosePlan(
  source: Source,
  choices: FormatChoices,
  context: ReadContext,
): Promise<Detection> {
  const { sample, sampleIsWhole, chunks } = source.text
  const { delimiter, columns, headerLine, records } = choices
  const saysTable = [delimiter, columns, headerLine].some((choice) => choice !== undefined)
  let format =
    choices.format ?? (saysTable ? 'csv' : detectFormat(source.name, sample, sampleIsWhole))
  if (records !== undefined && format === 'bulk' && !choices.format) format = 'json'
  if (records !== undefined && format !== 'json' && format !== 'ndjson')
    throw new InputError(`${option('records')} is for JSON, and this is not`)
  switch (format) {
    case 'ndjson':
    case 'json': {
      const json = {
        bytes: sample,
        isWhole: sampleIsWhole,
        all: source.reread ? chunks : undefined,
      }
      // A file that is said to be NDJSON has one record on each line, even if it has but one line.
      const { plan, details, selection } = await decideJson(
        json,
        format === 'ndjson',
        records ?? (choices.format === 'ndjson' ? '.' : undefined),
        context,
      )
      return {
        plan: { format, json: plan },
        details: [plan.lines ? 'NDJSON' : 'JSON', ...details],
        selection,
      }
    }
    case 'bulk': {
      const details = [`bulk format (an _index in an action wins over ${option('index')})`]
      return { plan: { format, json: bulkLayoutOf(sample, sampleIsWhole) }, details }
    }
    case 'parquet':
      return { plan: { format }, details: ['Parquet'] }
    case 'rejects':
      return { plan: { format }, details: ['a rejects file'] }
    case 'lines':
      return { plan: { format }, details: ['lines of text, each stored as "message"'] }
    default:
      return planTable(source, format, choices, context)
  }
}
