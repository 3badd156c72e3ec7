// Brings a checkout up to date, doing only what is stale:
//   node scripts/build.mjs [typescript]
// It imports no dependency, because in a fresh clone it is what installs them.
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { digest } from './lib/digest.mjs'
import { findProgram, localNodeDir, main, root, run, SetupError } from './lib/system.mjs'

/**
 * @param {string} label
 * @param {string} folder where the step's output goes
 * @param {string[]} inputs
 * @param {() => void} action
 */
function step(label, folder, inputs, action) {
  const stamp = join('node_modules', `.built-${folder.replace(/\W/g, '-')}`)
  const wanted = digest(inputs)
  if (existsSync(folder) && existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return
  console.error(`${label}...`)
  rmSync(stamp, { force: true })
  action()
  writeFileSync(stamp, wanted)
}

function install() {
  const changed = (/** @type {string} */ path) =>
    statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0
  const current = changed('node_modules/.package-lock.json') >= changed('package-lock.json') - 1000
  if (current && existsSync('node_modules/typescript')) return
  console.error('Installing dependencies...')
  run('npm', ['ci', '--ignore-scripts', '--include=dev', '--no-audit', '--no-fund', '--no-dry-run'])
}

/** tsc leaves the output of a deleted or moved source file in place. */
function hasOutputWithoutSource() {
  return readdirSync('dist', { recursive: true, encoding: 'utf8' }).some(
    (name) => name.endsWith('.js') && !existsSync(join('lib', name.replace(/js$/, 'ts'))),
  )
}

function compileTypeScript() {
  const generator = ['scripts/generate', 'package-lock.json']
  step('Generating the API from its specification', 'lib/generated', generator, () => {
    run(process.execPath, ['scripts/generate/main.mjs'])
  })
  step('Compiling TypeScript', 'dist', ['lib', 'tsconfig.json'], () => {
    const state = 'node_modules/.built-dist.tsbuildinfo'
    if (!existsSync('dist') || hasOutputWithoutSource()) {
      for (const path of ['dist', state]) rmSync(path, { recursive: true, force: true })
    }
    const flags = ['--incremental', '--tsBuildInfoFile', state]
    run(process.execPath, ['node_modules/typescript/bin/tsc', ...flags])
    // tsc does not pass declaration files on.
    cpSync('lib/generated/opensearch', 'dist/generated/opensearch', { recursive: true })
    if (existsSync('dist/cli/main.js')) chmodSync('dist/cli/main.js', 0o755)
  })
}

function compileAddon() {
  const folders = ['binding', 'engine', 'records', 'tape', 'transfer', 'wire'].map(
    (name) => `native/${name}`,
  )
  const inputs = [
    ...folders,
    'binding.gyp',
    'scripts/libcurl.mjs',
    'scripts/lib/curl.mjs',
    'scripts/lib/one-unit.mjs',
  ]
  step('Compiling the addon (and libcurl, the first time)', 'build/Release', inputs, () => {
    if (process.platform === 'win32')
      throw new SetupError(
        'The addon cannot be compiled on Windows. Use WSL, where `npm run binaries` builds it.',
      )
    const missing = ['make', 'python3', 'c++'].filter((name) => !findProgram(name))
    if (missing.length > 0) {
      throw new SetupError(`Compiling the addon needs ${missing.join(', ')}: please install that.`)
    }
    const nodeDir = localNodeDir()
    const gyp = [
      'node_modules/node-gyp/bin/node-gyp.js',
      'rebuild',
      '--jobs=max',
      '--loglevel=error',
    ]
    run(process.execPath, nodeDir ? [...gyp, `--nodedir=${nodeDir}`] : gyp)
  })
}

await main(() => {
  process.chdir(root)
  // npm itself asks for the TypeScript alone, in the middle of its own install.
  const everything = process.argv[2] !== 'typescript'
  if (everything || !existsSync('node_modules/typescript')) install()
  compileTypeScript()
  if (everything) compileAddon()
})
