// What each command does with its flags. A job's code is loaded only when it runs.

import type { Writable } from 'node:stream'
import { setFlagsFromString } from 'node:v8'
import { Option } from 'commander'
import { ConfigurationError } from '../common/errors'
import { printable } from '../common/text'
import type { Difference } from '../jobs/compare/differences'
import { Run, type Work } from '../jobs/runner/run'
import { Reporter } from '../jobs/runner/summary'
import { connect, connectBoth } from './connect'
import { type COMMANDS, READING } from './flags'
import { Progress, say } from './progress'
import { comparisonReport, type Report, reportOf } from './summary-text'

/** The parser has checked the flags against the table, and each job names those that it takes. */
// biome-ignore lint/suspicious/noExplicitAny: see above
type Flags = any
/** Returns the exit status. */
type Action = (argument: Flags, flags: Flags) => Promise<number>

/** SIGBREAK is Ctrl-Break on Windows. */
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGBREAK'] as const
const MAX_DIFFERENCES_IN_JSON = 10_000

/** Shows a job's progress, lets Ctrl-C interrupt it, prints its summary, and returns the exit status. */
async function runJob(
  start: (run: Run) => Promise<Work<unknown> | undefined>,
  report: Report,
  json: Writable | false,
): Promise<number> {
  const run = new Run(new Reporter(say))
  const progress = new Progress(() => run.position())
  // V8 would let the heap of a long load grow to three times its live size. The flag is set late,
  // because changing one invalidates the code cache of modules that are loaded afterwards.
  setFlagsFromString('--heap-growing-percent=30')
  const stopListening = () => {
    for (const signal of SIGNALS) process.off(signal, interrupt)
  }
  const interrupt = () => {
    // With no listener left, a second signal ends the process at once.
    stopListening()
    say('Finishing what is in flight...')
    run.interrupt()
  }
  for (const signal of SIGNALS) process.on(signal, interrupt)
  const summary = await run.execute(start)
  progress.stop()
  stopListening()
  for (const line of summary.plan ?? []) json ? say(line) : console.log(printable(line))
  if (summary.complete || (summary.total > 0 && !summary.plan))
    for (const line of report(summary)) say(line)
  if (summary.error) for (const line of `esf: ${summary.error}`.split(/\n(?=- )/)) say(line)
  if (summary.error && summary.checkpoint) say('To go on, run the same command with --resume.')
  if (json) summary.decisions?.push(...(summary.plan ?? []))
  if (json) json.write(`${JSON.stringify(summary)}\n`)
  if (!summary.complete) return 2
  const { failed, missing, surplus, extra, different } = summary
  return failed || missing || surplus || extra || different ? 1 : 0
}

const toTarget = (flags: Flags) => ({ ...flags, requester: connect(flags).requester })

/** A job that moves bytes makes few objects, so a larger young generation only costs memory. */
function keepHeapSmall(makesObjects: unknown): void {
  if (!makesObjects) setFlagsFromString('--semi-space-growth-factor=1')
}

function betweenClusters(flags: Flags) {
  const sides = connectBoth(flags)
  keepHeapSmall(flags.transform)
  return { ...flags, ...sides }
}

export const ACTIONS: Record<keyof typeof COMMANDS, Action> = {
  load(files, flags) {
    const { load } = require('../jobs/load/load') as typeof import('../jobs/load/load')
    const { dryRun } = require('../jobs/load/dry-run') as typeof import('../jobs/load/dry-run')
    const { mayBeParquet } =
      require('../records/parquet/data-set') as typeof import('../records/parquet/data-set')
    const names = READING.map(([syntax]) => new Option(syntax).attributeName())
    const reading = Object.fromEntries(names.map((name) => [name, flags[name]]))
    const options = { ...flags, paths: files.length > 0 ? files : ['-'], reading }
    const start = (run: Run) => {
      if (files.length === 0 && process.stdin.isTTY)
        throw new ConfigurationError('name a file to load, or pipe one in')
      keepHeapSmall(flags.transform || files.some(mayBeParquet))
      return flags.dryRun ? dryRun(options, run) : load(toTarget(options), run)
    }
    return runJob(
      start,
      reportOf(flags.dryRun ? 'Read' : 'Stored', 'records'),
      flags.json && process.stdout,
    )
  },
  async dump(file, flags) {
    const { dump } = require('../jobs/dump/dump') as typeof import('../jobs/dump/dump')
    const path = file === '-' ? undefined : file
    const json = flags.json && (path === undefined ? process.stderr : process.stdout)
    const status = await runJob(
      (run) => dump({ ...toTarget(flags), path }, run),
      reportOf('Dumped'),
      json,
    )
    // After Ctrl-C, a write to a pipe that nobody reads would keep the process alive.
    if (process.stdout.writableLength > 0 && status !== 0 && !path) process.exit(status)
    return status
  },
  copy(flags) {
    const { copy } = require('../jobs/transfer/copy') as typeof import('../jobs/transfer/copy')
    return runJob(
      (run) => copy(betweenClusters(flags), run),
      reportOf('Copied'),
      flags.json && process.stdout,
    )
  },
  restore(path, flags) {
    const { restore } =
      require('../jobs/transfer/restore') as typeof import('../jobs/transfer/restore')
    return runJob(
      (run) => restore({ ...toTarget(flags), path }, run),
      reportOf('Restored'),
      flags.json && process.stdout,
    )
  },
  sync(flags) {
    const { sync } = require('../jobs/sync/sync') as typeof import('../jobs/sync/sync')
    const report = reportOf('Carried over', 'changes', 'The next sync tries them again.')
    return runJob((run) => sync(betweenClusters(flags), run), report, flags.json && process.stdout)
  },
  compare(flags) {
    const { compare } =
      require('../jobs/compare/compare') as typeof import('../jobs/compare/compare')
    const differences: Difference[] = []
    const onDifference = ({ kind, index, id }: Difference) =>
      flags.json
        ? differences.length < MAX_DIFFERENCES_IN_JSON && differences.push({ kind, index, id })
        : new Promise((done) =>
            process.stdout.write(`${printable(`${kind} ${index} ${JSON.stringify(id)}`)}\n`, done),
          )
    const start = (run: Run) => {
      Object.assign(run.summary, { differences })
      return compare({ ...betweenClusters(flags), onDifference }, run)
    }
    return runJob(start, comparisonReport, flags.json && process.stdout)
  },
  bench: (path, flags) => (require('./bench') as typeof import('./bench')).bench(path, flags),
  async override(clients, flags) {
    const { override } = require('./override') as typeof import('./override')
    override(clients, flags)
    return 0
  },
}
