// The controller is called directly, so that minutes of load take milliseconds.
import { expect, test } from 'vitest'
import { connect, require, SEED, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'
import { simulateLoad } from '../support/simulated-load.mjs'

const { FixedConcurrency } = require('../../dist/write/send/concurrency-limit')
const { AdaptiveConcurrency } = require('../../dist/write/send/adaptive-concurrency')
const MB = 1024 * 1024
const runs = ({ loaders = 1, policy = () => new AdaptiveConcurrency(2 * MB), ...options }) =>
  times(20, (run) => simulateLoad(times(loaders, policy), { seed: SEED + 7919 * run, ...options }))
const leastBusy = (options) => Math.min(...runs(options).map(({ busy }) => busy))
const mostInFlight = (options, from) =>
  Math.max(...runs(options).map((run) => run.mostInFlight(from)))

const meanOf = (options, figure) => runs(options).reduce((sum, run) => sum + figure(run), 0) / 20

const alternating = (time) => ({
  records: Math.floor(time / 3000) % 2 ? 2000 : 8000,
  bytes: 2 * MB,
})
const byBytes = ({ bytes }) => (480 * bytes) / (2 * MB)
const ANY_SIZE = (_, random) => ({ records: 3000 + 9000 * random(), bytes: 2 * MB })
// Where the cost of a batch drops, a step or two can be taken in error, so `most` is higher.
const CONDITIONS = [
  ['as it is', {}],
  ['with several shards', { shards: 3 }],
  ['with uneven replies', { noise: 0.3 }],
  ['whose documents change in size', { sizeOf: alternating, readTime: 2 }],
  [
    'whose documents change in size, and cost by their bytes',
    { sizeOf: alternating, costOf: byBytes },
  ],
  ['with batches of any size', { sizeOf: ANY_SIZE, most: 12 }],
  ['whose documents get dearer', { costOf: (_, time) => (time < 8000 ? 250 : 600), readTime: 4 }],
  [
    'whose documents get cheaper',
    { costOf: (_, time) => (time < 8000 ? 600 : 250), readTime: 4, most: 8 },
  ],
]

test.each(CONDITIONS)(
  'a large cluster %s is kept busy, and a small one is not flooded',
  (_, { most = 6, ...options }) => {
    for (const count of [20, 32])
      expect(leastBusy({ ...options, threads: () => count }) / count).toBeGreaterThan(0.75)
    expect(leastBusy({ ...options, threads: () => 2 })).toBeGreaterThan(1.85)
    expect(mostInFlight({ ...options, threads: () => 2, duration: 120_000 })).toBeLessThanOrEqual(
      most,
    )
  },
)

test.each([0.3, 0.5, 1])(
  'latency that varies with a sigma of %d costs under 15 per cent',
  (sigma) => {
    for (const shards of [1, 3]) {
      const options = { threads: () => 32, shards, sigma, noise: 0, duration: 60_000 }
      const fixed = meanOf(
        { ...options, policy: () => new FixedConcurrency(48) },
        ({ busy }) => busy,
      )
      expect(meanOf(options, ({ busy }) => busy) / fixed).toBeGreaterThan(0.85)
    }
  },
)

test('four loaders that share 8 threads fill them, with fewer than twice as many requests', () => {
  const options = { loaders: 4, threads: () => 8, duration: 200_000 }
  for (const run of runs(options)) {
    expect(run.busy).toBeGreaterThan(7.8)
    expect(run.meanInFlight(20_000)).toBeLessThan(16)
  }
})

test('a cluster that is far away gets enough to fill the way there too', () => {
  expect(leastBusy({ threads: () => 16, roundTrip: 300, duration: 40_000 })).toBeGreaterThan(13)
})

test('pauses of the whole cluster cost little more than their own time', () => {
  const pausedUntil = (time) => (time % 6000 > 5000 ? Math.ceil(time / 6000) * 6000 : time)
  expect(leastBusy({ threads: () => 24, pausedUntil, duration: 60_000 })).toBeGreaterThan(0.75 * 20)
})

test('it comes down when threads are lost, and rises when they are back', () => {
  const threads = (time) => (time > 10_000 && time < 30_000 ? 4 : 24)
  expect(mostInFlight({ threads, duration: 30_000 }, 19_000)).toBeLessThanOrEqual(12)
  expect(leastBusy({ threads, duration: 90_000 })).toBeGreaterThan((0.8 * (70 * 24 + 20 * 4)) / 90)
})

test('it comes down and stays down, at whatever moment of its search the threads are lost', () => {
  for (let fall = 1000; fall < 12_000; fall += 500) {
    const options = { threads: (time) => (time < fall ? 24 : 4), duration: fall + 30_000 }
    // Two round trips: with 48 in flight, 4 threads take 6 s to answer one.
    expect(mostInFlight(options, fall + 12_000), `fall at ${fall}`).toBeLessThanOrEqual(12)
  }
})

test('it stays near a limit on bytes, and is seldom refused', () => {
  for (const { busy, refusals } of runs({ threads: () => 32, byteLimit: 25 * MB })) {
    expect(busy).toBeGreaterThan(10)
    expect(refusals).toBeLessThan(20)
  }
})

test('a slow source raises no limit, and memory bounds that of an endless cluster', () => {
  const policy = new AdaptiveConcurrency(2 * MB)
  simulateLoad(policy, { threads: () => 32, readTime: 400, seed: SEED })
  expect(policy.limit).toBe(5)
  expect(mostInFlight({ threads: () => 1000 })).toBe(48)
})

test('the helper uses it by default, and a number is the most in flight', async () => {
  for (const [concurrency, isAboveFive] of [
    [undefined, true],
    [5, false],
  ]) {
    const server = await serve(({ bulk }) => ({ ...bulk(), delay: 100 }), { record: false })
    const datasource = times(120, () => ({}))
    await connect(server).helpers.bulk({ datasource, index: 'a', flushBytes: 1, concurrency })
    expect((await server.log()).mostAtOnce > 5).toBe(isAboveFive)
  }
})
