// Reading the inputs, which a real load and a dry run do alike.
import { messageOf } from '../common/errors'
import type { Rejection } from '../ingest/batch'
import { Ids } from '../ingest/ids'
import { type OperationSink, OperationWriter } from '../ingest/operations'
import type { Input } from '../ingest/read/input'
import type { BadRecord } from '../ingest/read/records'
import type { Origin } from '../ingest/read/rejects-format'
import type { LoadFlags } from './flags'
import { say } from './progress'

async function naming<Result>(input: Input, work: Promise<Result>): Promise<Result> {
  try {
    return await work
  } catch (error) {
    throw new Error(`${input.name}: ${messageOf(error)}`, { cause: error })
  }
}

/** Looks at every input before any is loaded, so that an ambiguous one stops the load untouched. */
export async function inspectAll(inputs: Input[], flags: LoadFlags): Promise<void> {
  for (const input of inputs) {
    for (const line of await naming(input, input.inspect())) say(`${input.name}: ${line}`)
    const bringsActions = input.format === 'bulk' || input.format === 'rejects'
    if (
      flags.op !== 'index' &&
      flags.op !== 'create' &&
      flags.idField === undefined &&
      !bringsActions
    ) {
      throw new Error(`--op ${flags.op} needs --id-field`)
    }
  }
}

export async function readInput(
  input: Input,
  flags: LoadFlags,
  prefix: string,
  sink: OperationSink,
  proceed: () => Promise<boolean>,
): Promise<void> {
  const writer = new OperationWriter(
    {
      operation: flags.op,
      idField: flags.idField,
      routingField: flags.routingField,
      ids: flags.serverIds ? undefined : new Ids(prefix),
      mending: input.format === 'rejects',
      mayBeDamaged: () => input.damaged,
    },
    sink,
  )
  await naming(input, input.read(writer, proceed))
  if (input.laterEncoding)
    say(`${input.name}: further on, the text turned out to be ${input.laterEncoding}`)
}

export function rejectionOf(
  input: Input,
  { line, table, text, action, reason }: BadRecord,
): Rejection<Origin> {
  const error = { type: 'invalid_record', reason }
  return {
    tag: { file: input.name, line, table },
    status: 0,
    error,
    action,
    text,
    retried: false,
    outcomeUnknown: false,
  }
}
