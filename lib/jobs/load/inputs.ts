// Opens and reads a load's inputs, which a real load and a dry run do alike.

import { fstatSync, statSync } from 'node:fs'
import type { VectorForm } from '../../cluster/vector-fields'
import { option } from '../../common/checks'
import { ConfigurationError } from '../../common/errors'
import { Input, type Inspection } from '../../records/input'
import { filesOfDataSet } from '../../records/parquet/data-set'
import { type ReadOptions, readChoicesOf } from '../../records/read-records'
import type { BadRecord } from '../../records/records'
import { invalidRecord, type Rejection } from '../../write/batch/batch'
import { bringsActions, type LoadOperation } from '../../write/encode/operation-writer'
import type { Run } from '../runner/run'
import type { DeliveryOptions } from '../runner/sink'
import type { Origin } from '../runner/summary'
import type { StateOptions } from '../state/checkpoint'
import type { Transform } from '../transform/transform'

export interface LoadOptions extends DeliveryOptions, StateOptions {
  /** Files and folders. '-' is stdin. */
  paths: string[]
  reading: ReadOptions
  op: LoadOperation
  serverIds?: boolean
  /** The path of a mapping file. */
  mapping?: string
  refresh?: boolean
  vectors?: VectorForm
  transform?: Transform
  /** The aliases that move to the index once it is whole. */
  switch?: string[]
}

/** The inputs last as long as the run. After a stop, a stream still gives what has been read of it. */
export function openInputs(
  { paths, reading, rejects, checkpoint }: Omit<LoadOptions, 'requester'>,
  run: Run,
): Input[] {
  const choices = readChoicesOf(reading)
  const inputs = paths
    .flatMap((path) => filesOfDataSet(path, run.reporter.note))
    .map((path) => new Input(path, choices))
  for (const input of inputs) {
    run.onStop(() => input.stop())
    run.defer(() => input.close())
  }
  for (const [name, path] of Object.entries({ rejects, checkpoint })) {
    const target = path === undefined ? undefined : statSync(path, { throwIfNoEntry: false })
    const isTarget = ({ path, file = path === '-' ? fstatSync(0) : undefined }: Input) =>
      file?.isFile() && file.ino === target?.ino && file.dev === target.dev
    const same = target && inputs.find(isTarget)
    if (same)
      throw new ConfigurationError(
        `${option(name)} names the input ${same.name}, which would be overwritten`,
      )
  }
  return inputs
}

/** Looks at every input before any is loaded, so that an ambiguous one stops the load untouched. */
export async function inspectAll(
  inputs: Input[],
  { op, reading }: Pick<LoadOptions, 'op' | 'reading'>,
  inspectionOf: (input: Input) => Inspection,
): Promise<void> {
  for (const input of inputs) {
    await input.inspect(inspectionOf(input))
    const hasIds = reading.idField !== undefined || bringsActions(input) || input.mayHaveIds
    if (op !== 'index' && op !== 'create' && !hasIds)
      throw new ConfigurationError(`--op ${op} needs --id-field`)
  }
}

export const rejectionOf = (
  input: Input,
  { line, table, text, action, reason, error }: BadRecord,
): Rejection<Origin> =>
  invalidRecord({ file: input.name, line, table }, reason, {
    action,
    text,
    ...(error && { error }),
  })
