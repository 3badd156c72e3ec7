// `esf compare`, from its flags to its exit status.
import type { Command } from 'commander'
import { printable } from '../common/text'
import type { Difference } from '../jobs/compare/comparison'
import type { Say } from '../jobs/runner/reporter'
import type { Summary } from '../jobs/runner/summary'
import { withExamples } from './examples'
import { say } from './progress'
import { runCommand, withProgress } from './run-command'
import { addPatienceFlags } from './run-flags'
import { addBothConnections, addSourceFlags, connectBoth, type SourceFlags } from './source-flags'
import { formatCount } from './summary-text'

export interface CompareFlags extends SourceFlags {
  json?: boolean
}

const MAX_DIFFERENCES_IN_JSON = 10_000

export function describeCompare(command: Command): Command {
  withExamples(command, [
    'esf compare --from-index books --index books-v2',
    "esf compare --from-url http://old:9200 --from-index 'logs-*' --url http://new:9200",
  ]).description('Check that two indices hold the same documents, and name those that differ')
  addBothConnections(addSourceFlags(command.optionsGroup('What to compare, on both sides:')))
  addPatienceFlags(command.optionsGroup('How to run:'))
  return command.option('--json', 'print the summary and the first 10,000 differences as JSON')
}

function report({ total, successful, missing = 0, extra = 0, different = 0 }: Summary): string[] {
  if (missing + extra + different === 0)
    return [`Both hold the same ${formatCount(total)} documents`]
  const [same, ...counts] = [successful, missing, extra, different].map(formatCount)
  return [
    `${same} documents are the same. The target has ${counts[0]} missing, ${counts[1]} extra and ${counts[2]} different`,
  ]
}

export function compare(flags: CompareFlags): Promise<number> {
  const { Comparison } =
    require('../jobs/compare/comparison') as typeof import('../jobs/compare/comparison')
  const differences: { kind: Difference; index: string; id: string }[] = []

  const work = async (logDecision: Say) => {
    const onDifference = (kind: Difference, index: string, id: string) => {
      if (!flags.json) {
        const line = `${printable(`${kind} ${index} ${JSON.stringify(id)}`)}\n`
        return new Promise<void>((resolve) => process.stdout.write(line, () => resolve()))
      }
      if (differences.length < MAX_DIFFERENCES_IN_JSON) differences.push({ kind, index, id })
      return undefined
    }
    const summary = await withProgress(
      new Comparison({ ...flags, ...connectBoth(flags), onDifference, say, logDecision }),
    )
    return { ...summary, differences }
  }
  return runCommand(work, { report, json: flags.json ? process.stdout : undefined })
}
