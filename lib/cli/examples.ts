import type { Command } from 'commander'

/** Opens the command's help with them. */
export function withExamples(command: Command, examples: string[]): Command {
  return command.addHelpText(
    'before',
    `Examples:\n${examples.map((line) => `  ${line}\n`).join('')}`,
  )
}
