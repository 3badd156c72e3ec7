// The built package, loaded by Node itself as a user's program would load it.
import { spawn } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { root } from '../../scripts/lib/system.mjs'

export const require = createRequire(import.meta.url)
export const esf = require('elasticsearch-futures')
export const lazy = { future: 'lazy' }
export const SEED = Number(process.env.ESF_SEED ?? 20261221)

export const times = (count, make) => Array.from({ length: count }, (_, position) => make(position))

/** A client for servers or URLs; the handler's options go to that. */
export function connect(servers, { max_handles, coalesce, hedge, shardAware, ...config } = {}) {
  const hosts = [servers].flat().map((server) => server.url ?? server)
  const handler = esf.ClientBuilder.defaultHandler({ max_handles, coalesce, hedge, shardAware })
  return esf.ClientBuilder.fromConfig({ hosts, handler, ...config })
}

export function thrown(call) {
  try {
    call()
  } catch (error) {
    return error
  }
  throw new Error('nothing was thrown')
}

/** A folder that lasts for the test. `file` writes into it and returns the path. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'esf-test-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  const file = (name, content) => {
    writeFileSync(join(folder, name), content)
    return join(folder, name)
  }
  return { folder, file }
}

/** Starts node. The promise has the `child`, and resolves to how it ended. */
export function runNode(args, { input, env, cwd = root, node = process.execPath } = {}) {
  // A test chooses its own server and authorities. Extra certificates also slow each start of Node.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(ELASTICSEARCH_|NODE_EXTRA_CA_CERTS$)/.test(name),
  )
  const child = spawn(node, args, { cwd, env: { ...Object.fromEntries(inherited), ...env } })
  onTestFinished(() => child.kill('SIGKILL'))
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  child.stdin.on('error', () => {})
  if (input !== null) child.stdin.end(input)
  const ended = new Promise((resolve) =>
    child.on('close', (status, signal) => resolve({ status, signal, ...output })),
  )
  return Object.assign(ended, { child })
}

/** Runs a function, which sees only its arguments, in a process of its own. */
export function runScript(program, data, { flags = [], ...options } = {}) {
  return runNode(
    [...flags, '-e', `(${program})(require('elasticsearch-futures'), ${JSON.stringify(data)})`],
    options,
  )
}

export const ESF = join(root, 'dist/cli/main.js')
export const runEsf = (args, options) => runNode([ESF, ...args], options)
export const runLoad = (args, options) => runEsf(['load', ...args], options)
