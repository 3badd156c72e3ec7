// The flags of the commands that have a source cluster and a target: copy, sync and compare.
import { setFlagsFromString } from 'node:v8'
import type { Command } from 'commander'
import { checkSingleIndex } from '../cluster/index-api'
import { connect } from './connect'
import { addConnectionFlags, type ConnectionFlags } from './connection-flags'
import { list, query } from './flag-values'
import type { PatienceFlags } from './run-flags'

export interface SourceFlags extends ConnectionFlags, PatienceFlags {
  fromIndex: string
  index?: string
  query?: unknown
  exclude?: string[]
}

export function addSourceFlags(command: Command): Command {
  return command
    .requiredOption('--from-index <name>', 'an index, alias, data stream, pattern or list')
    .option('--index <name>', 'the target (default: each index under its own name)')
    .option('--query <json|@file>', 'what a search has under "query"', query)
    .option('--exclude <a,b.c>', 'leave these fields out; * stands for any text', list)
}

export function addBothConnections(command: Command): void {
  addConnectionFlags(command.optionsGroup('Where from:'), 'from-')
  addConnectionFlags(command.optionsGroup('Where to:'))
}

export function connectBoth(flags: SourceFlags) {
  const { fromIndex, index, timeout } = flags
  if (fromIndex.replaceAll(',', '').trim() === '') throw new Error('--from-index must not be empty')
  if (index !== undefined) checkSingleIndex(index)
  const [source, target] = [connect(flags, timeout, 'from-'), connect(flags, timeout)]
  // These commands move bytes and make few objects, so a larger young generation only costs memory.
  setFlagsFromString('--semi-space-growth-factor=1')
  const isSameCluster = source.hosts.some((host) => target.hosts.includes(host))
  return {
    index,
    source: source.requester,
    requester: target.requester,
    sourceInSameCluster: isSameCluster ? fromIndex : undefined,
  }
}
