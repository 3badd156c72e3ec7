// Fills prebuilds/ with the binaries that are published. With Zig (on the PATH, or named by ZIG) a
// glibc machine builds for x64 and arm64 and an old glibc; any other builds for itself alone.
import { createHash } from 'node:crypto'
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import {
  cached,
  findProgram,
  localNodeDir,
  main,
  root,
  run,
  runInBackground,
  SetupError,
} from './lib/system.mjs'

const GLIBC = '2.17'
const CPUS = { x64: 'x86_64', arm64: 'aarch64' }

/** make and CMake each want a compiler that is one word. @param {string} zig @param {string} cpu */
async function zigToolchain(zig, cpu) {
  const target = `-target ${cpu}-linux-gnu.${GLIBC}`
  const tools = { CC: `cc ${target}`, CXX: `c++ ${target}`, AR: 'ar', RANLIB: 'ranlib' }
  const key = createHash('sha256')
    .update(zig + run(zig, ['version']) + target)
    .digest('hex')
  const folder = await cached(`zig-${key.slice(0, 16)}`, (draft) => {
    for (const [name, words] of Object.entries(tools)) {
      writeFileSync(join(draft, name), `#!/bin/sh\nexec '${zig}' ${words} "$@"\n`, { mode: 0o755 })
    }
  })
  const paths = Object.fromEntries(Object.keys(tools).map((name) => [name, join(folder, name)]))
  // The system's strip knows only its own processor, so the linker does it.
  return { ...paths, ESF_CROSS_CPU: cpu, LDFLAGS: '-s' }
}

/** Builds in a copy, which leaves the checkout's own build alone. @param {string[]} flags @param {object} settings */
async function prebuildify(flags, settings) {
  const stage = mkdtempSync(join(tmpdir(), 'esf-prebuild-'))
  try {
    for (const name of ['package.json', 'binding.gyp', 'native', 'scripts'])
      cpSync(name, join(stage, name), { recursive: true })
    symlinkSync(join(root, 'node_modules'), join(stage, 'node_modules'))
    const env = { ...process.env, JOBS: 'max', ...settings }
    await runInBackground(
      'npx',
      ['prebuildify', '--napi', '--target', process.versions.node, ...flags],
      { cwd: stage, env },
    )
    cpSync(join(stage, 'prebuilds'), 'prebuilds', { recursive: true })
  } finally {
    rmSync(stage, { recursive: true })
  }
}

await main(async () => {
  process.chdir(root)
  const nodeDir = localNodeDir()
  if (!nodeDir)
    throw new SetupError('Prebuilding needs a Node that has its headers in include/node.')
  if (!process.version.startsWith('v20.'))
    console.error('Binaries built with this Node may not load in older ones: publish from Node 20.')
  const settings = { ESF_LIBCURL: 'bundled', npm_config_nodedir: nodeDir }
  const onLinux = process.platform === 'linux'
  const onGlibc = onLinux && !readFileSync('/proc/self/maps', 'utf8').includes('ld-musl')
  const libc = onLinux ? ['--tag-libc', '--libc', onGlibc ? 'glibc' : 'musl'] : []
  const zig = onGlibc && (process.env.ZIG ?? findProgram('zig'))

  rmSync('prebuilds', { recursive: true, force: true })
  console.error(`Prebuilding for ${zig ? Object.keys(CPUS).join(' and ') : process.arch}...`)
  if (zig) {
    const builds = Object.entries(CPUS).map(async ([arch, cpu]) =>
      prebuildify(['--arch', arch, ...libc], { ...settings, ...(await zigToolchain(zig, cpu)) }),
    )
    await Promise.all(builds)
  } else await prebuildify(['--strip', ...libc], settings)
  const licence = run(process.execPath, ['scripts/libcurl.mjs', nodeDir, 'licence'], {
    env: { ...process.env, ...settings },
  })
  cpSync(licence, 'prebuilds/LICENSE-curl.txt')
  cpSync('node_modules/node-addon-api/LICENSE.md', 'prebuilds/LICENSE-node-addon-api.txt')
})
