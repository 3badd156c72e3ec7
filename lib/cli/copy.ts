// `esf copy`, from its flags to its exit status.
import { setFlagsFromString } from 'node:v8'
import type { Command } from 'commander'
import { readDefinitionFile } from '../indices/definition-file'
import { checkSingleIndex } from '../indices/index-api'
import { connect } from './connect'
import { addConnectionFlags, type ConnectionFlags, sourceFlagsOf } from './connection-flags'
import { withExamples } from './examples'
import { choice, query } from './flag-values'
import { say } from './progress'
import { runCommand, withProgress } from './run-command'
import { addPaceFlags, type PaceFlags, type RunFlags } from './run-flags'

export interface CopyFlags extends ConnectionFlags, PaceFlags, RunFlags {
  fromIndex: string
  query?: unknown
  index?: string
  mapping?: string
  op?: 'index' | 'create'
  pipeline?: string
}

export function addCopyFlags(command: Command): Command {
  withExamples(command, [
    'esf copy --from-index books --index books-v2',
    "esf copy --from-url http://old:9200 --from-index 'logs-*' --url http://new:9200",
  ])
  command
    .description('Copy the documents of an index to another index or cluster')
    .optionsGroup('What to copy:')
    .requiredOption('--from-index <name>', 'an index, alias, data stream, pattern or list')
    .option('--query <json|@file>', 'what a search has under "query"', query)
    .option('--index <name>', 'the target (default: each index keeps its name and aliases)')
    .option('--mapping <file>', "create a missing target with this JSON, and not with the source's")
    .addOption(
      choice('--op <operation>', 'default: create for a data stream, or else index', [
        'index',
        'create',
      ]),
    )
    .option('--pipeline <name>', 'an ingest pipeline')
  addConnectionFlags(command.optionsGroup('Where from:'), 'from-')
  addConnectionFlags(command.optionsGroup('Where to:'))
  addPaceFlags(command.optionsGroup('How to run:'))
  return command
    .option('--rejects <file>', 'where rejected documents go (default: FROM.INDEX.rejects.ndjson)')
    .option('--checkpoint <file>', 'where progress is kept (default: FROM.INDEX.esf-checkpoint)')
    .option('--resume', 'go on from the checkpoint')
    .option('--json', 'print the summary as JSON on stdout')
}

export function copy(flags: CopyFlags): Promise<number> {
  const { Copier } = require('../copy/copier') as typeof import('../copy/copier')
  const work = async (decide: typeof say) => {
    const { fromIndex, index, op: operation, mapping, timeout } = flags
    if (fromIndex.replaceAll(',', '').trim() === '')
      throw new Error('--from-index must not be empty')
    if (index !== undefined) checkSingleIndex(index)
    const [source, target] = [
      connect(sourceFlagsOf(flags), timeout, 'from-'),
      connect(flags, timeout),
    ]
    // A copy moves bytes and makes few objects, so a larger young generation only costs memory.
    setFlagsFromString('--semi-space-growth-factor=1')
    return withProgress(
      new Copier({
        ...flags,
        index,
        operation,
        source: source.requester,
        requester: target.requester,
        isSameCluster: source.hosts.some((host) => target.hosts.includes(host)),
        definition: mapping === undefined ? undefined : readDefinitionFile(mapping),
        say,
        decide,
      }),
    )
  }
  return runCommand(work, {
    verb: 'Copied',
    noun: 'documents',
    json: flags.json ? process.stdout : undefined,
  })
}
