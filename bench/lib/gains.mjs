// The headline: what each kind of program gains over Elastic's client, in the suites that ran.
import { join } from 'node:path'
import { root } from '../../scripts/lib/system.mjs'
import { drawChart } from './chart.mjs'
import { printTable, ratioOf } from './compare.mjs'

/** @typedef {'node' | 'canned'} Server */

/** @type {Record<Server, string>} */
const SERVERS = { node: 'real node', canned: 'canned server' }

/** @type {Map<string, import('./compare.mjs').Sample>} */
const gains = new Map()

/** @param {string} program @param {Server} server @param {import('./compare.mjs').Result[]} results whose first is ours */
export function noteGain(program, server, results, peer = 'Elastic') {
  gains.set(program, { ...gains.get(program), [server]: ratioOf(results[0], results, peer) })
}

/** @param {boolean} withChart */
export function printGains(withChart) {
  if (gains.size < 2) return
  const title = "Times the rate of Elastic's client"
  const results = [...gains].map(([name, median]) => ({ name, median, spread: {} }))
  printTable(
    title,
    results,
    Object.entries(SERVERS).map(([key, name]) => [
      name,
      ({ median }) => (key in median ? `${median[key].toFixed(1)}x` : ''),
    ]),
  )
  if (withChart) drawChart(join(root, 'docs/performance.svg'), title, results, SERVERS)
}
