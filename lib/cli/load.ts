// `esf load`, from its flags to its exit status.

import { readDefinitionFile } from '../indices/definition-file'
import { expectedTypes, mappingOf } from '../indices/mapping'
import type { Say } from '../load/options'
import { inspectAll } from '../load/read-inputs'
import { runLoad } from '../load/run-load'
import { refuseToOverwriteInputs } from '../load/start-state'
import type { Summary } from '../load/summary'
import { Input } from '../records/input'
import { readChoicesOf } from '../records/read-records'
import { connect } from './connect'
import { dryRun } from './dry-run'
import { type LoadFlags, operationOptionsOf, readOptionsOf, stateOptionsOf } from './load-flags'
import { Progress, say } from './progress'
import { runCommand, withProgress } from './run-command'

function store(
  inputs: Input[],
  flags: LoadFlags,
  mapping: Record<string, unknown> | undefined,
  decide: Say,
): Promise<Summary> {
  const { index, pipeline, routing, batchSize, concurrency, retries, refresh } = flags
  if (!index) throw new Error('--index is needed')
  return runLoad(inputs, {
    requester: connect(flags, flags.timeout).requester,
    operations: operationOptionsOf(flags),
    delivery: { index, pipeline, routing, batchSize, concurrency, retries },
    state: stateOptionsOf(flags, index),
    mapping,
    refresh,
    say,
    decide,
    withProgress,
    async whileScanning(work) {
      const size = inputs.reduce((sum, { file }) => sum + (file?.size ?? 0), 0)
      const scanned = () => inputs.reduce((sum, { bytesScanned }) => sum + bytesScanned, 0)
      const progress = new Progress(() => ({ share: Math.min(1, scanned() / size || 0) }))
      await work().finally(() => progress.stop())
    },
  })
}

async function run(paths: string[], flags: LoadFlags, decide: Say): Promise<Summary> {
  if (paths.length === 0 && process.stdin.isTTY)
    throw new Error('name a file to load, or pipe one in')
  const choices = readChoicesOf(readOptionsOf(flags))
  const inputs = (paths.length > 0 ? paths : ['-']).map((path) => new Input(path, choices))
  try {
    refuseToOverwriteInputs(inputs, flags)
    const mapping = flags.mapping === undefined ? undefined : readDefinitionFile(flags.mapping)
    if (!flags.dryRun) return await store(inputs, flags, mapping, decide)
    const operations = operationOptionsOf(flags)
    const expected = async () => expectedTypes(mappingOf([mapping?.mappings]))
    await inspectAll(inputs, operations, { expected, say: decide })
    return await dryRun(inputs, operations, flags.rejects)
  } finally {
    for (const input of inputs) input.close()
  }
}

export const load = (paths: string[], flags: LoadFlags) =>
  runCommand((decide) => run(paths, flags, decide), {
    verb: flags.dryRun ? 'Read' : 'Stored',
    json: flags.json ? process.stdout : undefined,
  })
