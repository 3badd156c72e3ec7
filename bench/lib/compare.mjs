// Runs contenders in fresh processes, in interleaved rounds, and prints what they measured.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { root } from '../../scripts/lib/system.mjs'

/**
 * @typedef {Record<string, number>} Sample
 * @typedef {{ name: string, median: Sample, spread: Sample }} Result
 * @typedef {[title: string, cell: (result: Result) => string]} Column
 */

export const ROUNDS = Number(process.env.ESF_ROUNDS ?? 5)

/** Runs node, and returns what it wrote to descriptor 3. @param {string[]} args @returns {Promise<Sample>} */
export async function sampleFrom(args) {
  // Without a tracer, Elastic's OpenTelemetry support would be pure cost.
  const env = { ...process.env, OTEL_ELASTICSEARCH_ENABLED: 'false' }
  const child = spawn(process.execPath, args, {
    cwd: root,
    env,
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
  })
  let [errors, report] = ['', '']
  child.stderr?.on('data', (text) => {
    errors += text
  })
  child.stdio[3]?.on('data', (text) => {
    report += text
  })
  const [status] = await once(child, 'close')
  if (status !== 0) throw new Error(`${args.join(' ')} failed:\n${errors}`)
  return JSON.parse(report)
}

/** @param {string} script in bench/contenders @param {object} task */
export const contender = (script, task) => () =>
  sampleFrom([join(root, 'bench/contenders', script), JSON.stringify(task)])

/**
 * The spread is half the range, as a share of the median.
 * @param {Record<string, () => Promise<Sample>>} contenders
 * @returns {Promise<Result[]>}
 */
export async function compare(contenders, rounds = ROUNDS) {
  const entries = Object.entries(contenders).map(([name, run]) => ({
    name,
    run,
    samples: /** @type {Sample[]} */ ([]),
  }))
  for (let round = 0; round < rounds; round++) {
    for (const { run, samples } of round % 2 ? entries.toReversed() : entries)
      samples.push(await run())
  }
  return entries.map(({ name, samples }) => {
    /** @type {Result} */
    const result = { name, median: {}, spread: {} }
    for (const key of Object.keys(samples[0])) {
      const values = samples.map((sample) => sample[key]).sort((a, b) => a - b)
      result.median[key] = (values[(rounds - 1) >> 1] + values[rounds >> 1]) / 2
      result.spread[key] = (values[rounds - 1] - values[0]) / 2 / result.median[key]
    }
    return result
  })
}

/** @param {number} value */
export function figure(value) {
  return Number.isFinite(value) ? Number(value.toPrecision(3)).toLocaleString('en-US') : ''
}

/** @param {string} title @param {string} key @returns {Column} */
export const column = (title, key) => [title, ({ median }) => figure(median[key])]

/** @param {string} title @param {string} key @returns {Column} */
export const withSpread = (title, key) => [
  title,
  ({ median, spread }) => `${figure(median[key])} ±${Math.round(spread[key] * 100)}%`,
]

/** @param {Result} result @param {Result[]} results @param {string} peer how the peer's name starts */
export function ratioOf(result, results, peer, key = 'rate') {
  const base = results.find(({ name }) => name.startsWith(peer))?.median[key] ?? Number.NaN
  return result.median[key] / base
}

/** @param {Result[]} results @param {string} peer @returns {Column} */
export function ratioTo(results, peer, key = 'rate') {
  return [`vs ${peer}`, (result) => `${ratioOf(result, results, peer, key).toFixed(2)}x`]
}

/** As Markdown, which is how the docs hold it. @param {string} title @param {Result[]} results @param {Column[]} columns */
export function printTable(title, results, columns) {
  const rows = [
    ['', ...columns.map(([name]) => name)],
    ...results.map((result) => [result.name, ...columns.map(([, cell]) => cell(result))]),
  ]
  const widths = rows[0].map((_, at) => Math.max(4, ...rows.map((row) => row[at].length)))
  rows.splice(
    1,
    0,
    widths.map((width, at) => (at === 0 ? '-'.repeat(width) : `${'-'.repeat(width - 1)}:`)),
  )
  const lines = rows.map(
    (row) =>
      `| ${row.map((cell, at) => (at === 0 ? cell.padEnd(widths[at]) : cell.padStart(widths[at]))).join(' | ')} |`,
  )
  console.log(`\n${title}\n\n${lines.join('\n')}`)
}
