// `esf dump`, from its flags to its exit status.
import type { Command } from 'commander'
import { connect } from './connect'
import { addConnectionFlags, type ConnectionFlags } from './connection-flags'
import { withExamples } from './examples'
import { concurrency, list, query } from './flag-values'
import { say } from './progress'
import { runCommand, withProgress } from './run-command'
import { addPatienceFlags, type PatienceFlags } from './run-flags'
import { documentReport } from './summary-text'

export interface DumpFlags extends ConnectionFlags, PatienceFlags {
  index: string
  query?: unknown
  fields?: string[]
  exclude?: string[]
  concurrency: number | 'auto'
  resume?: boolean
  overwrite?: boolean
  definitions?: string
  json?: boolean
}

export function addDumpFlags(command: Command): Command {
  withExamples(command, [
    'esf dump books.ndjson.gz --index books',
    'esf dump titles.csv --index books --fields title',
    'esf dump --index books --query \'{"match":{"title":"emma"}}\'',
  ])
  command
    .description('Write the documents of an index to a file, or to stdout')
    .argument(
      '[file]',
      'NDJSON; a name that ends in .csv or .tsv gives a table, and .gz is gzipped',
    )
    .optionsGroup('What to dump:')
    .requiredOption('--index <name>', 'an index, alias, data stream, pattern or list')
    .option('--query <json|@file>', 'what a search has under "query"', query)
    .option('--fields <a,b.c>', 'only these fields; * stands for any text', list)
    .option('--exclude <a,b.c>', 'all fields but these', list)
    .option(
      '--definitions <file>',
      'where mappings, templates and counts go (default: FILE.index.json)',
    )
  addConnectionFlags(command.optionsGroup('Where from:'))
  addPatienceFlags(command.optionsGroup('How to run:'))
  return command
    .option(
      '--concurrency <number|auto>',
      'shards that are read at once; auto is 4',
      concurrency,
      'auto',
    )
    .option('--overwrite', 'replace the file if it exists')
    .option('--resume', 'go on from the checkpoint')
    .option('--json', 'print the summary as JSON on stdout, or on stderr if the dump goes there')
}

export function dump(file: string | undefined, flags: DumpFlags): Promise<number> {
  const { Dumper } = require('../jobs/dump/dumper') as typeof import('../jobs/dump/dumper')
  const path = file === '-' ? undefined : file
  const work = async (warn: typeof say) => {
    if (flags.index.replaceAll(',', '').trim() === '') throw new Error('--index must not be empty')
    const { requester } = connect(flags, flags.timeout)
    const dumper = new Dumper({
      ...flags,
      requester,
      path,
      parallel: flags.concurrency === 'auto' ? undefined : flags.concurrency,
      say,
      warn,
    })
    return withProgress(dumper)
  }
  const json = flags.json ? process[path === undefined ? 'stderr' : 'stdout'] : undefined
  return runCommand(work, { report: documentReport('Dumped'), json })
}
