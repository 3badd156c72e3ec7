// Writes docs/reference.md from the built package's declarations, and docs/commands.md from its flags.
// With --check it writes nothing, and fails if a page is out of date.
import { readFileSync, writeFileSync } from 'node:fs'
import { join, relative } from 'node:path'
import ts from 'typescript'
import { commandsPage } from './lib/commands-page.mjs'
import { main, root, run, SetupError } from './lib/system.mjs'

const dist = join(root, 'dist')

/** The page's headings, each for the declarations in files that match. */
const SECTIONS = /** @type {const} */ ([
  ['Building a client', /^client\/(builder|client-config|handler|mock)|auth|credentials|host-pool/],
  ['Calls', /^client\/(client|call-options)|^transport\/(request|response)/],
  ['Futures', /^calls/],
  ['Errors', /^common\/errors/],
  ['Events and statistics', /^(telemetry|transport)/],
  ['Helpers, files and indices', /./],
])
const OFFICIAL_SHAPES = ['elastic', 'opensearch', 'opensearch/aws']

/** @param {string} entry */
const typesOf = (entry) =>
  join(root, JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).exports[entry].types)

const program = ts.createProgram(
  ['.', ...OFFICIAL_SHAPES.map((name) => `./${name}`)].map(typesOf),
  {
    module: ts.ModuleKind.Node16,
  },
)
const checker = program.getTypeChecker()

/** @param {string} entry */
function exportsOf(entry) {
  const file = /** @type {ts.SourceFile} */ (program.getSourceFile(typesOf(entry)))
  return checker.getExportsOfModule(/** @type {ts.Symbol} */ (checker.getSymbolAtLocation(file)))
}

/** @param {ts.Node} node */
const fileOf = (node) => relative(dist, node.getSourceFile().fileName).replaceAll('\\', '/')

/** The statements that declare a symbol, unless they are Node's or generated. @param {ts.Symbol} symbol */
function statementsOf(symbol) {
  const own = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
  return (own.declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter((node) => node.parent && ts.isSourceFile(node.parent))
    .filter((node) => !/^(\.\.|generated)/.test(fileOf(node)))
}

/** The statements of these symbols, and of every type that they name. @param {ts.Symbol[]} symbols */
function withNamedTypes(symbols) {
  const statements = new Set(symbols.flatMap(statementsOf))
  /** @param {ts.Node} node */
  const visit = (node) => {
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node)
    if (symbol) for (const statement of statementsOf(symbol)) statements.add(statement)
    ts.forEachChild(node, visit)
  }
  for (const statement of statements) visit(statement)
  return [...statements].sort((a, b) => fileOf(a).localeCompare(fileOf(b), 'en') || a.pos - b.pos)
}

/** @param {ts.Node} statement @param {boolean} isExported */
const textOf = (statement, isExported) =>
  statement
    .getFullText()
    .trim()
    .replace(/^(export )?(declare )?(?=\w)/m, isExported ? 'export ' : '')
    .replace(/^ *(#private;|private .*)\n/gm, '')
    .replace(/^( {4})+/gm, (indent) => indent.slice(indent.length / 2))
    .replace(/;$/gm, '')

/** @param {string[]} texts */
const codeBlock = (texts) => ['```ts', texts.join('\n\n'), '```'].join('\n')

function referencePage() {
  const exported = new Set(exportsOf('.').flatMap(statementsOf))
  const all = withNamedTypes(exportsOf('.'))
  /** @param {ts.Node} node */
  const titleOf = (node) => SECTIONS.find(([, files]) => files.test(fileOf(node)))?.[0]
  const sections = SECTIONS.map(([title]) => {
    const texts = all
      .filter((node) => titleOf(node) === title)
      .map((node) => textOf(node, exported.has(node)))
    return `## ${title}\n\n${codeBlock(texts)}`
  })
  const shapes = OFFICIAL_SHAPES.map((name) => {
    const symbols = exportsOf(`./${name}`)
    const names = symbols.map((symbol) => `\`${symbol.name}\``).sort()
    const options = symbols.filter((symbol) => /^(Client|AwsSigv4Signer)Options$/.test(symbol.name))
    const texts = options.flatMap(statementsOf).map((node) => textOf(node, true))
    return `## elasticsearch-futures/${name}\n\nIt exports ${names.join(', ')}.\n\n${codeBlock(texts)}`
  })
  const shared = withNamedTypes(exportsOf('./elastic')).filter(
    (node) =>
      ts.isInterfaceDeclaration(node) && /^(SharedOptions|TransportSettings)$/.test(node.name.text),
  )
  return [
    '# Reference',
    `Look up an export's signature or an option's default here. \`npm run reference\` makes this page
from the package's types. What is marked \`export\` can be imported from \`elasticsearch-futures\`.
The endpoints' own parameters are in the exported namespace \`estypes\`, which your editor shows.
The last sections are the entry points that [replace an official client](migrating.md).
[Commands](commands.md) has the flags of \`esf\`.`,
    ...sections,
    ...shapes,
    `## Options of both official shapes\n\n${codeBlock(shared.map((node) => textOf(node, false)))}`,
  ]
}

await main(() => {
  const biome = [join(root, 'node_modules/@biomejs/biome/bin/biome'), 'format', '--stdin-file-path']
  const pages = { 'docs/reference.md': referencePage(), 'docs/commands.md': commandsPage() }
  for (const [name, parts] of Object.entries(pages)) {
    const [path, input] = [join(root, name), parts.join('\n\n')]
    const text = `${run(process.execPath, [...biome, path], { cwd: root, input })}\n`
    if (!process.argv.includes('--check')) writeFileSync(path, text)
    else if (readFileSync(path, 'utf8') !== text)
      throw new SetupError(`${name} is out of date. Run npm run reference.`)
  }
})
