// Running whole commands, ours and the peers'.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { cached, root, run } from '../../scripts/lib/system.mjs'
import { column, eachLap } from './compare.mjs'

/**
 * @typedef {() => Promise<{ seconds: number, cpu: number, peak: number }>} Command `cpu` is in µs
 */

const PEERS = ['papaparse@5', 'split2@4', 'elasticdump@6.125.1']

export const DOCUMENT_COLUMNS = [
  column('documents/s', 'rate'),
  column('CPU µs', 'cpu'),
  column('peak MB', 'peak'),
]

/** They serve nothing else, so they are installed only for the benchmark. */
export const installPeers = () =>
  cached('bench-peers-3', (folder) => {
    run('npm', ['install', '--ignore-scripts', '--prefix', folder, ...PEERS])
  })

/** Returns what the program wrote to descriptor 3. @param {string} program @param {string[]} args */
async function timed(program, args) {
  // Without a tracer, Elastic's OpenTelemetry support would be pure cost.
  const env = { ...process.env, OTEL_ELASTICSEARCH_ENABLED: 'false' }
  const started = performance.now()
  const child = spawn(program, args, { env, stdio: ['ignore', 'ignore', 'pipe', 'pipe'] })
  const [errors, report, [status]] = await Promise.all([
    text(/** @type {import('node:stream').Readable} */ (child.stdio[2])),
    text(/** @type {import('node:stream').Readable} */ (child.stdio[3])),
    once(child, 'close'),
  ])
  if (status !== 0) throw new Error(`${args.join(' ')} failed:\n${errors}`)
  return { seconds: (performance.now() - started) / 1000, report }
}

const MEASURED = ['--require', join(root, 'bench/lib/report-at-exit.cjs')]

/** @param {string[]} args for node @returns {Command} */
export const command =
  (...args) =>
  async () => {
    const { seconds, report } = await timed(process.execPath, [...MEASURED, ...args])
    return { seconds, ...JSON.parse(report) }
  }

export const esf = (/** @type {string[]} */ ...args) =>
  command(join(root, 'dist/cli/main.js'), ...args)

/** @param {string} script in bench/contenders @param {object} task */
export const script = (script, task) =>
  command(join(root, 'bench/contenders', script), JSON.stringify(task))

/**
 * Pipes a command through gzip, at the level that `esf dump` uses. The CPU time is that of both.
 * @param {string} path @param {string[]} args for node @returns {Command}
 */
export const gzipped = (path, args) => async () => {
  const line = 'set -eo pipefail; "$@" | gzip -3 >"$0"; echo >&3; LC_ALL=C; times >&3'
  const all = ['-c', line, path, process.execPath, ...MEASURED, ...args]
  const { seconds, report } = await timed('bash', all)
  const [ofNode, , ofChildren] = report.split('\n')
  const cpu = [...ofChildren.matchAll(/(\d+)m([\d.]+)s/g)].reduce(
    (sum, [, minutes, rest]) => sum + (60 * Number(minutes) + Number(rest)) * 1e6,
    0,
  )
  return { ...JSON.parse(ofNode), seconds, cpu }
}

/**
 * A command that moves `records` documents, each of which must arrive.
 * @param {Command} move @param {number} records @param {() => Promise<number>} count what arrived since it was last asked
 */
export const moving = (move, records, count) =>
  eachLap(async () => {
    const { seconds, cpu, ...others } = await move()
    const arrived = await count()
    if (arrived !== records) throw new Error(`${arrived} of ${records} documents arrived`)
    return { rate: records / seconds, cpu: cpu / records, ...others }
  })

/** Peak memory repeats well, so one run tells it. @param {import('./compare.mjs').Contender} start */
export async function peakOf(start) {
  const runner = await start()
  return (await runner.lap().finally(() => runner.stop?.())).peak
}
