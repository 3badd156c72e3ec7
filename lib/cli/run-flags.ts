// The flags that set a run's pace, and say where it keeps its files.
import { type Command, Option } from 'commander'
import { BULK_DEFAULTS, MAX_BATCH_BYTES } from '../client/helpers/bulk/bulk-options'
import { concurrency, size, wholeNumber } from './flag-values'

export interface PatienceFlags {
  retries?: number
  timeout: number
  rate?: number
}

export interface PaceFlags extends PatienceFlags {
  batchSize: number
  concurrency: number | 'auto'
}

export interface RunFlags {
  rejects?: string
  checkpoint?: string
  resume?: boolean
  json?: boolean
}

export function addPatienceFlags(command: Command): void {
  command
    .option(
      '--retries <number>',
      'further attempts after a failure (default: 8)',
      wholeNumber(0, 1000),
    )
    .option('--timeout <ms>', 'for each request', wholeNumber(0, 2 ** 31 - 1), 120_000)
    .option('--rate <number>', 'the most documents a second', wholeNumber(1, 1e9))
}

export function addPaceFlags(command: Command): void {
  command
    .addOption(
      new Option('--batch-size <size>', 'bytes per request')
        .argParser(size(MAX_BATCH_BYTES))
        .default(BULK_DEFAULTS.flushBytes, '2mb'),
    )
    .option('--concurrency <number|auto>', 'requests in flight', concurrency, 'auto')
  addPatienceFlags(command)
}
