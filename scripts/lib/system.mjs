// What every build script needs from the machine: folders, child processes and plain failures.
import { execFile, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { homedir } from 'node:os'
import { delimiter, dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = resolve(dirname(fileURLToPath(import.meta.url)), '../..')

const cacheRoot =
  process.env.ESF_CACHE ??
  join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'elasticsearch-futures')

/** A problem that the reader can mend, so it is printed without a stack. */
export class SetupError extends Error {}

/** @param {string} name */
export function findProgram(name) {
  return (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync)
}

/**
 * Runs a program to its end and returns its stdout. Its output is shown only if it fails.
 * @param {string} program
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 */
export function run(program, args, options = {}) {
  const result = spawnSync(program, args, { maxBuffer: 2 ** 28, ...options, encoding: 'utf8' })
  if (result.status === 0) return result.stdout?.trim() ?? ''
  throw failure(
    program,
    args,
    result.error?.message ?? `${result.stdout ?? ''}${result.stderr ?? ''}`,
  )
}

/**
 * Like run, but leaves the event loop free.
 * @param {string} program
 * @param {string[]} args
 * @param {{ cwd: string, env?: NodeJS.ProcessEnv }} options
 * @returns {Promise<void>}
 */
export function runInBackground(program, args, options) {
  return new Promise((resolve, reject) => {
    execFile(program, args, { maxBuffer: 2 ** 28, ...options }, (error, stdout) =>
      error ? reject(failure(program, args, stdout + error.message)) : resolve(),
    )
  })
}

/** @param {string} program @param {string[]} args @param {string} output */
function failure(program, args, output) {
  return new SetupError(`${[program, ...args].join(' ')} failed:\n${output.slice(-6000)}`)
}

/**
 * A folder in the cache, filled on first use. It appears whole or not at all, so an interrupted
 * or concurrent run leaves nothing half made.
 * @param {string} name
 * @param {(folder: string) => void | Promise<void>} fill
 */
export async function cached(name, fill) {
  const folder = join(cacheRoot, name)
  if (existsSync(folder)) return folder
  mkdirSync(cacheRoot, { recursive: true })
  const draft = mkdtempSync(`${folder}.draft-`)
  try {
    await fill(draft)
    if (!existsSync(folder)) renameSync(draft, folder)
  } finally {
    rmSync(draft, { recursive: true, force: true })
  }
  return folder
}

/** The folder above `include/node` of the running Node, if its headers are installed. */
export function localNodeDir() {
  const prefix = resolve(process.execPath, '../..')
  return existsSync(join(prefix, 'include/node/node_api.h')) ? prefix : undefined
}

/** @param {() => unknown} task */
export async function main(task) {
  try {
    await task()
  } catch (error) {
    console.error(error instanceof SetupError ? error.message : error)
    process.exitCode = 1
  }
}
