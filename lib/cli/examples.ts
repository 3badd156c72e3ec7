import type { Command } from 'commander'

/** Puts examples at the top of a command's help. */
export function withExamples(command: Command, examples: string[]): Command {
  return command.addHelpText(
    'before',
    `Examples:\n${examples.map((line) => `  ${line}\n`).join('')}`,
  )
}
