// What the commands share: progress, Ctrl-C, the summary and the exit status.
import type { Writable } from 'node:stream'
import { setFlagsFromString } from 'node:v8'
import { messageOf } from '../common/errors'
import type { Say } from '../load/options'
import type { Position, Summary } from '../load/summary'
import { Progress, say } from './progress'
import { summaryLines } from './summary-text'

export interface Run {
  readonly position: Position
  interrupt(): void
  run(): Promise<Summary>
}

/** The last is Ctrl-Break on Windows. */
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGBREAK'] as const

/** Shows the progress of a run, and lets Ctrl-C interrupt it. */
export async function withProgress(work: Run): Promise<Summary> {
  const progress = new Progress(() => work.position)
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

/** Returns the exit status. `work` gives no summary if it is to end quietly. */
export async function runCommand(
  work: (decide: Say) => Promise<Summary | undefined>,
  { verb, noun = 'records', json }: { verb: string; noun?: string; json: Writable | undefined },
): Promise<number> {
  const decisions: string[] = []
  const decide = (line: string) => {
    decisions.push(line)
    say(line)
  }
  const summary = await work(decide).catch(
    (error): Summary => ({ ...NOTHING, error: messageOf(error) }),
  )
  if (!summary) return 0
  if (summary.complete || summary.total > 0)
    for (const line of summaryLines(summary, verb, noun)) say(line)
  if (summary.error) say(`esf: ${summary.error}`)
  if (summary.error && summary.checkpoint) say('To go on, run the same command with --resume.')
  json?.write(`${JSON.stringify({ ...summary, decisions })}\n`)
  if (!summary.complete) return 2
  return summary.failed > 0 || summary.missing ? 1 : 0
}
