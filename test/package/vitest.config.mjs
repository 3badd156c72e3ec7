import { defineConfig } from 'vitest/config'
import { BaseSequencer } from 'vitest/node'

// Vitest starts with the largest files, but these small ones each run a whole suite.
const isSlow = ({ moduleId }) => /(windows|musl)\.test\.mjs$/.test(moduleId)

class SlowFirst extends BaseSequencer {
  async sort(files) {
    return (await super.sort(files)).sort((a, b) => isSlow(b) - isSlow(a))
  }
}

export default defineConfig({
  test: {
    include: ['test/package/*.test.mjs'],
    globalSetup: 'test/package/setup.mjs',
    testTimeout: 600_000,
    hookTimeout: 600_000,
    expect: { poll: { timeout: 60_000 } },
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
  },
})
