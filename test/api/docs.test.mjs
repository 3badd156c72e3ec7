// What can be checked of the manual without a server.
import { once } from 'node:events'
import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { root } from '../../scripts/lib/system.mjs'
import { blocksOf, PAGES, PRELUDE, programs, recipeFor } from '../support/docs.mjs'
import { runNode, scratch } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

function project() {
  const { folder, file } = scratch()
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(root, join(folder, 'node_modules/elasticsearch-futures'))
  symlinkSync(join(root, 'node_modules/@types'), join(folder, 'node_modules/@types'))
  return { folder, file }
}

test('every example compiles as strict TypeScript', async () => {
  const { folder: cwd, file } = project()
  const typed = blocksOf('ts').filter(([title]) => !title.startsWith('docs/reference.md'))
  const all = [...programs(), ...typed.map(([title, code]) => [`${title} ts`, PRELUDE + code])]
  const files = all.map(([title, code]) => file(`${title.replace(/\W+/g, '-')}.mts`, code))
  const flags = '--strict --noEmit --skipLibCheck --module nodenext --target es2022 --types node'
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  expect(await runNode([tsc, ...flags.split(' '), ...files], { cwd })).toMatchObject({
    status: 0,
    stdout: '',
  })
})

test('the references are what the types and the flags say', async () => {
  expect(await runNode(['scripts/reference.mjs', '--check'])).toMatchObject({
    status: 0,
    stderr: '',
  })
})

test('every link leads to a file and a heading', () => {
  const anchorsIn = (path) =>
    Array.from(readFileSync(path, 'utf8').matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = [...PAGES, 'CONTRIBUTING.md', 'SECURITY.md', 'bench/README.md'].flatMap((page) =>
    [...readFileSync(join(root, page), 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)]
      .filter(([, target, anchor]) => {
        const path = target ? join(root, dirname(page), target) : join(root, page)
        return !existsSync(path) || (anchor && !anchorsIn(path).includes(anchor))
      })
      .map(([link]) => `${page}: ${link}`),
  )
  expect(broken).toEqual([])
})

test('the blocking loop of the manual ends at SIGTERM, with all its writes sent', async () => {
  const server = await serve()
  const { folder: cwd, file } = project()
  const run = runNode([file('job.mjs', recipeFor('job.mjs'))], {
    cwd,
    env: { ELASTICSEARCH_URL: server.url },
  })
  await Promise.race([once(run.child, 'exit'), expect.poll(server.count).toBeGreaterThan(0)])
  run.child.kill('SIGTERM')
  const { status, stdout } = await run
  expect([status, stdout]).toEqual([0, `Stored ${await server.count()}\n`])
})
