// `esf sync`, from its flags to its exit status.
import type { Command } from 'commander'
import type { Summary } from '../jobs/runner/summary'
import { addCopyFlags, type CopyFlags } from './copy'
import { withExamples } from './examples'
import { runCommand, withProgress } from './run-command'
import { connectBoth } from './source-flags'
import { documentReport, formatCount, summaryLines } from './summary-text'
import { targetOptionsOf } from './target-flags'

export interface SyncFlags extends CopyFlags {
  follow?: boolean
  switch?: string
  deleteSource?: boolean
  full?: boolean
}

export function describeSync(command: Command): Command {
  withExamples(command, [
    'esf sync --from-index books-v1 --index books-v2 --switch books',
    'esf sync --from-url http://old:9200 --from-index books --url http://new:9200 --follow',
  ])
    .description('Copy a live index, and then carry over only what was added, changed or deleted')
    .optionsGroup('How far to go:')
    .option('--follow', 'go on until Ctrl-C')
    .option('--switch <alias>', 'block writes briefly, catch up, and move this alias to the target')
    .option('--delete-source', 'let --switch replace the source index by an alias of its name')
    .option('--full', 'send everything again, and delete whatever else the target has')
  return addCopyFlags(command, 'What to sync:')
}

function report(summary: Summary): string[] {
  const { deleted = 0, switched, blocked } = summary
  const advice = 'The next sync tries them again.'
  const [first, ...rest] = summaryLines(summary, 'Carried over', 'changes', advice)
  const lines = [`${first}${deleted > 0 ? `; ${formatCount(deleted)} were deletes` : ''}`, ...rest]
  if (switched !== undefined && blocked !== undefined)
    lines.push(`Switched ${switched}. Writes were blocked for ${(blocked / 1000).toFixed(1)} s`)
  return lines
}

export function sync(flags: SyncFlags): Promise<number> {
  const { Sync } = require('../jobs/sync/sync') as typeof import('../jobs/sync/sync')
  return runCommand(
    async (logDecision) =>
      withProgress(
        new Sync({
          ...flags,
          ...connectBoth(flags),
          ...targetOptionsOf(flags, logDecision),
          job: 'sync',
          operation: flags.op,
        }),
      ),
    {
      report: flags.dryRun ? documentReport('', flags) : report,
      json: flags.json ? process.stdout : undefined,
    },
  )
}
