import { type Command, InvalidArgumentError, Option } from 'commander'
import { VECTOR_FORMS, type VectorForm } from '../cluster/vector-fields'
import type { OperationOptions, StateOptions } from '../jobs/load/options'
import { FORMATS, type Format } from '../records/plan'
import type { ReadOptions } from '../records/read-records'
import { DEFAULT_RECORD_SIZE, MAX_RECORD_SIZE } from '../records/records'
import { COLUMN_TYPES, type ColumnType } from '../records/values/cells'
import type { DateOrder } from '../records/values/dates'
import { LOAD_OPERATIONS, type LoadOperation } from '../write/encode/operation-writer'
import { addConnectionFlags, type ConnectionFlags } from './connection-flags'
import { withExamples } from './examples'
import { choice, collect, list, size, wholeNumber } from './flag-values'
import { addPaceFlags, type PaceFlags, type RunFlags } from './run-flags'

export interface LoadFlags extends ConnectionFlags, PaceFlags, RunFlags {
  index?: string
  op: LoadOperation
  idField?: string
  serverIds?: boolean
  allRows?: boolean
  vectors?: VectorForm
  pipeline?: string
  routing?: string
  routingField?: string
  mapping?: string
  refresh?: boolean
  format?: Format
  encoding?: string
  records?: string
  delimiter?: string
  headerLine?: number
  columns?: string[]
  type?: [string, ColumnType][]
  decimal?: 'point' | 'comma'
  dateOrder?: DateOrder
  earliestYear?: number
  empty?: string[]
  shortRows?: boolean
  maxRecordSize: number
  dryRun?: boolean
}

function delimiter(text: string): string {
  const character = text === 'tab' || text === '\\t' ? '\t' : text
  if (/^[^"\r\n]$/u.test(character)) return character
  throw new InvalidArgumentError('Give one character, or "tab".')
}

function columnType(text: string, earlier: [string, ColumnType][] = []): [string, ColumnType][] {
  const [, name, given] = /^(.+)=(\w+)$/s.exec(text) ?? []
  const type = COLUMN_TYPES.find((known) => known === given)
  if (name && type) return [...earlier, [name, type]]
  throw new InvalidArgumentError(
    `Give COLUMN=TYPE, where TYPE is one of ${COLUMN_TYPES.join(', ')}.`,
  )
}

export function addLoadFlags(command: Command): Command {
  withExamples(command, [
    'esf load books.csv --index books --id-field isbn',
    'esf load books.csv --dry-run',
    'gzip -c logs.ndjson | esf load --index logs',
  ])
  command
    .description(
      'Load JSON, NDJSON, bulk, CSV, TSV or Parquet files into an index; gzip and zstd are unpacked',
    )
    .argument('[file...]', 'what to load; - or nothing reads stdin')
    .optionsGroup('What to store:')
    .option('--index <name>', 'the index, alias or data stream')
    .addOption(
      choice('--op <operation>', 'data streams need create', LOAD_OPERATIONS).default('index'),
    )
    .option('--id-field <field>', 'take ids from this field; a.b is a nested one')
    .addOption(new Option('--server-ids', 'let the server choose the ids').conflicts('idField'))
    .option('--pipeline <name>', 'an ingest pipeline')
    .option('--routing <value>', 'one routing value for all records')
    .option('--routing-field <field>', 'take the routing from this field')
    .option('--mapping <file>', 'create the index with this JSON, unless it exists')
    .option('--refresh', 'refresh the index at the end')
    .optionsGroup('How to read (detected unless given):')
    .addOption(choice('--format <format>', 'the format', FORMATS))
    .option('--encoding <name>', 'such as windows-1252 (default: by the byte-order mark, or UTF-8)')
    .option('--records <path>', 'the list inside a JSON object, as a.b; . is the object itself')
    .option('--delimiter <character>', 'between the cells of a table', delimiter)
    .option(
      '--header-line <number>',
      'the line with the column names; 0 for none',
      wholeNumber(0, 10_000_000),
    )
    .option('--columns <a,b,c>', "names in place of the header's", list)
    .option(
      '--type <column=type>',
      `${COLUMN_TYPES.join(', ')}; repeatable; * is every other column`,
      columnType,
    )
    .addOption(choice('--decimal <mark>', 'the decimal mark', ['point', 'comma']))
    .addOption(choice('--date-order <order>', 'how to read 03/04/2026', ['dmy', 'mdy', 'ymd']))
    .option(
      '--earliest-year <year>',
      'the first year that a short one may stand for',
      wholeNumber(1000, 9900),
    )
    .option('--empty <text>', 'a cell that counts as empty, such as n/a; repeatable', collect)
    .option('--all-rows', 'take every row below the header for data')
    .addOption(
      choice('--vectors <form>', "how Parquet's vectors are sent (default: auto)", VECTOR_FORMS),
    )
    .option('--short-rows', 'accept rows that lack their last cells')
    .addOption(
      new Option('--max-record-size <size>', 'the largest record')
        .argParser(size(MAX_RECORD_SIZE))
        .default(DEFAULT_RECORD_SIZE, '16mb'),
    )
  addConnectionFlags(command.optionsGroup('Where to:'))
  addPaceFlags(command.optionsGroup('How to run:'))
  return command
    .option('--dry-run', 'print the documents and contact nothing')
    .option('--rejects <file>', 'where rejected records go (default: FILE.rejects.ndjson)')
    .option('--checkpoint <file>', 'where progress is kept (default: FILE.INDEX.esf-checkpoint)')
    .option('--resume', 'go on from the checkpoint')
    .option('--json', 'print the summary as JSON on stdout')
}

export function readOptionsOf(flags: LoadFlags): ReadOptions {
  const { format, encoding, records, delimiter, headerLine, columns, decimal, dateOrder } = flags
  const { empty, shortRows, allRows, maxRecordSize, idField } = flags
  const type = Object.fromEntries(flags.type ?? [])
  return {
    format,
    encoding,
    records,
    delimiter,
    headerLine,
    columns,
    type,
    decimal,
    dateOrder,
    earliestYear: flags.earliestYear,
    empty,
    shortRows,
    allRows,
    maxRecordSize,
    idField,
  }
}

export function operationOptionsOf({
  op,
  idField,
  routingField,
  serverIds,
}: LoadFlags): OperationOptions {
  return { operation: op, idField, routingField, serverIds }
}

/** The flags that change which records a file gives. A resumed load must have the same values. */
const BINDING_FLAGS = [
  'index',
  'op',
  'idField',
  'serverIds',
  'pipeline',
  'routing',
  'routingField',
  'format',
  'encoding',
  'delimiter',
  'headerLine',
  'columns',
  'type',
  'decimal',
  'dateOrder',
  'earliestYear',
  'empty',
  'shortRows',
  'allRows',
  'records',
] as const

export function stateOptionsOf(flags: LoadFlags, index: string): StateOptions {
  const { rejects, checkpoint, resume } = flags
  const binding = Object.fromEntries(BINDING_FLAGS.map((name) => [name, flags[name]]))
  return { index, rejects, checkpoint, resume, binding }
}
