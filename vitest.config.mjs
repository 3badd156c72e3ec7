import { defineConfig } from 'vitest/config'

// Files run one after another: many tests watch from the server's side what arrives when.
const shared = { testTimeout: 60_000, hookTimeout: 240_000, fileParallelism: false }

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          ...shared,
          name: 'scripted',
          include: ['test/{futures,transport,api,ingest,records,compat}/*.test.mjs'],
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
          testTimeout: 180_000,
        },
      },
    ],
  },
})
