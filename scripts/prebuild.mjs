// Fills prebuilds/ with the binaries that are published: all of them with Zig (on the PATH, or named
// by ZIG), and without it only this machine's.
import { cpSync, readFileSync, rmSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { crossBuild } from './binaries/cross.mjs'
import { nameOf, pathOf, TARGETS } from './binaries/targets.mjs'
import { bundled } from './lib/curl.mjs'
import { findProgram, localNodeDir, main, root, run, SetupError } from './lib/system.mjs'

/** @param {string} zig @param {string} nodeDir */
async function buildAll(zig, nodeDir) {
  const waiting = [...TARGETS]
  const work = async () => {
    for (let target = waiting.pop(); target; target = waiting.pop()) {
      console.error(`Building for ${nameOf(target)}...`)
      cpSync(await crossBuild(zig, target, nodeDir), 'prebuilds/LICENSE-curl.txt')
    }
  }
  // More builds than cores, so that the last one does not run alone.
  await Promise.all(Array.from({ length: 2 * availableParallelism() }, work))
}

/** @param {string} nodeDir */
async function buildOwn(nodeDir) {
  run(process.execPath, ['scripts/build.mjs'])
  const built = 'build/Release/elasticsearch_futures.node'
  if (/libcurl[.\d]*\.(so|dylib)/.test(readFileSync(built, 'latin1')))
    throw new SetupError(
      'A binary for others needs curl built in: install CMake and cargo, and delete build/.',
    )
  const onLinux = process.platform === 'linux'
  const libc = onLinux
    ? readFileSync('/proc/self/maps', 'utf8').includes('ld-musl')
      ? 'musl'
      : 'glibc'
    : undefined
  const own = { system: /** @type {'linux'} */ (process.platform), arch: process.arch, libc }
  cpSync(built, pathOf(own))
  cpSync((await bundled(nodeDir)).licence, 'prebuilds/LICENSE-curl.txt')
  const lacking = TARGETS.map(nameOf).filter((name) => name !== nameOf(own))
  console.error(`Zig was not found, so the tarball has no binaries for ${lacking.join(', ')}.`)
}

await main(async () => {
  process.chdir(root)
  const nodeDir = localNodeDir()
  if (!nodeDir)
    throw new SetupError('Prebuilding needs a Node that has its headers in include/node.')
  if (!process.version.startsWith('v20.'))
    console.error('Binaries built with this Node may not load in older ones: publish from Node 20.')
  const zig = process.env.ZIG ?? findProgram('zig')
  rmSync('prebuilds', { recursive: true, force: true })
  await (zig ? buildAll(zig, nodeDir) : buildOwn(nodeDir))
  cpSync('node_modules/node-addon-api/LICENSE.md', 'prebuilds/LICENSE-node-addon-api.txt')
})
