import { availableParallelism } from 'node:os'
import { defineConfig } from 'vitest/config'

// The timeouts only end a test that hangs, so they leave room for a busy machine.
// Much of a test's time is waiting, so there are more workers than cores.
const shared = {
  testTimeout: 300_000,
  hookTimeout: 300_000,
  expect: { poll: { timeout: 60_000 } },
  maxWorkers: availableParallelism() + 1,
}

/** Tests on scripted servers that start many processes, run a compiler or wait for long. */
const SLOW = [
  'api/{against-elastic,docs,typed}',
  'bench/command',
  'compat/{options,type-parameters,types}',
  'futures/lifecycle',
  'ingest/{adaptive-concurrency,conditions,load,order}',
  'jobs/{reading,switch.property}',
  'records/{cells,formats,kinds,parquet,tables}',
  'transport/{stale,system,uneven,uneven.property}',
].map((names) => `test/${names}.test.mjs`)

export default defineConfig({
  test: {
    reporters: ['dot'],
    // The tests load the built package, so Vitest cannot tell which of them a source file affects.
    forceRerunTriggers: ['**/lib/**', '**/native/**'],
    globalSetup: 'test/support/build-on-rerun.mjs',
    projects: [
      {
        test: {
          ...shared,
          name: 'quick',
          include: ['test/*/*.test.mjs'],
          exclude: [...SLOW, 'test/{real,package}/**'],
        },
      },
      {
        test: {
          ...shared,
          name: 'slow',
          include: SLOW,
          typecheck: {
            enabled: true,
            include: ['test/api/*.test-d.ts'],
            tsconfig: 'test/tsconfig.json',
          },
        },
      },
      {
        test: {
          ...shared,
          name: 'real',
          include: ['test/real/*.test.mjs'],
          globalSetup: 'test/support/start-servers.mjs',
        },
      },
    ],
  },
})
