import { messageOf } from '../common/errors'
import { withoutControls } from '../common/text'
import type { OperationOptions } from '../jobs/load/options'
import { readInput, rejectionOf } from '../jobs/load/read-inputs'
import { Failures, type Summary } from '../jobs/runner/summary'
import { RejectsFile } from '../jobs/state/rejects-file'
import { rejectsLine } from '../jobs/state/rejects-line'
import type { Input } from '../records/input'
import { IdGenerator, idPrefix } from '../write/encode/generated-ids'
import type { OperationSink } from '../write/encode/operation-writer'

/** Prints what would be stored. */
export async function dryRun(
  inputs: Input[],
  operations: OperationOptions,
  rejectsPath: string | undefined,
): Promise<Summary> {
  const started = performance.now()
  const rejects = rejectsPath === undefined ? undefined : new RejectsFile(rejectsPath)
  const failures = new Failures()
  const counts = { successful: 0, failed: 0, bytes: 0 }
  let output = ''
  let error: string | undefined

  let open = true
  const print = async () => {
    const text = withoutControls(output)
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
      rejects?.append([rejectsLine(rejection.tag, rejection)])
    },
    add(_action, source, start, end) {
      const text = source?.toString('utf8', start, end)
      if (text) output += `${text}\n`
      counts.successful++
      counts.bytes += end - start
    },
  })

  try {
    for (const input of inputs)
      if (open)
        await readInput(input, operations, new IdGenerator(idPrefix()), sinkFor(input), print)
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
