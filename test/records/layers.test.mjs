import { mkdirSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { root } from '../../scripts/lib/system.mjs'
import { esf, require, runNode, scratch } from '../support/product.mjs'

test('the check of imports finds one that points up, and a circle', async () => {
  const { folder, file } = scratch()
  for (const layer of ['records', 'write']) mkdirSync(join(folder, layer))
  file('records/a.ts', "import { b } from '../write/b'")
  file('write/b.ts', "const a = require('../records/a')")
  expect(await runNode(['scripts/check-imports.mjs', folder])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/records\/a.ts imports write\/b.ts.*a circle/s),
  })
})

const sources = readdirSync(join(root, 'lib'), { recursive: true })
  .map((name) => name.replaceAll('\\', '/'))
  .filter((name) => name.endsWith('.ts') && !name.startsWith('generated'))
  .map((name) => [name, readFileSync(join(root, 'lib', name), 'utf8')])

test('lib keeps to its layers', async () => {
  expect(await runNode(['scripts/check-imports.mjs'])).toMatchObject({ status: 0, stderr: '' })
})

test('every flag that a message names exists, and no library code names one', () => {
  const { COMMANDS } = require('../../dist/cli/flags.js')
  const flags = Object.values(COMMANDS).flatMap((command) => Object.values(command.flags).flat())
  const known = new Set(flags.map(([syntax]) => syntax.split(' ')[0]))
  for (const [name, text] of sources) {
    const code = text.replace(/^\s*(\/\/|\/?\*).*/gm, '')
    const named = code.match(/--[a-z][a-z-]+/g) ?? []
    const options = [...code.matchAll(/\boption\('(\w+)'/g)].map(
      ([, key]) => `--${key.replace(/[A-Z]/g, '-$&').toLowerCase()}`,
    )
    const isJob = name.startsWith('jobs/')
    expect(
      [...options, ...(isJob ? named : [])].filter((flag) => !known.has(flag)),
      name,
    ).toEqual([])
    if (!/^(jobs|cli|bench)\//.test(name))
      expect(
        named.filter((flag) => known.has(flag)),
        name,
      ).toEqual([])
  }
})

test("a program is told an option's name, and not a flag", async () => {
  const records = esf.readRecords(scratch().file('in.csv', 'n,day\n1,03/04/2026\n'))
  await expect(records[Symbol.asyncIterator]().next()).rejects.toThrow('Give dateOrder: "dmy" or')
})
