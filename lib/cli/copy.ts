// `esf copy`, from its flags to its exit status.
import { type Command, Option } from 'commander'
import { withExamples } from './examples'
import { choice } from './flag-values'
import { runCommand, withProgress } from './run-command'
import { addBothConnections, addSourceFlags, connectBoth, type SourceFlags } from './source-flags'
import { documentReport } from './summary-text'
import { addRunFlags, addTargetFlags, type TargetFlags, targetOptionsOf } from './target-flags'

export interface CopyFlags extends SourceFlags, TargetFlags {
  keepVersions?: boolean
  serverIds?: boolean
  op?: 'index' | 'create'
  pipeline?: string
}

/**
 * Adds the flags that copy and sync share. `heading` is the title of their first group in the help.
 */
export function addCopyFlags(command: Command, heading: string): Command {
  addTargetFlags(addSourceFlags(command.optionsGroup(heading)))
    .addOption(
      choice('--op <operation>', 'default: create for a data stream, or else index', [
        'index',
        'create',
      ]),
    )
    .option('--pipeline <name>', 'an ingest pipeline; _none bypasses the default one')
    .option('--keep-versions', 'give each document the version that it has in the source')
    .addOption(
      new Option('--server-ids', 'let the target choose new ids').conflicts('keepVersions'),
    )
  addBothConnections(command)
  return addRunFlags(command)
}

export function describeCopy(command: Command): Command {
  withExamples(command, [
    'esf copy --from-index books --index books-v2',
    "esf copy --from-url http://old:9200 --from-index 'logs-*' --url http://new:9200 --dry-run",
  ]).description('Copy the documents of an index to another index or cluster')
  return addCopyFlags(command, 'What to copy:')
}

export function copy(flags: CopyFlags): Promise<number> {
  const { newCopy } = require('../jobs/transfer/copy') as typeof import('../jobs/transfer/copy')
  return runCommand(
    async (logDecision) =>
      withProgress(
        newCopy({
          ...flags,
          ...connectBoth(flags),
          ...targetOptionsOf(flags, logDecision),
          operation: flags.op,
        }),
      ),
    { report: documentReport('Copied', flags), json: flags.json ? process.stdout : undefined },
  )
}
