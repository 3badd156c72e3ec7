import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { runNode, scratch } from '../support/product.mjs'

test('the check of imports finds one that points up, and a circle', async () => {
  const { folder, file } = scratch()
  for (const layer of ['records', 'ingest']) mkdirSync(join(folder, layer))
  file('records/a.ts', "import type { B } from '../ingest/b'")
  file('ingest/b.ts', "const a = require('../records/a')")
  expect(await runNode(['scripts/check-imports.mjs', folder])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/records\/a.ts imports ingest\/b.ts.*a circle/s),
  })
})
