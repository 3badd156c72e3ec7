// A load into a cluster of write threads behind one queue, on a simulated clock. Times are ms.

const MB = 1024 * 1024

/**
 * Each of `threads`, `costOf`, `sizeOf` and `pausedUntil` is a function of the time. `readTime` is
 * what the source needs for a batch, and `noise` the spread of the cost.
 */
export function simulateLoad(policy, options) {
  const {
    threads,
    duration = 20_000,
    roundTrip = 2,
    readTime = 8,
    noise = 0.1,
    byteLimit = Infinity,
  } = options
  const {
    costOf = ({ records }) => records * 0.06,
    sizeOf = () => ({ records: 8000, bytes: 2 * MB }),
  } = options
  const { pausedUntil = (time) => time } = options
  let seed = options.seed >>> 0
  const random = () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0
    return seed / 2 ** 32
  }
  const events = []
  const queue = []
  const result = { refusals: 0, busy: 0, departures: [] }
  let [now, inFlight, working, bytesHeld, hasBatch] = [0, 0, 0, 0, false]
  const at = (time, action) => {
    events.splice(events.findLastIndex((event) => event.time <= time) + 1, 0, { time, action })
  }

  function work() {
    while (working < threads(now) && queue.length > 0) {
      const { size, answer } = queue.shift()
      const cost = costOf(size, now) * (1 + noise * (2 * random() - 1))
      working++
      result.busy += Math.min(cost, duration - now)
      at(now + cost, () =>
        at(pausedUntil(now), () => {
          working--
          bytesHeld -= size.bytes
          answer(true)
          work()
        }),
      )
    }
  }

  function send() {
    if (!hasBatch || inFlight >= policy.limit) return
    const [size, left, departure] = [
      sizeOf(now, random),
      now,
      { epoch: policy.epoch, inFlight: ++inFlight },
    ]
    result.departures.push({ time: now, inFlight })
    const answer = (isStored) =>
      at(now + roundTrip / 2, () => {
        inFlight--
        if (isStored) policy.noteReply(departure, size, now - left, now)
        else policy.noteRefusal(departure, now)
        send()
      })
    at(now + roundTrip / 2, () => {
      if (bytesHeld + size.bytes > byteLimit) {
        result.refusals++
        return answer(false)
      }
      bytesHeld += size.bytes
      queue.push({ size, answer })
      work()
    })
    read()
  }

  function read() {
    hasBatch = false
    at(now + readTime, () => {
      hasBatch = true
      send()
    })
  }

  read()
  while (events[0].time < duration) {
    const event = events.shift()
    now = event.time
    event.action()
  }
  return {
    refusals: result.refusals,
    /** How many threads worked, on average. */
    busy: result.busy / duration,
    mostInFlight: (from = 0) =>
      Math.max(...result.departures.filter(({ time }) => time >= from).map((one) => one.inFlight)),
  }
}
