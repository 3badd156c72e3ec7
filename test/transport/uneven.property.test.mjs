// The choice of host and the hedging, on a simulated clock.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { SEED, times } from '../support/product.mjs'
import { simulateHosts } from '../support/simulated-hosts.mjs'

/** `check` gets three to five hosts, the one that is odd, and seeded randomness. */
function forClusters(check) {
  const cluster = fc.tuple(
    fc.integer({ min: 3, max: 5 }),
    fc.nat(),
    fc.integer({ min: 1, max: 2 ** 30 }),
  )
  const property = fc.property(cluster, ([count, position, seed]) => {
    let state = seed
    const random = () => {
      state = (state * 48_271) % 2_147_483_647
      return state / 2_147_483_647
    }
    check({ count, odd: position % count, random, healthy: () => 4 + 2 * random() })
  })
  fc.assert(property, { seed: SEED, numRuns: 8 })
}

const between = (list, from, to = Number.POSITIVE_INFINITY) =>
  list.filter(({ time }) => time >= from && time < to)
const shareWhere = (list, matches) => list.filter(matches).length / list.length
const shareOn = (sent, chosen) => shareWhere(sent, ({ host }) => host === chosen)
const lateShare = (calls) => shareWhere(calls, ({ took }) => took > 100)

/** Each is what a host with the fault takes, from 1 s to 4 s. */
const FAULTS = { slow: () => 200, paused: (time) => 4005 - time }
const having =
  (fault, { odd, healthy }) =>
  ({ host, time }) => ({
    took: host === odd && time >= 1000 && time < 4000 ? FAULTS[fault](time) : healthy(),
  })

test.each([5, 200, 1000])(
  'healthy hosts share %i calls a second evenly, whatever the spread',
  (rate) =>
    forClusters(({ count, random }) => {
      const answer = () => ({ took: 20 * Math.exp(2 * (random() + random() + random() - 1.5)) })
      const { sent } = simulateHosts(count, answer).steadily(rate, 3e6 / rate)
      for (const share of times(count, (host) => shareOn(sent, host)))
        expect(Math.abs(share * count - 1)).toBeLessThan(0.25)
    }),
)

test.each([
  ['slow', false, 0.01],
  ['paused', false, 0.01],
  ['paused', true, 0.001],
])('a %s host delays few calls (hedge: %s), and then gets its share back', (fault, hedge, limit) =>
  forClusters((cluster) => {
    const { count, odd } = cluster
    const { sent, calls } = simulateHosts(count, having(fault, cluster), { hedge }).steadily(
      1000,
      8000,
    )
    expect(lateShare(between(calls, 1000, 4000))).toBeLessThan(limit)
    expect(shareOn(between(sent, 7000), odd) * count).toBeCloseTo(1, 1)
  }),
)

test.each([
  ['slow', false],
  ['paused', true],
])('batches keep most of their rate beside a %s host (hedge: %s)', (fault, hedge) =>
  forClusters((cluster) => {
    const { calls } = simulateHosts(cluster.count, having(fault, cluster), { hedge }).inBatches(
      100,
      4000,
    )
    expect(between(calls, 1000).length / 3 / between(calls, 0, 1000).length).toBeGreaterThan(0.75)
  }),
)

test('one call at a time finds the quick host, even if all the others are slow', () => {
  const answer = ({ host }) => ({ took: host === 1 ? 5 : 200 })
  expect(shareOn(simulateHosts(3, answer).inBatches(1, 10_000).sent, 1)).toBeGreaterThan(0.95)
})

test('a slow host is better than one that has stopped', () => {
  const answer = ({ host, time }) => ({ took: host === 0 ? 200 : time < 1000 ? 5 : 9000 })
  expect(shareOn(between(simulateHosts(2, answer).steadily(100, 4000).sent, 1000), 1)).toBeLessThan(
    0.6,
  )
})

test.each([429, 500, 403])('a host that answers %i at once attracts no calls', (status) =>
  forClusters(({ count, odd, healthy }) => {
    const answer = ({ host }) => (host === odd ? { took: 0.2, status } : { took: 10 * healthy() })
    expect(shareOn(simulateHosts(count, answer).steadily(1000, 2000).sent, odd)).toBeLessThan(0.02)
  }),
)

test.each([10, 500])('heavy calls among %i a second do not make their host look ill', (rate) =>
  forClusters(({ count, odd, healthy }) => {
    let heavyUntil = 0
    const answer = ({ host, time }) => {
      if (host !== odd || time < heavyUntil) return { took: healthy() }
      heavyUntil = time + 1500
      return { took: 1500 }
    }
    const { sent } = simulateHosts(count, answer).steadily(rate, 6000)
    expect(shareOn(sent, odd) * count).toBeGreaterThan(0.9)
  }),
)

test.each([1, 3])('hedging hides hiccups on %i hosts for few more requests', (count) =>
  forClusters(({ random, healthy }) => {
    const answer = () => ({ took: random() < 0.02 ? 300 : healthy() })
    const { sent, calls } = simulateHosts(count, answer, { hedge: true }).steadily(1000, 4000)
    expect(lateShare(between(calls, 1000))).toBeLessThan(0.004)
    expect(sent.length / calls.length).toBeLessThan(1.05)
  }),
)

test.each([
  ['steadily', 1000],
  ['steadily', 50],
  ['inBatches', 100],
  ['inBatches', 1],
])('a cluster that turns slow all over gets at most a tenth more: %s, %i', (how, amount) =>
  forClusters(({ count, healthy }) => {
    const answer = ({ time }) => ({ took: (time < 2000 ? 1 : 20) * healthy() })
    const { sent, calls } = simulateHosts(count, answer, { hedge: true })[how](amount, 9000)
    expect(between(sent, 2000).length / between(calls, 2000).length).toBeLessThanOrEqual(1.1)
  }),
)

test('what is overdue is learned for each kind of call', () => {
  const answer = ({ path }) => ({ took: path.startsWith('/archive') ? 150 : 5 })
  const pathOf = (n) => (n % 40 ? '/books/_search' : '/archive/_search')
  const { sent, calls } = simulateHosts(3, answer, { hedge: true }).steadily(1000, 3000, pathOf)
  expect(sent.length).toBe(calls.length)
})

test('under any mix of delays and refusals, each call settles once and nothing stays open', () =>
  forClusters(({ count, random }) => {
    const answer = () => ({
      took: random() < 0.8 ? 5 : 400 * random(),
      status: random() < 0.9 ? 200 : [404, 429, 500, 503][Math.floor(4 * random())],
    })
    const { sent, calls, open } = simulateHosts(count, answer, { hedge: true }).steadily(1000, 2000)
    expect(sent.length).toBeGreaterThan(calls.length)
    expect(new Set(calls.map(({ settlements }) => settlements))).toEqual(new Set([1]))
    expect(open).toEqual(times(count, () => 0))
  }))
