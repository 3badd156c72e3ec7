// What the commands share: progress, Ctrl-C, the summary and the exit status.
import type { Writable } from 'node:stream'
import { setFlagsFromString } from 'node:v8'
import { messageOf } from '../common/errors'
import type { Position, Say } from '../jobs/runner/reporter'
import { EMPTY_SUMMARY, type Summary } from '../jobs/runner/summary'
import { Progress, say } from './progress'
import type { Report } from './summary-text'

export interface Run {
  readonly position: Position
  interrupt(): void
  run(): Promise<Summary>
}

/** SIGBREAK is Ctrl-Break on Windows. */
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGBREAK'] as const

/** Shows the progress of a run, and lets Ctrl-C interrupt it. */
export async function withProgress(work: Run): Promise<Summary> {
  const progress = new Progress(() => work.position)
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
    work.interrupt()
  }
  for (const signal of SIGNALS) process.on(signal, interrupt)
  try {
    return await work.run()
  } finally {
    progress.stop()
    stopListening()
  }
}

/** Returns the exit status. */
export async function runCommand(
  work: (logDecision: Say) => Promise<Summary>,
  { report, json }: { report: Report; json: Writable | undefined },
): Promise<number> {
  const decisions: string[] = []
  const logDecision = (line: string) => {
    decisions.push(line)
    say(line)
  }
  const summary = await work(logDecision).catch(
    (error): Summary => ({ ...EMPTY_SUMMARY, error: messageOf(error) }),
  )

  if (summary.complete || summary.total > 0) for (const line of report(summary)) say(line)
  if (summary.error) for (const line of `esf: ${summary.error}`.split(/\n(?=- )/)) say(line)
  if (summary.error && summary.checkpoint) say('To go on, run the same command with --resume.')
  json?.write(`${JSON.stringify({ ...summary, decisions })}\n`)
  if (!summary.complete) return 2
  const { failed, missing, surplus, extra, different } = summary
  return failed || missing || surplus || extra || different ? 1 : 0
}
