// Builds the binary for this machine with prebuildify, from binding.gyp.
import { createHash } from 'node:crypto'
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { digest } from '../lib/digest.mjs'
import { cached, root, runInBackground } from '../lib/system.mjs'
import { toolsFor } from './cross.mjs'
import { pathOf, TARGETS } from './targets.mjs'

const INPUTS = ['binding.gyp', 'native', 'scripts/libcurl.mjs', 'scripts/lib', 'package.json']

/** @returns {Omit<import('./targets.mjs').Target, 'triple'>} */
export function ownTarget() {
  const system = /** @type {'linux'} */ (process.platform)
  const isMusl = () => readFileSync('/proc/self/maps', 'utf8').includes('ld-musl')
  return {
    system,
    arch: process.arch,
    libc: system === 'linux' ? (isMusl() ? 'musl' : 'glibc') : undefined,
  }
}

/** Zig as the compiler frees a Linux binary from this machine's glibc and libstdc++. @param {string | undefined} zig */
async function compilers(zig) {
  const target = TARGETS.find(
    (one) => one.system === 'linux' && pathOf(one) === pathOf(ownTarget()),
  )
  const tools = zig && target && (await toolsFor(zig, target))
  return tools ? { CC: `${tools}/cc`, CXX: `${tools}/c++` } : {}
}

/** @param {string | undefined} zig @param {string} nodeDir */
export async function buildOwn(zig, nodeDir) {
  const target = ownTarget()
  const env = {
    ...process.env,
    ...(await compilers(zig)),
    ESF_LIBCURL: 'bundled',
    npm_config_nodedir: nodeDir,
  }
  const key = createHash('sha256').update(
    JSON.stringify([digest(INPUTS), process.version, env.CC, env.CXX, process.env.ESF_CURL_SOURCE]),
  )
  // In a copy, as prebuildify empties build/, from which the checkout runs.
  const built = await cached(`own-binary-${key.digest('hex').slice(0, 16)}`, async (folder) => {
    const cwd = join(folder, 'work')
    mkdirSync(cwd)
    for (const input of INPUTS) cpSync(input, join(cwd, input), { recursive: true })
    symlinkSync(join(root, 'node_modules'), join(cwd, 'node_modules'))
    const flags = ['--napi', '--strip', '--target', process.version, '--out', folder]
    const ofLibc = target.libc ? ['--tag-libc', '--libc', target.libc] : []
    await runInBackground(
      process.execPath,
      [join(root, 'node_modules/prebuildify/bin.js'), ...flags, ...ofLibc],
      { cwd, env },
    )
    rmSync(cwd, { recursive: true })
  })
  cpSync(join(built, pathOf(target)), pathOf(target))
}
