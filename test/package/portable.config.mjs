// The scripted-server tests that hold on any platform, for trying a binary on its own system.
import { defineConfig } from 'vitest/config'

// Windows has no signal that a process can send and another obey; wine cannot run openssl either.
const NEED_UNIX = ['tls', 'sign-in', 'guest', 'order', 'conditions', 'load', 'slow-pipes']

export default defineConfig({
  test: {
    include: ['test/{futures,transport,api,ingest,records,compat}/*.test.mjs'],
    // These need a compiler or an official client, or take long, and add nothing about a binary to what the others show.
    exclude: [
      'system',
      'types',
      'alias',
      'options',
      'transport-seam',
      'identity',
      'entry-points',
      'adaptive-concurrency',
      'effects',
      'layers',
      'kinds',
      'tables',
      'parquet',
      'against-elastic',
      'docs',
      'disposition',
      'uneven.property',
      'type-parameters',
      'typed',
      'cells',
      'encodings',
      ...(process.platform === 'win32' ? NEED_UNIX : []),
    ].map((name) => `**/${name}.test.mjs`),
    testTimeout: 120_000,
    expect: { poll: { timeout: 60_000 } },
    fileParallelism: false,
  },
})
