// The flags of the commands that create their targets: copy, restore and sync.
import type { Command } from 'commander'
import { readMappingFile } from '../cluster/definition-file'
import { printable } from '../common/text'
import type { Say } from '../jobs/runner/reporter'
import { say } from './progress'
import { addPaceFlags, type PaceFlags, type RunFlags } from './run-flags'

export interface TargetFlags extends PaceFlags, RunFlags {
  mapping?: string
  templates: boolean
  dryRun?: boolean
}

export function addTargetFlags(command: Command): Command {
  return command
    .option('--mapping <file>', 'create missing targets with this JSON, which may name each index')
    .option('--no-templates', 'do not bring the templates and pipelines that the indices depend on')
}

export function addRunFlags(command: Command): Command {
  addPaceFlags(command.optionsGroup('How to run:'))
  return command
    .option('--dry-run', 'print the plan and every obstacle, and change nothing')
    .option('--rejects <file>', 'where rejected documents go (default: the current folder)')
    .option('--checkpoint <file>', 'where progress is kept (default: the current folder)')
    .option('--resume', 'go on from the checkpoint')
    .option('--json', 'print the summary as JSON on stdout')
}

export function targetOptionsOf({ mapping, dryRun, json }: TargetFlags, logDecision: Say) {
  const print = (line: string) => console.log(printable(line))
  return {
    mapping: mapping === undefined ? undefined : readMappingFile(mapping),
    showPlan: dryRun ? (json ? logDecision : print) : undefined,
    say,
    logDecision,
  }
}
