// `esf load`, from its flags to its exit status.

import { readMappingFor } from '../cluster/definition-file'
import { expectedTypes, mappingOf } from '../cluster/mapping'
import { inspectAll } from '../jobs/load/read-inputs'
import { Load } from '../jobs/load/run-load'
import { refuseToOverwriteInputs } from '../jobs/load/start-state'
import type { Say } from '../jobs/runner/reporter'
import type { Summary } from '../jobs/runner/summary'
import { Input } from '../records/input'
import { filesOfDataSet } from '../records/parquet/data-set'
import { readChoicesOf } from '../records/read-records'
import { connect } from './connect'
import { dryRun } from './dry-run'
import { type LoadFlags, operationOptionsOf, readOptionsOf, stateOptionsOf } from './load-flags'
import { say } from './progress'
import { runCommand, withProgress } from './run-command'
import { summaryLines } from './summary-text'

function store(
  inputs: Input[],
  firstPath: string | undefined,
  flags: LoadFlags,
  mapping: Record<string, unknown> | undefined,
  logDecision: Say,
): Promise<Summary> {
  const { index, pipeline, routing, batchSize, concurrency, retries, rate, refresh } = flags
  if (!index) throw new Error('--index is needed')
  const load = new Load(inputs, {
    requester: connect(flags, flags.timeout).requester,
    operations: operationOptionsOf(flags),
    delivery: { index, pipeline, routing, batchSize, concurrency, retries, rate },
    state: { ...stateOptionsOf(flags, index), firstPath },
    vectors: flags.vectors,
    mapping,
    refresh,
    say,
    logDecision,
  })
  return withProgress(load)
}

async function run(paths: string[], flags: LoadFlags, logDecision: Say): Promise<Summary> {
  if (paths.length === 0 && process.stdin.isTTY)
    throw new Error('name a file to load, or pipe one in')
  const choices = readChoicesOf(readOptionsOf(flags))
  const inputs = (paths.length > 0 ? paths : ['-'])
    .flatMap((path) => filesOfDataSet(path, logDecision))
    .map((path) => new Input(path, choices))
  try {
    refuseToOverwriteInputs(inputs, flags)
    const mapping =
      flags.mapping === undefined ? undefined : readMappingFor(flags.mapping, flags.index)
    if (!flags.dryRun) return await store(inputs, paths[0], flags, mapping, logDecision)
    const operations = operationOptionsOf(flags)
    const expected = async () => expectedTypes(mappingOf([mapping?.mappings]))
    await inspectAll(inputs, operations, () => ({ expected, say: logDecision }))
    for (const input of inputs) await input.checkEncoding()
    return await dryRun(inputs, operations, flags.rejects)
  } finally {
    for (const input of inputs) input.close()
  }
}

export const load = (paths: string[], flags: LoadFlags) =>
  runCommand((logDecision) => run(paths, flags, logDecision), {
    report: (summary) => summaryLines(summary, flags.dryRun ? 'Read' : 'Stored', 'records'),
    json: flags.json ? process.stdout : undefined,
  })
