// Keeps each suite's latest output in bench/results.md, and draws the manual's chart from that file.
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../../scripts/lib/system.mjs'
import { drawChart } from './chart.mjs'
import { spoiled } from './compare.mjs'

/** @typedef {import('./compare.mjs').Result} Result */

const FILE = join(root, 'bench/results.md')
const HEAD = `# Results

\`npm run bench -- SUITE --save\` writes a suite's section. [The method](README.md) says how to read it.`

const SERVERS = { cluster: 'three real nodes', node: 'one real node', canned: 'canned server' }

/**
 * Prints a gain over Elastic's client, in the form that the chart is drawn from.
 * @param {string} program @param {keyof SERVERS} server @param {Result} ours
 * @param {Result} [elastic] where it is not the race's peer
 */
export function noteGain(program, server, ours, elastic) {
  if (spoiled.has(ours)) return
  const gain = ours.ratios.rate.value / (elastic?.ratios.rate.value ?? 1)
  console.log(`\nIn the chart: ${program}; ${SERVERS[server]}; ${gain.toFixed(2)}`)
}

/** @param {string} results */
function redrawChart(results) {
  /** @type {Map<string, Record<string, number>>} */
  const gains = new Map()
  for (const [, program, server, gain] of results.matchAll(/^In the chart: (.*); (.*); (.*)/gm))
    gains.set(program, { ...gains.get(program), [server]: Number(gain) })
  if (gains.size === 0) return
  const series = Object.values(SERVERS)
  drawChart(join(root, 'docs/performance.svg'), "Times the rate of Elastic's client", gains, series)
}

/** @param {string} suite @param {string} output @param {string[]} suites all, in their order */
export function saveResults(suite, output, suites) {
  const saved = existsSync(FILE) ? readFileSync(FILE, 'utf8').split(/^## /m).slice(1) : []
  const sections = new Map(saved.map((text) => [text.slice(0, text.indexOf('\n')), text.trim()]))
  sections.set(suite, `${suite}\n\n${output.trim()}`)
  const texts = suites.flatMap((name) => sections.get(name) ?? [])
  const results = `${[HEAD, ...texts].join('\n\n## ')}\n`
  writeFileSync(FILE, results)
  redrawChart(results)
}
