// The headline: what each kind of program gains over Elastic's client, in the suites that ran.
import { join } from 'node:path'
import { root, SetupError } from '../../scripts/lib/system.mjs'
import { drawChart } from './chart.mjs'
import { spoiledRaces } from './compare.mjs'

/** @typedef {'node' | 'canned'} Server */

/** @type {Record<Server, string>} */
const SERVERS = { node: 'real node', canned: 'canned server' }

/** @type {Map<string, Record<string, number>>} */
const gains = new Map()

/** @param {string} program @param {Server} server @param {import('./compare.mjs').Result} ours */
export function noteGain(program, server, ours) {
  gains.set(program, { ...gains.get(program), [server]: ours.ratios.rate.value })
}

export function redrawChart() {
  if (spoiledRaces.length > 0)
    throw new SetupError('The chart is not redrawn, as a control was off.')
  if (gains.size === 0) throw new SetupError('None of these suites is part of the chart.')
  drawChart(
    join(root, 'docs/performance.svg'),
    "Times the rate of Elastic's client",
    gains,
    SERVERS,
  )
}
