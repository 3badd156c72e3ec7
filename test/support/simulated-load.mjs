// Loads into a cluster of write threads behind one queue, on a simulated clock. Times are ms.

/**
 * @typedef {import('../../dist/write/send/concurrency-limit.js').ConcurrencyPolicy} Policy
 * @typedef {import('../../dist/write/send/concurrency-limit.js').RequestSize} Size
 * @typedef {Partial<Record<'shards' | 'duration' | 'roundTrip' | 'readTime' | 'stagger' | 'noise' | 'sigma' | 'byteLimit', number>> & {
 *   seed: number, threads(time: number): number, pausedUntil?(time: number): number,
 *   costOf?(size: Size, time: number): number, sizeOf?(time: number, random: () => number): Size
 * }} Model
 */

const MB = 1024 * 1024

/**
 * `policies` has one for each loader. Each of `threads`, `costOf`, `sizeOf` and `pausedUntil` is a
 * function of the time. `readTime` is what a source needs for a batch, and `stagger` the time between
 * the loaders' starts. The cost is spread evenly by `noise`, and log-normally by `sigma`.
 * @param {Policy | Policy[]} policies
 * @param {Model} options
 */
export function simulateLoad(policies, options) {
  const {
    threads,
    shards = 1,
    duration = 20_000,
    roundTrip = 2,
    readTime = 8,
    stagger = 0,
  } = options
  const { noise = 0.1, sigma = 0, byteLimit = Infinity, pausedUntil = (time) => time } = options
  const {
    costOf = ({ records }) => records * 0.06,
    sizeOf = () => ({ records: 8000, bytes: 2 * MB }),
  } = options
  let seed = options.seed >>> 0
  const random = () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0
    return seed / 2 ** 32
  }
  const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())
  /** @type {{ time: number, action(): void }[]} */
  const events = []
  /** @type {{ size: Size, done(): void }[]} */
  const queue = []
  /** @type {{ time: number, inFlight: number }[]} */
  const departures = []
  let [now, allInFlight, working, bytesHeld, refusals, busy] = [0, 0, 0, 0, 0, 0]
  /** @param {number} time @param {() => void} action */
  const at = (time, action) => {
    events.splice(events.findLastIndex((event) => event.time <= time) + 1, 0, { time, action })
  }

  function work() {
    while (working < threads(now) && queue.length > 0) {
      const [{ size, done }] = queue.splice(0, 1)
      const spread = (1 + noise * (2 * random() - 1)) * (sigma ? Math.exp(sigma * normal()) : 1)
      const cost = (costOf(size, now) * spread) / shards
      working++
      busy += Math.min(cost, duration - now)
      at(now + cost, () =>
        at(pausedUntil(now), () => {
          working--
          done()
          work()
        }),
      )
    }
  }

  /** @param {Size} size @param {(isStored: boolean) => void} answer */
  function receive(size, answer) {
    if (bytesHeld + size.bytes > byteLimit) {
      refusals++
      return answer(false)
    }
    bytesHeld += size.bytes
    let partsLeft = shards
    const done = () => {
      if (--partsLeft > 0) return
      bytesHeld -= size.bytes
      answer(true)
    }
    for (let shard = 0; shard < shards; shard++) queue.push({ size, done })
    work()
  }

  /** @param {Policy} policy */
  function startLoader(policy) {
    let [inFlight, hasBatch] = [0, false]
    function read() {
      hasBatch = false
      at(now + readTime, () => {
        hasBatch = true
        send()
      })
    }
    function send() {
      if (!hasBatch || inFlight >= policy.limit) return
      const [size, left] = [sizeOf(now, random), now]
      const departure = { epoch: policy.epoch, inFlight: ++inFlight }
      departures.push({ time: now, inFlight: ++allInFlight })
      const answer = (/** @type {boolean} */ isStored) =>
        at(now + roundTrip / 2, () => {
          inFlight--
          allInFlight--
          if (isStored) policy.noteReply(departure, size, now - left, now)
          else policy.noteRefusal(departure, now)
          send()
        })
      at(now + roundTrip / 2, () => receive(size, answer))
      read()
    }
    read()
  }

  for (const [position, policy] of [policies].flat().entries())
    at(position * stagger, () => startLoader(policy))
  while (events[0].time < duration) {
    const [event] = events.splice(0, 1)
    now = event.time
    event.action()
  }
  const inFlightFrom = (/** @type {number} */ from) =>
    departures.filter(({ time }) => time >= from).map((one) => one.inFlight)
  return {
    refusals,
    /** How many threads worked, on average. */
    busy: busy / duration,
    mostInFlight: (from = 0) => Math.max(...inFlightFrom(from)),
    meanInFlight: (from = 0) =>
      inFlightFrom(from).reduce((sum, one, _, all) => sum + one / all.length, 0),
  }
}
