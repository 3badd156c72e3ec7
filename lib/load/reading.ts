// Reading the inputs, which a real load and a dry run do alike.
import { messageOf } from '../common/errors'
import type { Rejection } from '../ingest/batch'
import { Ids } from '../ingest/ids'
import { type OperationSink, OperationWriter } from '../ingest/operations'
import type { Input } from '../ingest/read/input'
import type { BadRecord } from '../ingest/read/records'
import type { Origin } from '../ingest/read/rejects-format'
import type { OperationOptions, Say } from './options'

async function naming<Result>(input: Input, work: Promise<Result>): Promise<Result> {
  try {
    return await work
  } catch (error) {
    throw new Error(`${input.name}: ${messageOf(error)}`, { cause: error })
  }
}

/** Looks at every input before any is loaded, so that an ambiguous one stops the load untouched. */
export async function inspectAll(
  inputs: Input[],
  options: OperationOptions,
  say: Say,
): Promise<void> {
  for (const input of inputs) {
    for (const line of await naming(input, input.inspect())) say(`${input.name}: ${line}`)
    const bringsActions = input.format === 'bulk' || input.format === 'rejects'
    if (
      options.operation !== 'index' &&
      options.operation !== 'create' &&
      options.idField === undefined &&
      !bringsActions
    ) {
      throw new Error(`--op ${options.operation} needs --id-field`)
    }
  }
}

export async function readInput(
  input: Input,
  options: OperationOptions,
  prefix: string,
  sink: OperationSink,
  proceed: () => Promise<boolean>,
  say: Say,
): Promise<void> {
  const writer = new OperationWriter(
    {
      operation: options.operation,
      idField: options.idField,
      routingField: options.routingField,
      ids: options.serverIds ? undefined : new Ids(prefix),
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
