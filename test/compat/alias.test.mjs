import { mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { root } from '../../scripts/lib/system.mjs'
import { require, runEsf, runNode, scratch } from '../support/product.mjs'

test('esf override writes packages with the official names, and points the project at them', async () => {
  const { folder: cwd, file } = scratch()
  const manifest = file(
    'package.json',
    '{"devDependencies":{"@elastic/elasticsearch":"^8","x":"1"}}',
  )
  for (const name of ['override', 'override'])
    expect((await runEsf([name], { cwd })).status).toBe(0)
  const { dependencies, devDependencies, overrides } = JSON.parse(readFileSync(manifest, 'utf8'))
  expect([devDependencies, Object.keys(overrides)]).toEqual([{ x: '1' }, Object.keys(dependencies)])

  for (const [name, path] of Object.entries(dependencies)) {
    const folder = join(cwd, path.slice('file:'.length))
    expect(require(join(folder, 'package.json')).version).toBe(
      JSON.parse(readFileSync(join(root, 'node_modules', name, 'package.json'), 'utf8')).version,
    )
    mkdirSync(join(cwd, 'node_modules', name, '..'), { recursive: true })
    symlinkSync(folder, join(cwd, 'node_modules', name))
  }
  symlinkSync(root, join(cwd, 'node_modules/elasticsearch-futures'))
  const program = `
    import { Client } from '@elastic/elasticsearch'
    import '@elastic/elasticsearch/lib/api/types'
    import { AwsSigv4Signer } from '@opensearch-project/opensearch/aws'
    import Transport from '@opensearch-project/opensearch/lib/Transport.js'
    import '@opensearch-project/opensearch/api/_types/_common'
    console.log(Client.name, AwsSigv4Signer.name, Transport.name)`
  const { stdout } = await runNode(['--input-type=module', '-e', program], { cwd })
  expect(stdout).toBe('Client AwsSigv4Signer Transport\n')
})

test("it needs a project, and replaces no folder of the user's", async () => {
  const { folder: cwd, file } = scratch()
  expect((await runEsf(['override'], { cwd })).stderr).toContain('package.json')
  file('package.json', '{}')
  mkdirSync(join(cwd, 'elastic'))
  const own = file('elastic/own.js', 'mine')
  expect((await runEsf(['override', '--folder', '.'], { cwd })).status).toBe(2)
  expect(readFileSync(own, 'utf8')).toBe('mine')
})
