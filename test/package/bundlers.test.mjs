// Builds and runs the manual's recipes for bundlers.
import { cpSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { beforeAll, expect, inject, test } from 'vitest'
import { freePorts } from '../../scripts/lib/network.mjs'
import { run } from '../../scripts/lib/system.mjs'
import { recipeFor } from '../support/docs.mjs'
import { runNode, scratch } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'
import { install } from './npm.mjs'

const { work, tarball } = inject('packed')
const cwd = join(work, 'bundlers')
const found = () => ({ body: { hits: { hits: [{ _source: { title: 'Emma' } }] } } })

function write(name, text = recipeFor(name)) {
  mkdirSync(dirname(join(cwd, name)), { recursive: true })
  writeFileSync(join(cwd, name), text)
}

/** A copy of the folder in a place that has no node_modules above it. */
function shipped(name) {
  const { folder } = scratch()
  cpSync(join(cwd, name), folder, { recursive: true, verbatimSymlinks: true })
  return folder
}

beforeAll(() => {
  install(cwd, ['--ignore-scripts', tarball, 'esbuild@0.25', 'next@16', 'react@19', 'react-dom@19'])
})

test('an esbuild bundle for Lambda runs with nothing but its own folder', async () => {
  write('handler.js')
  run('bash', ['-ec', recipeFor('bundle.sh')], { cwd })
  const env = { ELASTICSEARCH_URL: (await serve(found)).url }
  const call = "require('./handler.js').handler({ q: 'emma' }).then(console.log)"
  expect(await runNode(['-e', call], { cwd: shipped('lambda'), env })).toMatchObject({
    stdout: "[ { title: 'Emma' } ]\n",
    stderr: '',
  })
})

test('a standalone Next.js server builds without a warning, and answers', async () => {
  for (const name of ['next.config.mjs', 'app/search/route.js']) write(name)
  const [PORT] = await freePorts(1)
  const env = {
    ELASTICSEARCH_URL: (await serve(found)).url,
    NEXT_TELEMETRY_DISABLED: '1',
    HOSTNAME: '127.0.0.1',
    PORT,
    NODE_ENV: 'production',
  }
  const { status, stdout, stderr } = await runNode(['node_modules/next/dist/bin/next', 'build'], {
    cwd,
    env,
  })
  expect([status, stdout + stderr]).toEqual([0, expect.not.stringMatching(/elasticsearch-futures/)])
  runNode(['server.js'], { cwd: shipped('.next/standalone'), env })
  const search = () => fetch(`http://127.0.0.1:${PORT}/search?q=emma`).then((reply) => reply.json())
  await expect.poll(search).toEqual([{ title: 'Emma' }])
})
