// The one table of commands and flags. The parser, the help and the command reference are made from it.

import { BULK_DEFAULTS, MAX_BATCH_BYTES } from '../client/helpers/bulk/bulk-options'
import { VECTOR_FORMS } from '../cluster/vector-fields'
import { MAX_TIME } from '../common/checks'
import { DEFAULT_RECORD_SIZE, FORMATS, MAX_RECORD_SIZE } from '../records/records'
import { COLUMN_TYPES } from '../records/values/cells'
import { LOAD_OPERATIONS } from '../write/encode/operation-writer'
import {
  collect,
  columnType,
  concurrency,
  delimiter,
  indexNames,
  list,
  moreOfList,
  query,
  size,
  wholeNumber,
} from './flag-values'

export interface FlagRules {
  // biome-ignore lint/suspicious/noExplicitAny: each parser has its own type for what came earlier
  parse?(text: string, earlier: any): unknown
  choices?: readonly string[]
  /** The default, and how the help shows it. */
  usual?: [value: unknown, shown?: string]
  required?: boolean
  conflicts?: string
  /** The variable that gives the value, unless a flag says otherwise. */
  env?: string
}

export type Flag = [syntax: string, help: string, rules?: FlagRules]

export interface CommandEntry {
  about: string
  examples: string[]
  argument?: [syntax: string, help: string, choices?: string[]]
  /** The flags, under the headings that they have in the help. */
  flags: Record<string, Flag[]>
}

export type Side = '' | 'from-'

/** A copy has a second set of these, for its source. */
export function connectionFlags(side: Side = ''): Flag[] {
  const env = (name: string) => ({ env: `ELASTICSEARCH_${side && 'FROM_'}${name}` })
  const usual = side ? "the target's cluster" : 'localhost:9200'
  const flags: Flag[] = [
    ['url <url>', `a host; repeatable (default: ${usual})`, { ...env('URL'), parse: collect }],
    ['cloud-id <id>', 'an Elastic Cloud deployment', env('CLOUD_ID')],
    ['user <name>', 'for basic authentication', env('USERNAME')],
    ['password <password>', 'better given in the environment', env('PASSWORD')],
    ['api-key <encoded>', 'better given in the environment', env('API_KEY')],
    ['bearer-token <token>', 'better given in the environment', env('BEARER_TOKEN')],
    ['aws-region <region>', 'sign for AWS, with AWS_ACCESS_KEY_ID and its kin'],
    ['aws-service <service>', 'aoss is OpenSearch Serverless', { choices: ['es', 'aoss'] }],
    ['ca-fingerprint <sha256>', 'the CA to trust, by its hash', env('CA_FINGERPRINT')],
    ['server-name <name>', "the name on the server's certificate"],
    ['ca <file>', 'the CA to trust', env('CA')],
    ['cert <file>', 'a client certificate'],
    ['key <file>', "the client certificate's key"],
    ['insecure', "do not verify the server's certificate"],
    ['proxy <url>', 'an HTTP proxy'],
    ['compress', 'gzip requests and replies'],
  ]
  return flags.map(([syntax, ...rest]) => [`--${side}${syntax}`, ...rest])
}

const SOURCE = 'an index, alias, data stream, pattern or list'
const NAMES: FlagRules = { parse: indexNames, required: true }
const AUTO: FlagRules = { parse: concurrency, usual: ['auto'] }
const BATCH_SIZE: FlagRules = {
  parse: size(MAX_BATCH_BYTES),
  usual: [BULK_DEFAULTS.flushBytes, '2mb'],
}
const RECORD_SIZE: FlagRules = {
  parse: size(MAX_RECORD_SIZE),
  usual: [DEFAULT_RECORD_SIZE, '16mb'],
}
const number = (least: number, most: number, usual?: number): FlagRules => ({
  parse: wholeNumber(least, most),
  usual: usual === undefined ? undefined : [usual],
})

const QUERY: Flag = ['--query <json|@file>', 'what a search has under "query"', { parse: query }]
const EXCLUDE: Flag = [
  '--exclude <a,b.c>',
  'leave these fields out; * stands for any text',
  { parse: list },
]
const TRANSFORM: Flag = [
  '--transform <file>',
  'a JavaScript module whose default export changes each document',
]
const ACCEPT_LOSS: Flag = [
  '--accept-loss <a,b.c>',
  'go on although these fields cannot be carried over whole; * is all',
  { parse: moreOfList },
]
const RESUME: Flag = ['--resume', 'go on from the checkpoint']
const JSON_SUMMARY: Flag = ['--json', 'print the summary as JSON on stdout']
const SERVER_IDS = ['--server-ids', 'let the server choose the ids'] as const
const PATIENCE: Flag[] = [
  ['--retries <number>', 'further attempts after a failure (default: 8)', number(0, 1000)],
  ['--timeout <ms>', 'for each request', number(0, MAX_TIME, 120_000)],
  ['--rate <number>', 'the most documents a second', number(1, 1e9)],
]
const PACE: Flag[] = [
  ['--batch-size <size>', 'bytes per request', BATCH_SIZE],
  ['--concurrency <number|auto>', 'requests in flight', AUTO],
  ['--no-shard-aware', 'do not group requests by shard, or send them to its node'],
  ...PATIENCE,
]
const TWO_SIDES: Flag[] = [
  ['--from-index <name>', SOURCE, NAMES],
  ['--index <name>', 'the target (default: each index under its own name)'],
  QUERY,
  TRANSFORM,
  EXCLUDE,
]
const TARGETS: Flag[] = [
  ['--mapping <file>', "JSON to merge over the source's definition; it may name each index"],
  ACCEPT_LOSS,
  [
    '--keep-versions',
    'reject a document whose version in the target is higher, and do not overwrite it',
  ],
  ['--no-keep-versions', 'let the versions start anew'],
  ['--no-templates', 'do not bring the templates and pipelines that the indices depend on'],
]
const COPYING: Flag[] = [
  ...TWO_SIDES,
  ...TARGETS,
  ['--pipeline <name>', 'an ingest pipeline; _none bypasses the default one'],
]
const MOVING: Flag[] = [
  ...PACE,
  ['--dry-run', 'print the plan and every obstacle, and change nothing'],
  ['--rejects <file>', 'where rejected documents go (default: the current folder)'],
  ['--checkpoint <file>', 'where progress is kept (default: the current folder)'],
  JSON_SUMMARY,
]
const CLUSTERS = { 'Where from': connectionFlags('from-'), 'Where to': connectionFlags() }

/** These are the options of `readRecords` too. */
export const READING: Flag[] = [
  ['--id-field <field>', 'take ids from this field; a.b is a nested one'],
  ['--routing-field <field>', 'take the routing from this field'],
  ['--format <format>', 'the format', { choices: FORMATS }],
  ['--encoding <name>', 'such as windows-1252 (default: by the byte-order mark, or UTF-8)'],
  ['--records <path>', 'the list inside a JSON object, as a.b; . is the object itself'],
  ['--delimiter <character>', 'between the cells of a table', { parse: delimiter }],
  ['--header-line <number>', 'the line with the column names; 0 for none', number(0, 10_000_000)],
  ['--columns <a,b,c>', "names in place of the header's", { parse: list }],
  [
    '--type <column=type>',
    `${COLUMN_TYPES.join(', ')}; repeatable; * is every other column`,
    { parse: columnType },
  ],
  ['--decimal <mark>', 'the decimal mark', { choices: ['point', 'comma'] }],
  ['--date-order <order>', 'how to read 03/04/2026', { choices: ['dmy', 'mdy', 'ymd'] }],
  ['--earliest-year <year>', 'the first year that a short one may stand for', number(1000, 9900)],
  ['--empty <text>', 'a cell that counts as empty, such as n/a; repeatable', { parse: collect }],
  ['--all-rows', 'take every row below the header for data'],
  ['--short-rows', 'accept rows that lack their last cells'],
  ['--max-record-size <size>', 'the largest record', RECORD_SIZE],
]

export const COMMANDS = {
  load: {
    about:
      'Load JSON, NDJSON, bulk, CSV, TSV or Parquet files into an index; gzip and zstd are unpacked',
    examples: [
      'esf load books.csv --index books --id-field isbn',
      'esf load books.csv --dry-run',
      'gzip -c logs.ndjson | esf load --index logs',
    ],
    argument: ['[file...]', 'what to load; - or nothing reads stdin'],
    flags: {
      'What to store': [
        ['--index <name>', 'the index, alias or data stream'],
        [
          '--op <operation>',
          'data streams need create',
          { choices: LOAD_OPERATIONS, usual: ['index'] },
        ],
        [...SERVER_IDS, { conflicts: 'idField' }],
        ['--pipeline <name>', 'an ingest pipeline'],
        ['--routing <value>', 'one routing value for all records'],
        ['--mapping <file>', 'create the index with this JSON, unless it exists'],
        [
          '--vectors <form>',
          "how Parquet's vectors are sent (default: auto)",
          { choices: VECTOR_FORMS },
        ],
        TRANSFORM,
        ['--refresh', 'refresh the index at the end'],
        [
          '--switch <alias>',
          'load into a new index, and then move this alias to it',
          { parse: moreOfList },
        ],
      ],
      'How to read (detected unless given)': READING,
      'Where to': connectionFlags(),
      'How to run': [
        ...PACE,
        ['--dry-run', 'print the documents and contact nothing'],
        ['--rejects <file>', 'where rejected records go (default: FILE.rejects.ndjson)'],
        ['--checkpoint <file>', 'where progress is kept (default: FILE.INDEX.esf-checkpoint)'],
        RESUME,
        JSON_SUMMARY,
      ],
    },
  },
  dump: {
    about: 'Write the documents of an index to a file, or to stdout',
    examples: [
      'esf dump books.ndjson.gz --index books',
      'esf dump titles.csv --index books --fields title',
      `esf dump --index books --query '{"match":{"title":"emma"}}'`,
    ],
    argument: [
      '[file]',
      'NDJSON; a name that ends in .csv or .tsv gives a table, and .gz is gzipped',
    ],
    flags: {
      'What to dump': [
        ['--index <name>', SOURCE, NAMES],
        QUERY,
        ['--fields <a,b.c>', 'only these fields; * stands for any text', { parse: list }],
        TRANSFORM,
        EXCLUDE,
        ACCEPT_LOSS,
        [
          '--definitions <file>',
          'where mappings, templates and counts go (default: FILE.index.json)',
        ],
      ],
      'Where from': connectionFlags(),
      'How to run': [
        ...PATIENCE,
        ['--concurrency <number|auto>', 'shards that are read at once; auto is 4', AUTO],
        ['--overwrite', 'replace the file if it exists'],
        RESUME,
        ['--json', 'print the summary as JSON on stdout, or on stderr if the dump goes there'],
      ],
    },
  },
  copy: {
    about: 'Copy the documents of an index to another index or cluster',
    examples: [
      'esf copy --from-index books --index books-v2',
      "esf copy --from-url http://old:9200 --from-index 'logs-*' --url http://new:9200 --dry-run",
    ],
    flags: {
      'What to copy': [
        ...COPYING,
        [
          '--op <operation>',
          'default: create for a data stream, or else index',
          { choices: ['index', 'create'] },
        ],
        [...SERVER_IDS],
      ],
      ...CLUSTERS,
      'How to run': [...MOVING, RESUME],
    },
  },
  restore: {
    about: 'Bring back the indices of a dump, with their settings, aliases and templates',
    examples: [
      'esf restore backup.ndjson.gz',
      'esf restore backup.ndjson.gz --only books --index books-restored',
    ],
    argument: ['<file>', 'what esf dump wrote; - is stdin'],
    flags: {
      'What to restore': [
        [
          '--only <pattern>',
          'names or patterns, with commas; -name leaves one out',
          { parse: moreOfList },
        ],
        ['--index <name>', 'another name for the one index'],
        ['--definitions <file>', "the dump's definitions (default: FILE.index.json)"],
        TRANSFORM,
        [...SERVER_IDS],
        ...TARGETS,
      ],
      'Where to': connectionFlags(),
      'How to run': [...MOVING, RESUME],
    },
  },
  sync: {
    about: 'Copy a live index, and then carry over only what was added, changed or deleted',
    examples: [
      'esf sync --from-index books-v1 --index books-v2 --switch books',
      'esf sync --from-url http://old:9200 --from-index books --url http://new:9200 --follow',
    ],
    flags: {
      'How far to go': [
        ['--follow', 'go on until Ctrl-C'],
        [
          '--switch <alias>',
          'compare, block writes, catch up, and move this alias and all others to the target',
          { parse: moreOfList },
        ],
        ['--delete-source', 'let --switch replace the source index by an alias of its name'],
        ['--full', 'send everything again, and delete whatever else the target has'],
      ],
      'What to sync': COPYING,
      ...CLUSTERS,
      'How to run': MOVING,
    },
  },
  compare: {
    about: 'Check that two indices hold the same documents, and name those that differ',
    examples: [
      'esf compare --from-index books --index books-v2',
      "esf compare --from-url http://old:9200 --from-index 'logs-*' --url http://new:9200",
    ],
    flags: {
      'What to compare, on both sides': TWO_SIDES,
      ...CLUSTERS,
      'How to run': [
        ...PATIENCE,
        ['--json', 'print the summary and the first 10,000 differences as JSON'],
      ],
    },
  },
  bench: {
    about: "Race this client against your project's official one, on your own searches",
    examples: ['esf bench searches.ndjson --index books'],
    argument: ['<file>', 'the JSON body of one search on each line'],
    flags: {
      Where: [['--index <name>', 'what to search', NAMES], ...connectionFlags()],
      'How to run': [
        ['--concurrency <number>', 'searches at a time', number(1, 1000, 10)],
        ['--seconds <number>', 'about how long to race', number(1, 3600, 10)],
        ['--json', 'print the results as JSON'],
      ],
    },
  },
  override: {
    about: 'Make dependencies that import an official client use this one, by way of package.json',
    examples: ['esf override && npm install', 'esf override elastic --folder vendor'],
    argument: ['[clients...]', 'which of them (default: both)', ['elastic', 'opensearch']],
    flags: {
      Options: [
        ['--folder <path>', 'where to write the forwarding packages', { usual: ['esf-aliases'] }],
      ],
    },
  },
} satisfies Record<string, CommandEntry>
