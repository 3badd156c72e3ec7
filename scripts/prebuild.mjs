// Fills prebuilds/ with the binaries that are published: node scripts/prebuild.mjs [own] [cross]
// prebuildify makes this machine's, and Zig (on the PATH, or named by ZIG) the others. A release takes
// `own` from each of its macOS and Linux runners, and `cross` for musl and Windows. ESF_BINARIES can
// name these parts for `npm pack`. With neither, all are built.
import { cpSync, rmSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { crossBuild } from './binaries/cross.mjs'
import { buildOwn, ownTarget } from './binaries/own.mjs'
import { hasNoRunner, nameOf, TARGETS } from './binaries/targets.mjs'
import { bundled } from './lib/curl.mjs'
import { findProgram, localNodeDir, main, root, SetupError } from './lib/system.mjs'

/** @param {string[]} parts */
function crossTargetsFor(parts) {
  const unknown = parts.find((part) => part !== 'own' && part !== 'cross')
  if (unknown) throw new SetupError(`Give own, cross, both or nothing, and not ${unknown}.`)
  const others = TARGETS.filter((target) => nameOf(target) !== nameOf(ownTarget()))
  if (parts.length === 0) return others
  return parts.includes('cross') ? others.filter(hasNoRunner) : []
}

await main(async () => {
  process.chdir(root)
  const parts = process.argv[2]
    ? process.argv.slice(2)
    : (process.env.ESF_BINARIES?.match(/\w+/g) ?? [])
  const others = crossTargetsFor(parts)
  const buildsOwn = parts.length === 0 || parts.includes('own')
  const nodeDir = localNodeDir()
  if (!nodeDir)
    throw new SetupError('Prebuilding needs a Node that has its headers in include/node.')
  if (!findProgram('cmake') || !(process.env.ESF_CURL_SOURCE || findProgram('cargo')))
    throw new SetupError('A binary for others needs curl built in: install CMake and cargo.')
  if (!process.version.startsWith('v20.'))
    console.error('Binaries built with this Node may not load in older ones: publish from Node 20.')
  const zig = process.env.ZIG ?? findProgram('zig')
  if (!zig && parts.includes('cross')) throw new SetupError('Cross builds need Zig.')
  rmSync('prebuilds', { recursive: true, force: true })

  const builds = zig
    ? others.map((target) => ({ target, build: () => crossBuild(zig, target, nodeDir) }))
    : []
  const waiting = [
    ...builds,
    ...(buildsOwn ? [{ target: ownTarget(), build: () => buildOwn(zig, nodeDir) }] : []),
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
