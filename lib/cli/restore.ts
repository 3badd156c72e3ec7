// `esf restore`, from its flags to its exit status.
import type { Command } from 'commander'
import { checkSingleIndex } from '../cluster/index-api'
import type { Say } from '../jobs/runner/reporter'
import { connect } from './connect'
import { addConnectionFlags, type ConnectionFlags } from './connection-flags'
import { withExamples } from './examples'
import { list } from './flag-values'
import { runCommand, withProgress } from './run-command'
import { documentReport } from './summary-text'
import { addRunFlags, addTargetFlags, type TargetFlags, targetOptionsOf } from './target-flags'

export interface RestoreFlags extends ConnectionFlags, TargetFlags {
  only?: string[]
  index?: string
  definitions?: string
  serverIds?: boolean
}

export function describeRestore(command: Command): Command {
  withExamples(command, [
    'esf restore backup.ndjson.gz',
    'esf restore backup.ndjson.gz --only books --index books-restored',
  ])
    .description('Bring back the indices of a dump, with their settings, aliases and templates')
    .argument('<file>', 'what esf dump wrote; - is stdin')
    .optionsGroup('What to restore:')
    .option(
      '--only <pattern>',
      'names or patterns, with commas; -name leaves one out',
      (text, earlier: string[] = []) => [...earlier, ...list(text)],
    )
    .option('--index <name>', 'another name for the one index')
    .option('--definitions <file>', "the dump's definitions (default: FILE.index.json)")
    .option('--server-ids', 'let the target choose new ids')
  addConnectionFlags(addTargetFlags(command).optionsGroup('Where to:'))
  return addRunFlags(command)
}

export function restore(path: string, flags: RestoreFlags): Promise<number> {
  const { newRestore } =
    require('../jobs/transfer/restore') as typeof import('../jobs/transfer/restore')
  const work = async (logDecision: Say) => {
    const { index } = flags
    if (index !== undefined) checkSingleIndex(index)
    const { requester } = connect(flags, flags.timeout)
    return withProgress(
      newRestore({ ...flags, ...targetOptionsOf(flags, logDecision), path, index, requester }),
    )
  }
  return runCommand(work, {
    report: documentReport('Restored', flags),
    json: flags.json ? process.stdout : undefined,
  })
}
