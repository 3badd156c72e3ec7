// Reading the inputs, which a real load and a dry run do alike.

import type { Input, Inspection } from '../../records/input'
import type { BadRecord } from '../../records/records'
import type { Rejection } from '../../write/batch/batch'
import type { IdGenerator } from '../../write/encode/generated-ids'
import { type OperationSink, OperationWriter } from '../../write/encode/operation-writer'
import type { Origin } from '../state/rejects-line'
import type { OperationOptions } from './options'

export async function readInput(
  input: Input,
  options: OperationOptions,
  ids: IdGenerator,
  sink: OperationSink,
  proceed: () => Promise<boolean>,
): Promise<void> {
  const writer = new OperationWriter(
    {
      operation: options.operation,
      idField: input.fieldFor(options.idField),
      routingField: input.fieldFor(options.routingField),
      ids: options.serverIds ? undefined : ids,
      mending: input.format === 'rejects',
      keepsTypes: options.keepsTypes ?? false,
      note: (line) => input.note(line),
    },
    sink,
  )
  await input.read(writer, proceed)
}

export const bringsActions = ({ format }: Input) => format === 'bulk' || format === 'rejects'

/** Looks at every input before any is loaded, so that an ambiguous one stops the load untouched. */
export async function inspectAll(
  inputs: Input[],
  { operation, idField }: OperationOptions,
  inspectionOf: (input: Input) => Inspection,
): Promise<void> {
  for (const input of inputs) {
    await input.inspect(inspectionOf(input))
    const hasIds = idField !== undefined || bringsActions(input) || input.mayHaveIds
    if (operation !== 'index' && operation !== 'create' && !hasIds)
      throw new Error(`--op ${operation} needs --id-field`)
  }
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
