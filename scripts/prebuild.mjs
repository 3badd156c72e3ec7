// Fills prebuilds/ with the binaries that are published: node scripts/prebuild.mjs [own | cross]
// prebuildify makes this machine's. Zig (on the PATH, or named by ZIG) makes the others. A release takes
// `own` from each of its macOS and Linux runners, and `cross` for musl and Windows.
import { cpSync, rmSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { crossBuild } from './binaries/cross.mjs'
import { buildOwn, ownTarget } from './binaries/own.mjs'
import { nameOf, TARGETS } from './binaries/targets.mjs'
import { bundled } from './lib/curl.mjs'
import { findProgram, localNodeDir, main, root, SetupError } from './lib/system.mjs'

/** @param {string | undefined} part */
function crossTargetsFor(part) {
  if (part === 'own') return []
  if (part === 'cross')
    return TARGETS.filter(({ system, libc }) => system === 'win32' || libc === 'musl')
  if (part) throw new SetupError(`Give own, cross or nothing, and not ${part}.`)
  return TARGETS.filter((target) => nameOf(target) !== nameOf(ownTarget()))
}

await main(async () => {
  process.chdir(root)
  const part = process.argv[2]
  const others = crossTargetsFor(part)
  const nodeDir = localNodeDir()
  if (!nodeDir)
    throw new SetupError('Prebuilding needs a Node that has its headers in include/node.')
  if (!findProgram('cmake') || !(process.env.ESF_CURL_SOURCE || findProgram('cargo')))
    throw new SetupError('A binary for others needs curl built in: install CMake and cargo.')
  if (!process.version.startsWith('v20.'))
    console.error('Binaries built with this Node may not load in older ones: publish from Node 20.')
  const zig = process.env.ZIG ?? findProgram('zig')
  if (!zig && part === 'cross') throw new SetupError('Cross builds need Zig.')
  rmSync('prebuilds', { recursive: true, force: true })

  const builds = zig
    ? others.map((target) => ({ target, build: () => crossBuild(zig, target, nodeDir) }))
    : []
  const waiting = [
    ...builds,
    ...(part === 'cross' ? [] : [{ target: ownTarget(), build: () => buildOwn(zig, nodeDir) }]),
  ]
  const work = async () => {
    for (let next = waiting.pop(); next; next = waiting.pop()) {
      console.error(`Building for ${nameOf(next.target)}...`)
      await next.build()
    }
  }
  // More builds than cores, so that the last one does not run alone.
  await Promise.all(Array.from({ length: 2 * availableParallelism() }, work))
  if (!zig && others.length > 0)
    console.error(
      `Zig was not found, so the tarball has no binaries for ${others.map(nameOf).join(', ')}.`,
    )
  cpSync((await bundled(nodeDir)).licence, 'prebuilds/LICENSE-curl.txt')
  cpSync('node_modules/node-addon-api/LICENSE.md', 'prebuilds/LICENSE-node-addon-api.txt')
})
