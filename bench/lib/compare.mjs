// Runs a race of the measuring core in lib/bench, and prints its table.
import { join } from 'node:path'
import { inProcess } from '../../dist/bench/contender-process.js'
import { race } from '../../dist/bench/race.js'
import { controlLine, GAIN_COLUMNS, resultTable } from '../../dist/bench/report.js'
import { root } from '../../scripts/lib/system.mjs'

export { column, figure, table } from '../../dist/bench/report.js'

/**
 * @typedef {import('../../dist/bench/race.js').Sample} Sample
 * @typedef {import('../../dist/bench/race.js').Result} Result
 * @typedef {import('../../dist/bench/race.js').Contender} Contender
 * @typedef {import('../../dist/bench/report.js').Column} Column
 * @typedef {{ warmUps: number, laps: number, runners?: number }} Method
 */

/** 63 rounds, from three processes of each. A lap must be shorter than the machine's changes of speed. @type {Method} */
const SHORT_LAPS = { runners: 3, warmUps: 10, laps: 21 }
/** For laps that take seconds, such as whole commands. @type {Method} */
export const LONG_LAPS = { warmUps: 1, laps: 7 }

const MAX_TRIES = Number(process.env.ESF_TRIES ?? 3)

/** The results of the races whose control was off in every try. @type {WeakSet<Result>} */
export const spoiled = new WeakSet()

/** @param {string} script in bench/contenders @param {object} task */
export const contender = (script, task) => inProcess(join(root, 'bench/contenders', script), task)

/** A contender that keeps nothing from one lap to the next. @param {() => Promise<Sample>} lap @returns {Contender} */
export const eachLap = (lap) => async () => ({ lap })

/**
 * A race whose control is off is run again.
 * @param {string} title
 * @param {Record<string, Contender>} contenders the last is the peer, unless `peer` names another
 * @param {{ method?: Method, peer?: string, columns: Column[], gains?: boolean }} options
 */
export async function compare(title, contenders, options) {
  const { method = SHORT_LAPS, columns, gains = true } = options
  const peer = options.peer ?? String(Object.keys(contenders).at(-1))
  for (let tries = 1; ; tries++) {
    const { results, control } = await race(contenders, { ...method, peer })
    if (control.isOff && tries < MAX_TRIES) {
      console.log(`\n${title}: the control is off, so the race is run again.`)
      continue
    }
    if (control.isOff) for (const result of results) spoiled.add(result)
    const printed = resultTable(results, [...columns, ...(gains ? GAIN_COLUMNS : [])])
    console.log(`\n${title}\n\n${printed}\n\n${controlLine(control)}`)
    return results
  }
}
