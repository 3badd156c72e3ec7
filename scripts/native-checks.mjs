// Checks of the C++ code:
//   node scripts/native-checks.mjs tests | lint | format | fuzz [SECONDS]
import { mkdirSync, readdirSync } from 'node:fs'
import { localNodeDir, main, root, run, SetupError } from './lib/system.mjs'

/** @type {import('node:child_process').SpawnSyncOptions} */
const shown = { stdio: 'inherit' }

function sources() {
  const names = readdirSync('native', { recursive: true, encoding: 'utf8' })
  return names.filter((name) => /\.(cpp|h)$/.test(name)).map((name) => `native/${name}`)
}

/**
 * @param {'configure' | 'build'} command
 * @param {string} name
 * @param {Record<string, string>} defines
 */
function cmake(command, name, defines) {
  const out = `build-cmake/${name}`
  const all = { ...defines, ESF_NODE_DIR: localNodeDir() ?? '' }
  const flags = Object.entries(all).map(([key, value]) => `--CD${key}=${value}`)
  run('npx', ['cmake-js', command, '--debug', '--out', out, ...flags])
  return out
}

/** @type {Record<string, () => void>} */
const tasks = {
  tests() {
    for (const [name, sanitizers] of [
      ['asan', 'address,undefined'],
      ['tsan', 'thread'],
    ]) {
      const out = cmake('build', name, { ESF_SANITIZE: sanitizers })
      const command = [
        `${out}/engine_tests`,
        '--gtest_brief=1',
        `--gtest_output=json:${out}/report.json`,
      ]
      console.log(`Engine tests with -fsanitize=${sanitizers}`)
      // Older sanitizer runtimes cannot start under the address randomisation of newer kernels.
      if (process.platform === 'linux') run('setarch', ['-R', ...command], shown)
      else run(command[0], command.slice(1), shown)
    }
  },
  lint() {
    run('clang-format', ['--dry-run', '--Werror', ...sources()], shown)
    const database = cmake('configure', 'lint', { CMAKE_CXX_COMPILER: 'clang++' })
    const units = sources().filter((name) => name.endsWith('.cpp') && !name.endsWith('fuzzer.cpp'))
    run('run-clang-tidy', ['-quiet', '-p', database, ...units])
    run('clang-tidy', ['--quiet', 'native/test/fuzzer.cpp', '--', '-std=c++17', '-Inative'])
  },
  format() {
    run('clang-format', ['-i', ...sources()], shown)
  },
  fuzz() {
    const out = cmake('build', 'fuzz', {
      ESF_FUZZ: 'ON',
      ESF_SANITIZE: 'address,undefined',
      CMAKE_CXX_COMPILER: 'clang++',
    })
    mkdirSync(`${out}/corpus`, { recursive: true })
    const flags = [
      `-max_total_time=${process.argv[3] ?? 120}`,
      '-max_len=512',
      `-artifact_prefix=${out}/`,
    ]
    run('setarch', ['-R', `${out}/fuzzer`, ...flags, `${out}/corpus`], shown)
  },
}

await main(() => {
  process.chdir(root)
  const task = tasks[process.argv[2]]
  if (!task) throw new SetupError(`Give one of: ${Object.keys(tasks).join(', ')}`)
  task()
})
