import fc from 'fast-check'
import { expect, test } from 'vitest'
import { require, SEED, times } from '../support/product.mjs'

const { race } = require('../../dist/bench/race.js')
const { controlLine } = require('../../dist/bench/report.js')
const { estimate, percentile } = require('../../dist/bench/statistics.js')

test.each([6, 9, 21, 60])('the interval of %i values holds the median 95 times in 100', (count) => {
  const integers = fc.noBias(fc.integer({ min: 0, max: 1e9 }))
  const draws = fc.sample(integers, { seed: SEED, numRuns: 3000 * count })
  // A skewed distribution, whose median is 0.125.
  const runs = times(3000, (run) =>
    estimate(draws.slice(run * count, (run + 1) * count).map((draw) => (draw / 1e9) ** 3)),
  )
  const covered = runs.filter(({ low, high }) => low <= 0.125 && 0.125 <= high).length / runs.length
  expect(covered).toBeGreaterThan(0.94)
  expect(covered).toBeLessThan(0.99)
})

test('too few values have a median and no interval', () => {
  expect(estimate([4, 1, 3, 2])).toEqual({ value: 2.5, low: Number.NaN, high: Number.NaN })
  expect(
    [0.5, 0.99].map((share) =>
      percentile(
        times(200, (n) => 200 - n),
        share,
      ),
    ),
  ).toEqual([100, 198])
})

/** Its laps cost `cost(lap)`, times what the machine adds at that moment. */
const costing = (cost, machine = () => 1) =>
  async function start() {
    let laps = 0
    return {
      async lap() {
        const cpu = cost(laps++) * machine()
        return { cpu, rate: 1 / cpu }
      },
    }
  }

test('neither a cold peer nor a machine that slows down moves the ratio', async () => {
  let laps = 0
  const machine = () => 1.02 ** laps++
  const { results, control } = await race(
    { ours: costing(() => 1, machine), peer: costing((lap) => (lap < 3 ? 16 : 4), machine) },
    { peer: 'peer', runners: 3, warmUps: 3, laps: 4 },
  )
  expect(results[0].ratios.rate.value).toBeCloseTo(4, 1)
  expect(control.isOff).toBe(false)
})

test('a control that is off is said to be', async () => {
  let copies = 0
  const unsteady = () =>
    costing(
      (
        (cost) => () =>
          cost
      )(1 + 0.2 * copies++),
    )()
  const options = { peer: 'peer', warmUps: 0, laps: 6 }
  const { control } = await race({ ours: unsteady, peer: costing(() => 4) }, options)
  expect(controlLine(control)).toMatch(/1\.20x by CPU time\. That control is off/)
})

test('every runner is stopped when a lap fails', async () => {
  let stops = 0
  const failing = async () => ({
    lap: () => Promise.reject(new Error('lost')),
    stop: () => stops++,
  })
  const options = { peer: 'peer', warmUps: 0, laps: 6 }
  await expect(race({ ours: failing, peer: failing }, options)).rejects.toThrow('lost')
  expect(stops).toBe(3)
})
