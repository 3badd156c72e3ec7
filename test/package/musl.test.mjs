import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../scripts/lib/system.mjs'
import { describePlatform } from './foreign.mjs'
import { runnableMuslNode } from './runtimes.mjs'

describePlatform({
  name: 'musl',
  tool: 'patchelf',
  leastTests: 250,
  async runtime() {
    const node = await runnableMuslNode()
    // Vitest's bundler goes by the machine's libc. So it runs on our Node, and its workers on musl.
    const forkOnMusl = `data:text/javascript,process.execPath=${JSON.stringify(node)}`
    const runner = [process.execPath, '--import', forkOnMusl]
    return { command: [node], runner, env: { LIBC: 'musl' } }
  },
  addPackages: (cwd) => symlinkSync(join(root, 'node_modules'), join(cwd, 'node_modules')),
})
