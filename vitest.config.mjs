import { defineConfig } from 'vitest/config'

const shared = { testTimeout: 60_000, hookTimeout: 240_000 }

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          ...shared,
          name: 'scripted',
          // Much of their time is waiting. CI fills that with its cross builds instead.
          maxWorkers: process.env.CI ? 1 : 3,
          include: [
            'test/{futures,transport,api,ingest,records,compat,bench,jobs,service}/*.test.mjs',
          ],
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
          // They share nodes, and some change a node's settings.
          fileParallelism: false,
          include: ['test/real/*.test.mjs'],
          globalSetup: 'test/support/start-servers.mjs',
          testTimeout: 180_000,
        },
      },
    ],
  },
})
