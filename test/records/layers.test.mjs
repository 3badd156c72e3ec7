import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runNode, scratch } from '../support/product.mjs'

test('the check of imports finds one that points up, and a circle', async () => {
  const { folder, file } = scratch()
  for (const layer of ['records', 'write']) mkdirSync(join(folder, layer))
  file('records/a.ts', "import type { B } from '../write/b'")
  file('write/b.ts', "const a = require('../records/a')")
  expect(await runNode(['scripts/check-imports.mjs', folder])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/records\/a.ts imports write\/b.ts.*a circle/s),
  })
})
