// `esf load`, from its flags to its exit status.

import { dispatcherOf } from '../client/client'
import { messageOf } from '../common/errors'
import { Input } from '../ingest/read/input'
import { createIndex, readMapping } from '../load/mapping'
import { openingFor, refuseToOverwriteInputs } from '../load/opening'
import type { Summary } from '../load/outcome'
import { inspectAll } from '../load/reading'
import { Store } from '../load/store'
import { connect } from './connect'
import { dryRun } from './dry-run'
import { type LoadFlags, operationOptionsOf, readChoicesOf, stateOptionsOf } from './flags'
import { Progress, say } from './progress'
import { summaryLines } from './summary'

const SIGNALS = ['SIGINT', 'SIGTERM'] as const

/** Runs the load under the eyes and hands of the user. */
async function attend(store: Store): Promise<Summary> {
  const progress = new Progress(() => store.position)
  const stopListening = () => {
    for (const signal of SIGNALS) process.off(signal, interrupt)
  }
  const interrupt = () => {
    // With no listener left, a second signal ends the process at once.
    stopListening()
    say('Finishing what is in flight...')
    store.interrupt()
  }
  for (const signal of SIGNALS) process.on(signal, interrupt)
  try {
    return await store.run()
  } finally {
    progress.stop()
    stopListening()
  }
}

async function store(inputs: Input[], flags: LoadFlags): Promise<Summary> {
  const { index, pipeline, routing, batchSize, concurrency, retries } = flags
  if (!index) throw new Error('--index is needed')
  const client = connect(flags)
  const operations = operationOptionsOf(flags)
  const mapping = flags.mapping === undefined ? undefined : readMapping(flags.mapping)
  const opening = openingFor(inputs, stateOptionsOf(flags, index), say)
  await inspectAll(inputs, operations, say)
  if (mapping)
    say(
      (await createIndex(client, index, mapping))
        ? `Created ${index}`
        : `${index} exists, so it keeps its mapping`,
    )
  const summary = await attend(
    new Store(inputs, opening, {
      connection: dispatcherOf(client).helperConnection(undefined),
      operations,
      delivery: { index, pipeline, routing, batchSize, concurrency, retries },
      say,
    }),
  )
  try {
    if (flags.refresh && summary.complete && summary.successful > 0)
      await client.promises.indices.refresh({ index })
  } catch (error) {
    return { ...summary, complete: false, error: `the refresh failed: ${messageOf(error)}` }
  }
  return summary
}

async function run(paths: string[], flags: LoadFlags): Promise<Summary> {
  if (paths.length === 0 && process.stdin.isTTY)
    throw new Error('name a file to load, or pipe one in')
  const choices = readChoicesOf(flags)
  const inputs = (paths.length > 0 ? paths : ['-']).map((path) => new Input(path, choices))
  try {
    refuseToOverwriteInputs(inputs, flags)
    if (!flags.dryRun) return await store(inputs, flags)
    const operations = operationOptionsOf(flags)
    await inspectAll(inputs, operations, say)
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
  const summary = await run(paths, flags).catch(
    (error): Summary => ({ ...NOTHING, error: messageOf(error) }),
  )
  if (summary.complete || summary.total > 0)
    for (const line of summaryLines(summary, flags.dryRun ? 'Read' : 'Stored')) say(line)
  if (summary.error) say(`esf: ${summary.error}`)
  if (summary.error && summary.checkpoint) say('To go on, run the same command with --resume.')
  if (flags.json) process.stdout.write(`${JSON.stringify(summary)}\n`)
  if (!summary.complete) return 2
  return summary.failed > 0 ? 1 : 0
}
