// Races ways to set the number of bulk requests in flight, on a simulated clock.
import { AdaptiveConcurrency } from '../../dist/write/send/adaptive-concurrency.js'
import { FixedConcurrency } from '../../dist/write/send/concurrency-limit.js'
import { simulateLoad } from '../../test/support/simulated-load.mjs'
import { figure, table } from '../lib/compare.mjs'

/**
 * @typedef {import('../../test/support/simulated-load.mjs').Policy} Policy
 * @typedef {ReturnType<typeof simulateLoad>} Run
 */

const SEEDS = 20
const mean = (/** @type {number[]} */ values) =>
  values.reduce((sum, one) => sum + one, 0) / values.length

/**
 * The rule that Vector's manual describes, with its defaults: once in a round trip, one more if
 * latency has not risen, and a tenth fewer if it is 2.5 deviations above its moving average.
 * @returns {Policy}
 */
function additiveIncrease() {
  let [average, variance, nextDecision] = [0, 0, 0]
  /** @type {number[]} */
  const latencies = []
  const policy = {
    limit: 1,
    epoch: 0,
    noteRefusal() {},
    /** @type {Policy['noteReply']} */
    noteReply(_departure, _size, latency, time) {
      latencies.push(latency)
      if (time < nextDecision) return
      const change = average === 0 ? 0 : mean(latencies.splice(0)) - average
      if (change <= 0) policy.limit = Math.min(48, policy.limit + 1)
      else if (change > 2.5 * Math.sqrt(variance))
        policy.limit = Math.max(1, Math.floor(0.9 * policy.limit))
      average = average === 0 ? latency : average + 0.4 * change
      variance = 0.6 * (variance + 0.4 * change ** 2)
      nextDecision = time + average
    },
  }
  return policy
}

/** @type {Record<string, () => Policy>} */
const policies = {
  auto: () => new AdaptiveConcurrency(2 * 1024 * 1024),
  "Vector's rule": additiveIncrease,
  'fixed at 48': () => new FixedConcurrency(48),
}

/** @param {number} loaders @param {Omit<import('../../test/support/simulated-load.mjs').Model, 'seed'>} model @param {(run: Run) => number} figureOf */
const row = (loaders, model, figureOf) =>
  Object.values(policies).map((policy) =>
    mean(
      Array.from({ length: SEEDS }, (_, seed) =>
        figureOf(
          simulateLoad(Array.from({ length: loaders }, policy), {
            ...model,
            seed: 7919 * (seed + 1),
          }),
        ),
      ),
    ),
  )

export async function controllers() {
  const rows = [['', ...Object.keys(policies)]]
  for (const shards of [1, 3]) {
    for (const sigma of [0.3, 0.5, 1]) {
      const rates = row(
        1,
        { threads: () => 32, shards, sigma, noise: 0, duration: 60_000 },
        ({ busy }) => busy,
      )
      rows.push([
        `${shards} shards, sigma ${sigma}: % of the fixed rate`,
        ...rates.map((rate) => figure((100 * rate) / Number(rates.at(-1)))),
      ])
    }
    for (const stagger of [0, 10_000]) {
      const model = { threads: () => 8, shards, stagger, duration: 200_000 }
      const name = `${shards} shards, 4 loaders ${stagger / 1000} s apart on 8 threads`
      rows.push([
        `${name}: mean in flight`,
        ...row(4, model, (run) => run.meanInFlight(40_000)).map(figure),
      ])
      rows.push([
        `${name}: most in flight`,
        ...row(4, model, (run) => run.mostInFlight(40_000)).map(figure),
      ])
    }
  }
  console.log(`\nConcurrency on a simulated clock, the mean of ${SEEDS} seeds\n\n${table(rows)}`)
}
