#!/usr/bin/env node
import { Command, CommanderError } from 'commander'
import { messageOf } from '../common/errors'
import { printable } from '../common/text'
import { addBenchFlags, type BenchFlags, bench } from './bench'
import { type CompareFlags, compare, describeCompare } from './compare'
import { type CopyFlags, copy, describeCopy } from './copy'
import { addDumpFlags, type DumpFlags, dump } from './dump'
import { withExamples } from './examples'
import { load } from './load'
import { addLoadFlags, type LoadFlags } from './load-flags'
import { addOverrideFlags, override } from './override'
import { describeRestore, type RestoreFlags, restore } from './restore'
import { describeSync, type SyncFlags, sync } from './sync'

const COULD_NOT_FINISH = 2

/** An unknown flag is echoed, and its value may be a secret. */
function withoutValues(message: string): string {
  return message.replace(/(unknown option '[^=']*)=.*'/, "$1'")
}

async function main(): Promise<void> {
  // The work goes on when nobody reads its messages. Whoever writes data checks each write.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
  // Node's own status for a crash is 1, which here means that the run has finished.
  process.on('uncaughtException', (error) => {
    console.error(error)
    process.exit(COULD_NOT_FINISH)
  })
  const program = new Command('esf')
    .description('Tools for Elasticsearch and OpenSearch')
    .version(require('../../package.json').version)
    .configureOutput({
      outputError: (message, write) => write(withoutValues(message).replace(/.+/g, printable)),
    })
    .exitOverride()
  withExamples(program, [
    'esf load books.csv --index books',
    'esf dump books.ndjson.gz --index books',
    'esf restore books.ndjson.gz',
    'esf sync --from-index books-v1 --index books-v2 --switch books',
  ])
  addLoadFlags(program.command('load')).action(async (files: string[], flags: LoadFlags) => {
    process.exitCode = await load(files, flags)
  })
  addDumpFlags(program.command('dump')).action(
    async (file: string | undefined, flags: DumpFlags) => {
      process.exitCode = await dump(file, flags)
      // After Ctrl-C, a write to a pipe that nobody reads would keep the process alive.
      if (process.stdout.writableLength > 0 && process.exitCode !== 0 && !file) process.exit()
    },
  )
  describeCopy(program.command('copy')).action(async (flags: CopyFlags) => {
    process.exitCode = await copy(flags)
  })
  describeRestore(program.command('restore')).action(async (file: string, flags: RestoreFlags) => {
    process.exitCode = await restore(file, flags)
  })
  describeSync(program.command('sync')).action(async (flags: SyncFlags) => {
    process.exitCode = await sync(flags)
  })
  describeCompare(program.command('compare')).action(async (flags: CompareFlags) => {
    process.exitCode = await compare(flags)
  })
  addBenchFlags(program.command('bench')).action(async (file: string, flags: BenchFlags) => {
    process.exitCode = await bench(file, flags)
  })
  addOverrideFlags(program.command('override')).action(override)
  // `esf alias` is the earlier name of `esf override`, and must keep working.
  addOverrideFlags(program.command('alias', { hidden: true })).action(override)
  try {
    await program.parseAsync()
  } catch (error) {
    if (!(error instanceof CommanderError)) console.error(`esf: ${printable(messageOf(error))}`)
    process.exitCode =
      error instanceof CommanderError && error.exitCode === 0 ? 0 : COULD_NOT_FINISH
  }
}

void main()
