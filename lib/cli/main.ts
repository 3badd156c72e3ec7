#!/usr/bin/env node
import { Command, CommanderError } from 'commander'
import { messageOf } from '../common/errors'
import { printable } from '../common/text'
import { addAliasFlags, alias } from './alias'
import { addCopyFlags, type CopyFlags, copy } from './copy'
import { addDumpFlags, type DumpFlags, dump } from './dump'
import { withExamples } from './examples'
import { load } from './load'
import { addLoadFlags, type LoadFlags } from './load-flags'

const COULD_NOT_FINISH = 2

/** An unknown flag is echoed, and its value may be a secret. */
function withoutValues(message: string): string {
  return message.replace(/(unknown option '[^=']*)=.*'/, "$1'")
}

async function main(): Promise<void> {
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
    'esf copy --from-index books --index books-v2',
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
  addCopyFlags(program.command('copy')).action(async (flags: CopyFlags) => {
    process.exitCode = await copy(flags)
  })
  addAliasFlags(program.command('alias')).action(alias)
  try {
    await program.parseAsync()
  } catch (error) {
    if (!(error instanceof CommanderError)) console.error(`esf: ${printable(messageOf(error))}`)
    process.exitCode =
      error instanceof CommanderError && error.exitCode === 0 ? 0 : COULD_NOT_FINISH
  }
}

void main()
