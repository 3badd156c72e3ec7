#!/usr/bin/env node
import './use-flags'
import { Argument, Command, CommanderError, Option } from 'commander'
import { messageOf } from '../common/errors'
import { printable } from '../common/text'
import { ACTIONS } from './commands'
import { COMMANDS, type CommandEntry, type Flag } from './flags'

const COULD_NOT_FINISH = 2

/** An unknown flag is echoed, and its value may be a secret. */
function withoutValues(message: string): string {
  return message.replace(/(unknown option '[^=']*)=.*'/, "$1'")
}

const examplesOf = (lines: string[]) => `Examples:\n${lines.map((line) => `  ${line}\n`).join('')}`

function optionOf([
  syntax,
  help,
  { parse, choices, usual, required, conflicts, env } = {},
]: Flag): Option {
  const option = new Option(syntax, env ? `${help} (env: ${env})` : help)
  if (parse) option.argParser(parse)
  if (choices) option.choices(choices)
  if (usual) option.default(...usual)
  if (conflicts) option.conflicts(conflicts)
  return option.makeOptionMandatory(required === true)
}

function addCommand(program: Command, name: keyof typeof COMMANDS): void {
  const { about, examples, argument, flags }: CommandEntry = COMMANDS[name]
  const command = program
    .command(name)
    .description(about)
    .addHelpText('before', examplesOf(examples))
  const [syntax, help, choices] = argument ?? []
  if (syntax)
    command.addArgument(
      choices ? new Argument(syntax, help).choices(choices) : new Argument(syntax, help),
    )
  for (const [heading, group] of Object.entries(flags))
    for (const flag of group) command.optionsGroup(`${heading}:`).addOption(optionOf(flag))
  command.action(async (first, second) => {
    // A transform that never settles ends the process early, which must not pass for success.
    process.exitCode = COULD_NOT_FINISH
    const flags = command.opts()
    if (flags.transform)
      flags.transform = await (
        require('../jobs/transform/transform') as typeof import('../jobs/transform/transform')
      ).Transform.load(flags.transform)
    process.exitCode = await ACTIONS[name](first, second)
  })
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
  const examples = [
    'esf load books.csv --index books',
    'esf dump books.ndjson.gz --index books',
    'esf restore books.ndjson.gz',
    'esf sync --from-index books-v1 --index books-v2 --switch books',
  ]
  program.addHelpText('before', examplesOf(examples))
  for (const name of Object.keys(COMMANDS)) addCommand(program, name as keyof typeof COMMANDS)
  try {
    await program.parseAsync()
  } catch (error) {
    if (!(error instanceof CommanderError)) console.error(`esf: ${printable(messageOf(error))}`)
    process.exitCode =
      error instanceof CommanderError && error.exitCode === 0 ? 0 : COULD_NOT_FINISH
  }
}

void main()
