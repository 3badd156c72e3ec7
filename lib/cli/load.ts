// `esf load`, from its flags to its exit status.
import { messageOf } from '../common/errors'
import { Input } from '../ingest/read/input'
import { connect, createIndex, readMapping } from './cluster'
import { dryRun } from './dry-run'
import { type LoadFlags, readChoicesOf } from './flags'
import { openingFor, refuseToOverwriteInputs } from './opening'
import { say } from './progress'
import { inspectAll } from './reading'
import { Store } from './store'
import { type Summary, summaryLines } from './summary'

async function store(inputs: Input[], flags: LoadFlags): Promise<Summary> {
  const { index } = flags
  if (!index) throw new Error('--index is needed')
  const client = connect(flags)
  const mapping = flags.mapping === undefined ? undefined : readMapping(flags.mapping)
  const opening = openingFor(inputs, flags, index)
  await inspectAll(inputs, flags)
  if (mapping)
    say(
      (await createIndex(client, index, mapping))
        ? `Created ${index}`
        : `${index} exists, so it keeps its mapping`,
    )
  const summary = await new Store(client, inputs, flags, opening).run()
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
    await inspectAll(inputs, flags)
    return await dryRun(inputs, flags)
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
