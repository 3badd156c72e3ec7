// Runs first at installation, so that a build that cannot work does not start.
import { existsSync } from 'node:fs'

if (
  process.platform === 'win32' &&
  !existsSync(new URL(`../prebuilds/win32-${process.arch}`, import.meta.url))
) {
  console.error(
    `elasticsearch-futures has no binary for win32-${process.arch} here, and cannot be compiled on Windows. ` +
      'Install a tarball that `npm pack` made on Linux with Zig, and use an x64 Node.',
  )
  process.exitCode = 1
}
