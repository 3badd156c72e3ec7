// `esf load`, from its flags to its exit status.

import { setFlagsFromString } from 'node:v8'
import { dispatcherOf } from '../client/client'
import { messageOf } from '../common/errors'
import { readDefinitionFile } from '../indices/definition-file'
import { expectedTypes, mappingOf } from '../indices/mapping'
import type { FileLoader } from '../load/file-loader'
import type { Say } from '../load/options'
import { inspectAll } from '../load/read-inputs'
import { runLoad } from '../load/run-load'
import { refuseToOverwriteInputs } from '../load/start-state'
import type { Summary } from '../load/summary'
import { Input } from '../records/input'
import { readChoicesOf } from '../records/read-records'
import { connect } from './connect'
import { dryRun } from './dry-run'
import { type LoadFlags, operationOptionsOf, readOptionsOf, stateOptionsOf } from './flags'
import { Progress, say } from './progress'
import { summaryLines } from './summary-text'

/** The last is Ctrl-Break on Windows. */
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGBREAK'] as const

/** Shows the progress of a load, and lets Ctrl-C interrupt it. */
async function withProgress(loader: FileLoader): Promise<Summary> {
  const progress = new Progress(() => loader.position)
  // V8 would let the garbage of a long load grow to three times what is alive. This comes late, as
  // a changed flag voids the code cache of the modules that Node loads after it.
  setFlagsFromString('--heap-growing-percent=30')
  const stopListening = () => {
    for (const signal of SIGNALS) process.off(signal, interrupt)
  }
  const interrupt = () => {
    // With no listener left, a second signal ends the process at once.
    stopListening()
    say('Finishing what is in flight...')
    loader.interrupt()
  }
  for (const signal of SIGNALS) process.on(signal, interrupt)
  try {
    return await loader.run()
  } finally {
    progress.stop()
    stopListening()
  }
}

function store(
  inputs: Input[],
  flags: LoadFlags,
  mapping: Record<string, unknown> | undefined,
  decide: Say,
): Promise<Summary> {
  const { index, pipeline, routing, batchSize, concurrency, retries, refresh } = flags
  if (!index) throw new Error('--index is needed')
  return runLoad(inputs, {
    requester: dispatcherOf(connect(flags)).requesterFor(undefined),
    operations: operationOptionsOf(flags),
    delivery: { index, pipeline, routing, batchSize, concurrency, retries },
    state: stateOptionsOf(flags, index),
    mapping,
    refresh,
    say,
    decide,
    withProgress,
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

const NOTHING = {
  total: 0,
  successful: 0,
  failed: 0,
  retry: 0,
  bytes: 0,
  time: 0,
  resumed: 0,
  complete: false,
  failures: [],
}

/** Returns the exit status. */
export async function load(paths: string[], flags: LoadFlags): Promise<number> {
  const decisions: string[] = []
  const decide = (line: string) => {
    decisions.push(line)
    say(line)
  }
  const summary = await run(paths, flags, decide).catch(
    (error): Summary => ({ ...NOTHING, error: messageOf(error) }),
  )
  if (summary.complete || summary.total > 0)
    for (const line of summaryLines(summary, flags.dryRun ? 'Read' : 'Stored')) say(line)
  if (summary.error) say(`esf: ${summary.error}`)
  if (summary.error && summary.checkpoint) say('To go on, run the same command with --resume.')
  if (flags.json) process.stdout.write(`${JSON.stringify({ ...summary, decisions })}\n`)
  if (!summary.complete) return 2
  return summary.failed > 0 ? 1 : 0
}
