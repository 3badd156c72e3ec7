import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { root } from '../../scripts/lib/system.mjs'
import { runNode, scratch } from '../support/product.mjs'

test('programs compile, with declarations, on the official clients and on ours', async () => {
  const { folder, file } = scratch()
  // A copy, as behind a link the compiler would name our files by their real paths.
  const installed = join(folder, 'node_modules/elasticsearch-futures')
  mkdirSync(installed, { recursive: true })
  for (const name of ['package.json', 'dist'])
    cpSync(join(root, name), join(installed, name), { recursive: true })
  for (const scope of ['@elastic', '@opensearch-project', '@types'])
    symlinkSync(join(root, 'node_modules', scope), join(folder, 'node_modules', scope))
  const program = (name) => readFileSync(new URL(`programs/${name}.ts`, import.meta.url), 'utf8')
  const switched = (text) =>
    text
      .replaceAll('@elastic/elasticsearch', 'elasticsearch-futures/elastic')
      .replaceAll('@opensearch-project/opensearch', 'elasticsearch-futures/opensearch')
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
  const official = ['elastic', 'opensearch'].map((name) => file(`${name}.ts`, program(name)))
  const ours = ['elastic', 'opensearch', 'library'].map((name) =>
    file(`our-${name}.ts`, switched(program(name))),
  )
  const results = await Promise.all([compile(official, '--noEmit'), compile(ours, '--declaration')])
  expect(results.map(({ stdout }) => stdout)).toEqual(['', ''])
  expect(results.map(({ status }) => status)).toEqual([0, 0])
}, 180_000)
