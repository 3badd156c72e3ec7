// The headline: what each kind of program gains over Elastic's client, in the suites that ran.
import { join } from 'node:path'
import { root, SetupError } from '../../scripts/lib/system.mjs'
import { drawChart } from './chart.mjs'
import { spoiledRaces } from './compare.mjs'

/** @typedef {'cluster' | 'node' | 'canned'} Server */

/** @type {Record<Server, string>} */
const SERVERS = { cluster: 'three real nodes', node: 'one real node', canned: 'canned server' }

/** @type {Map<string, Record<string, number>>} */
const gains = new Map()

/** @param {string} program @param {Server} server @param {number} gain */
export function noteGain(program, server, gain) {
  gains.set(program, { ...gains.get(program), [server]: gain })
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
