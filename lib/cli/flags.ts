import { type Command, InvalidArgumentError, Option } from 'commander'
import { LOAD_OPERATIONS, type LoadOperation } from '../ingest/encode/operation-writer'
import { BULK_DEFAULTS, LARGEST_BATCH } from '../ingest/helper/bulk-options'
import type { OperationOptions, StateOptions } from '../load/options'
import { FORMATS, type Format } from '../records/detect/format'
import type { ReadOptions } from '../records/read-records'
import { DEFAULT_RECORD_SIZE, LARGEST_RECORD_SIZE } from '../records/records'
import { COLUMN_TYPES, type ColumnType } from '../records/values/cells'
import type { DateOrder } from '../records/values/dates'

export interface LoadFlags {
  index?: string
  op: LoadOperation
  idField?: string
  serverIds?: boolean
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
  empty?: string[]
  shortRows?: boolean
  maxRecordSize: number
  url?: string[]
  cloudId?: string
  user?: string
  password?: string
  apiKey?: string
  bearerToken?: string
  awsRegion?: string
  awsService?: 'es' | 'aoss'
  caFingerprint?: string
  serverName?: string
  ca?: string
  cert?: string
  key?: string
  insecure?: boolean
  proxy?: string
  compress?: boolean
  batchSize: number
  concurrency: number
  retries?: number
  timeout: number
  dryRun?: boolean
  rejects?: string
  checkpoint?: string
  resume?: boolean
  json?: boolean
}

const wholeNumber = (least: number, most: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text)
  throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`)
}

const size = (most: number) => (text: string) => {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([km]?)(?:i?b)?$/i.exec(text) ?? []
  const bytes = Math.floor(Number(amount) * 1024 ** ['', 'k', 'm'].indexOf(unit.toLowerCase()))
  if (bytes >= 1 && bytes <= most) return bytes
  throw new InvalidArgumentError(`Give a size such as 500kb or 5mb, at most ${most / 1024 ** 2}mb.`)
}

const collect = (text: string, earlier: string[] = []) => [...earlier, text]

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
  const choice = (flags: string, description: string, choices: readonly string[]) =>
    new Option(flags, description).choices(choices)
  const fromEnvironment = (flags: string, description: string, name: string) =>
    new Option(flags, description).env(`ELASTICSEARCH_${name}`)
  return command
    .description('Load NDJSON, JSON, bulk, CSV or TSV files, gzipped or not, into an index')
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
    .optionsGroup('How to read (all detected unless given):')
    .addOption(choice('--format <format>', 'the format', FORMATS))
    .option('--encoding <name>', 'such as utf-8, utf-16le or windows-1251')
    .option('--records <path>', 'the list inside a JSON object, as a.b; . is the object itself')
    .option('--delimiter <character>', 'between the cells of a table', delimiter)
    .option(
      '--header-line <number>',
      'the line with the column names; 0 for none',
      wholeNumber(0, 10_000_000),
    )
    .option('--columns <a,b,c>', "names in place of the header's", (text) =>
      text.split(',').map((name) => name.trim()),
    )
    .option(
      '--type <column=type>',
      `${COLUMN_TYPES.join(', ')}; repeatable; * is every other column`,
      columnType,
    )
    .addOption(choice('--decimal <mark>', 'the decimal mark', ['point', 'comma']))
    .addOption(choice('--date-order <order>', 'how to read 03/04/2026', ['dmy', 'mdy', 'ymd']))
    .option('--empty <text>', 'a cell that counts as empty, such as n/a; repeatable', collect)
    .option('--short-rows', 'accept rows that lack their last cells')
    .addOption(
      new Option('--max-record-size <size>', 'the largest record')
        .argParser(size(LARGEST_RECORD_SIZE))
        .default(DEFAULT_RECORD_SIZE, '16mb'),
    )
    .optionsGroup('Where to:')
    .option(
      '--url <url>',
      'a host; repeatable (default: ELASTICSEARCH_URL, or localhost:9200)',
      collect,
    )
    .addOption(fromEnvironment('--cloud-id <id>', 'an Elastic Cloud deployment', 'CLOUD_ID'))
    .addOption(fromEnvironment('--user <name>', 'for basic authentication', 'USERNAME'))
    .addOption(
      fromEnvironment('--password <password>', 'better given in the environment', 'PASSWORD'),
    )
    .addOption(fromEnvironment('--api-key <encoded>', 'better given in the environment', 'API_KEY'))
    .addOption(
      fromEnvironment('--bearer-token <token>', 'better given in the environment', 'BEARER_TOKEN'),
    )
    .option('--aws-region <region>', 'sign for AWS, with AWS_ACCESS_KEY_ID and its kin')
    .addOption(choice('--aws-service <service>', 'aoss is OpenSearch Serverless', ['es', 'aoss']))
    .addOption(
      fromEnvironment(
        '--ca-fingerprint <sha256>',
        'the CA to trust, by its hash',
        'CA_FINGERPRINT',
      ),
    )
    .option('--server-name <name>', "the name on the server's certificate")
    .addOption(fromEnvironment('--ca <file>', 'the CA to trust', 'CA'))
    .option('--cert <file>', 'a client certificate')
    .option('--key <file>', "the client certificate's key")
    .option('--insecure', "do not verify the server's certificate")
    .option('--proxy <url>', 'an HTTP proxy')
    .option('--compress', 'gzip the requests')
    .optionsGroup('How to run:')
    .addOption(
      new Option('--batch-size <size>', 'bytes per request')
        .argParser(size(LARGEST_BATCH))
        .default(BULK_DEFAULTS.flushBytes, '2mb'),
    )
    .option(
      '--concurrency <number>',
      'requests in flight',
      wholeNumber(1, 1000),
      BULK_DEFAULTS.concurrency,
    )
    .option(
      '--retries <number>',
      'further attempts for each record (default: 8)',
      wholeNumber(0, 1000),
    )
    .option('--timeout <ms>', 'for each request', wholeNumber(0, 2 ** 31 - 1), 120_000)
    .option('--dry-run', 'print the documents and contact nothing')
    .option('--rejects <file>', 'where rejected records go (default: FILE.rejects.ndjson)')
    .option('--checkpoint <file>', 'where progress is kept (default: FILE.INDEX.esf-checkpoint)')
    .option('--resume', 'go on from the checkpoint')
    .option('--json', 'print the summary as JSON on stdout')
}

export function readOptionsOf(flags: LoadFlags): ReadOptions {
  const { format, encoding, records, delimiter, headerLine, columns, decimal, dateOrder } = flags
  const { empty, shortRows, maxRecordSize, idField } = flags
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
    empty,
    shortRows,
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

/** The flags that decide what the records are, and so which one has which number. */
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
  'empty',
  'shortRows',
  'records',
] as const

export function stateOptionsOf(flags: LoadFlags, index: string): StateOptions {
  const { rejects, checkpoint, resume } = flags
  const binding = Object.fromEntries(BINDING_FLAGS.map((name) => [name, flags[name]]))
  return { index, rejects, checkpoint, resume, binding }
}
