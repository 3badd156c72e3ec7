import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { expect, test } from 'vitest'
import { root } from '../../scripts/lib/system.mjs'
import { require, runNode, scratch } from '../support/product.mjs'

test('programs compile, with declarations, on the official clients and on ours', async () => {
  const { folder, file } = scratch()
  // A copy, as behind a link the compiler would name our files by their real paths.
  const installed = join(folder, 'node_modules/elasticsearch-futures')
  mkdirSync(installed, { recursive: true })
  for (const name of ['package.json', 'dist'])
    cpSync(join(root, name), join(installed, name), { recursive: true })
  for (const scope of ['@elastic', '@opensearch-project', '@types', 'opensearch-2'])
    symlinkSync(join(root, 'node_modules', scope), join(folder, 'node_modules', scope))
  const program = (name) => readFileSync(new URL(`programs/${name}.ts`, import.meta.url), 'utf8')
  const switched = (text) =>
    text
      .replaceAll('@elastic/elasticsearch', 'elasticsearch-futures/elastic')
      .replaceAll('@opensearch-project/opensearch', 'elasticsearch-futures/opensearch')
      .replaceAll('opensearch-2', 'elasticsearch-futures/opensearch')
  const compile = (files, ...flags) =>
    runNode(
      [
        join(root, 'node_modules/typescript/bin/tsc'),
        '--strict',
        '--skipLibCheck',
        '--module',
        'node16',
        '--target',
        'es2022',
        '--types',
        'node',
        ...flags,
        ...files,
      ],
      { cwd: folder },
    )
  const official = ['elastic', 'opensearch', 'opensearch-2'].map((name) =>
    file(`${name}.ts`, program(name)),
  )
  const ours = ['elastic', 'opensearch', 'opensearch-2', 'library'].map((name) =>
    file(`our-${name}.ts`, switched(program(name))),
  )
  const results = await Promise.all([compile(official, '--noEmit'), compile(ours, '--declaration')])
  expect(results.map(({ stdout }) => stdout)).toEqual(['', ''])
  expect(results.map(({ status }) => status)).toEqual([0, 0])
}, 180_000)

const MODULES = [
  ...['', '/lib/client', '/lib/helpers'].map((path) => [
    `@elastic/elasticsearch${path}`,
    `elastic${path}`,
  ]),
  ...['', '/aws', '/lib/Transport.js', '/lib/errors.js', '/lib/Helpers.js'].map((path) => [
    `@opensearch-project/opensearch${path}`,
    `opensearch${path}`,
  ]),
  ['opensearch-2', 'opensearch'],
].map(([theirs, path]) => [theirs, `elasticsearch-futures/${path}`])
/** The key of a table inside Elastic's client. */
const INTERNAL = ['kAcceptedParams']
/** A declaration file shows these too, although it does not export them. */
const isLocal = (node) => /^(declare )?(interface|type) /.test(node.getText())

test('every name that they export, as a type or a value, is exported here', () => {
  const options = { module: ts.ModuleKind.Node16, types: [], noLib: true }
  const fileOf = (name) =>
    ts.resolveModuleName(name, join(root, 'index.ts'), options, ts.sys).resolvedModule
      .resolvedFileName
  const program = ts.createProgram(MODULES.flat().map(fileOf), options)
  const checker = program.getTypeChecker()
  const namesIn = (name) => [
    ...checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(fileOf(name))))
      .filter(({ declarations: [first] }) => !isLocal(first))
      .map((symbol) => symbol.name),
    ...Object.keys(require(name))
      .filter((key) => !/^(default|internals|sniffReasons)$/.test(key))
      .map((key) => `${key} at run time`),
  ]
  const missing = MODULES.flatMap(([theirs, ours]) => {
    const present = namesIn(ours)
    return namesIn(theirs)
      .filter((name) => !present.includes(name) && !INTERNAL.includes(name.split(' ')[0]))
      .map((name) => `${ours}: ${name}`)
  })
  expect(missing).toEqual([])
}, 60_000)

test('their deep imports load, and give a class as the default', async () => {
  const program = `
    import Transport from 'elasticsearch-futures/opensearch/lib/Transport.js'
    import Client from 'elasticsearch-futures/elastic/lib/client'
    import { ResponseError } from 'elasticsearch-futures/opensearch/lib/errors'
    for (const path of ['api/types.js', 'api/typesWithBodyKey']) await import('elasticsearch-futures/elastic/lib/' + path)
    for (const path of ['', '/_types/_common']) await import('elasticsearch-futures/opensearch/api' + path)
    console.log(Transport.name, Client.name, ResponseError.name)`
  expect((await runNode(['--input-type=module', '-e', program])).stdout).toBe(
    'Transport Client ResponseError\n',
  )
})
