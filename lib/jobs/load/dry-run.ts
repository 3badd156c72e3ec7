// `esf load --dry-run`: its sink prints what would be stored.

import { readMappingFor } from '../../cluster/definition-file'
import { expectedTypes, mappingOf } from '../../cluster/mapping'
import { JobError } from '../../common/errors'
import { withoutControls } from '../../common/text'
import type { Input } from '../../records/input'
import { IdGenerator, idPrefix } from '../../write/encode/generated-ids'
import type { OperationSink } from '../../write/encode/operation-writer'
import type { Run, Work } from '../runner/run'
import { RejectsFile, rejectsLine } from '../state/journal'
import { inspectAll, type LoadOptions, openInputs, rejectionOf } from './inputs'
import { readTransformed } from './transformed'

export async function dryRun(
  options: Omit<LoadOptions, 'requester'>,
  run: Run,
): Promise<Work<Input>> {
  const { summary } = run
  const inputs = openInputs(options, run)
  const mapping =
    options.mapping === undefined ? undefined : readMappingFor(options.mapping, options.index)
  const expected = async () => expectedTypes(mappingOf([mapping?.mappings]))
  await inspectAll(inputs, options, () => ({ expected, say: run.reporter.note }))
  for (const input of inputs) await input.checkEncoding()
  const rejects = options.rejects === undefined ? undefined : new RejectsFile(options.rejects)
  let [output, isOpen] = ['', true]
  const print = async () => {
    const text = withoutControls(output)
    output = ''
    const fault = await new Promise<NodeJS.ErrnoException | null | undefined>((done) =>
      process.stdout.write(text, done),
    )
    isOpen = !fault
    // The reader of a pipe, such as head, may go away.
    if (fault && fault.code !== 'EPIPE')
      throw new JobError('ESF_CANNOT_WRITE', `cannot write to stdout: ${fault.message}`)
  }
  run.defer(() => isOpen && print())
  run.defer(() => rejects?.close())
  const sinkFor = (input: Input): OperationSink => ({
    skips: () => false,
    bad(record) {
      const rejection = rejectionOf(input, record)
      run.failures.add(rejection.tag, rejection)
      rejects?.append([rejectsLine(rejection.tag, rejection)])
      Object.assign(summary, {
        total: summary.total + 1,
        failed: summary.failed + 1,
        rejects: rejects?.path,
      })
    },
    add({ source, start, end }) {
      if (source) output += `${source.toString('utf8', start, end)}\n`
      summary.total++
      summary.successful++
      summary.bytes += end - start
    },
  })
  return {
    source: inputs,
    async sink(input) {
      const choices = {
        ...options.reading,
        operation: options.op,
        ids: new IdGenerator(idPrefix()),
        keepsTypes: false,
      }
      for await (const _ of isOpen
        ? readTransformed(input, choices, sinkFor(input), options, run)
        : []) {
        await print()
        if (!isOpen) return
      }
      run.signal.throwIfAborted()
    },
  }
}
