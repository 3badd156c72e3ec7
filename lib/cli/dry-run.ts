import { messageOf } from '../common/errors'
import { idPrefix } from '../ingest/ids'
import type { OperationSink } from '../ingest/operations'
import type { Input } from '../ingest/read/input'
import { rejectsLine } from '../ingest/read/rejects-format'
import type { OperationOptions } from '../load/options'
import { Failures, type Summary } from '../load/outcome'
import { readInput, rejectionOf } from '../load/reading'
import { RejectsFile } from '../load/rejects-file'
import { say } from './progress'

/** JSON lets these stand in a string, but a terminal would act on them. */
const CONTROLS = /[\u007f-\u009f]/g
const escaped = (character: string) => `\\u00${character.charCodeAt(0).toString(16)}`

/** Prints what would be stored. It parses each document, as no server is there to do it. */
export async function dryRun(
  inputs: Input[],
  operations: OperationOptions,
  rejectsPath: string | undefined,
): Promise<Summary> {
  const started = performance.now()
  const rejects = rejectsPath === undefined ? undefined : new RejectsFile(rejectsPath, 0)
  const failures = new Failures()
  const counts = { successful: 0, failed: 0, bytes: 0 }
  let output = ''
  let error: string | undefined
  // The reader of a pipe, such as head, may go away; each write's callback tells.
  process.stdout.on('error', () => {})

  let open = true
  const print = async () => {
    const text = output.replace(CONTROLS, escaped)
    output = ''
    const fault = await new Promise<NodeJS.ErrnoException | null | undefined>((done) =>
      process.stdout.write(text, done),
    )
    if (fault && open && fault.code !== 'EPIPE') error = `cannot write to stdout: ${fault.message}`
    open &&= !fault
    return open
  }

  const sinkFor = (input: Input): OperationSink => ({
    skips: () => false,
    bad(record) {
      const rejection = rejectionOf(input, record)
      counts.failed++
      failures.add(rejection.tag, rejection)
      rejects?.append(rejectsLine(rejection.tag, rejection))
    },
    add(_action, source, start, end, _traits, _key, line) {
      const text = source?.toString('utf8', start, end)
      try {
        if (text) JSON.parse(text)
      } catch (fault) {
        return this.bad({ line, text: text ?? '', reason: messageOf(fault) })
      }
      if (text) output += `${text}\n`
      counts.successful++
      counts.bytes += end - start
    },
  })

  try {
    for (const input of inputs)
      if (open) await readInput(input, operations, idPrefix(), sinkFor(input), print, say)
  } catch (fault) {
    error = messageOf(fault)
  }
  await print()
  rejects?.close()
  return {
    total: counts.successful + counts.failed,
    ...counts,
    retry: 0,
    time: Math.round(performance.now() - started),
    resumed: 0,
    complete: error === undefined,
    error,
    failures: failures.groups,
    rejects: counts.failed > 0 ? rejects?.path : undefined,
  }
}
