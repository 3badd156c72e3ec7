// The manual's page on commands, made from the table that the parser and the help are made from.
import { COMMANDS, connectionFlags } from '../../dist/cli/flags.js'

/** @typedef {import('../../dist/cli/flags.js').Flag} Flag */
/** @typedef {import('../../dist/cli/flags.js').CommandEntry} CommandEntry */

const CONNECTING = new Set(
  [...connectionFlags(), ...connectionFlags('from-')].map(([name]) => name),
)

/** @param {Flag} flag */
function rowOf([syntax, help, { choices, usual, required, env } = {}]) {
  const notes = [
    required && 'required',
    choices && `one of ${choices.join(', ')}`,
    usual && `default: ${usual[1] ?? usual[0]}`,
    env && `or set \`${env}\``,
  ].filter(Boolean)
  const meaning = [help.replace(/\*|(?<!\w)_/g, '\\$&'), ...notes].join('; ')
  return `| \`${syntax.replaceAll('|', '\\|')}\` | ${meaning} |`
}

/** @param {string} heading @param {Flag[]} flags */
const tableOf = (heading, flags) =>
  [`| ${heading} | Meaning |`, '| - | - |', ...flags.map(rowOf)].join('\n')

/** @param {[string, CommandEntry]} command */
function sectionOf([name, { about, examples, argument, flags }]) {
  const tables = Object.entries(flags).flatMap(([heading, all]) => {
    const own = all.filter(([syntax]) => !CONNECTING.has(syntax))
    return own.length > 0 ? tableOf(heading, own) : []
  })
  return [
    `## esf ${name}`,
    `${about}.`,
    ['```text', ...examples, '```'].join('\n'),
    ...(argument ? [tableOf('Argument', [[argument[0], argument[1]]])] : []),
    ...tables,
  ]
}

export const commandsPage = () => [
  '# Commands',
  `Look up a flag of \`esf\` here, or run a command with \`--help\`. In a project that has the package, the
command is \`node_modules/.bin/esf\`. \`npm run reference\` makes this page from the table of flags.`,
  ...Object.entries(COMMANDS).flatMap(sectionOf),
  '## Connecting',
  `Every command but \`override\` takes these flags, and a flag wins over its variable. \`copy\`, \`sync\` and
\`compare\` take each again for their source, as in \`--from-url\` and \`ELASTICSEARCH_FROM_URL\`.`,
  tableOf('Flag', connectionFlags()),
]
