// Runs a client's transport against hosts on a simulated clock. Only the engine is replaced.
import { performance } from 'node:perf_hooks'
import { require } from './product.mjs'

const { Checks } = require('../../dist/common/checks.js')
const { callSettingsOf, defaultSetup } = require('../../dist/client/build-client.js')
const { Failure, packReply, Reply } = require('../../dist/engine/wire.js')
const { Exchange } = require('../../dist/transport/exchange.js')
const { parseHost } = require('../../dist/transport/hosts/address.js')
const { Transport } = require('../../dist/transport/transport.js')

const settings = callSettingsOf(defaultSetup(), { maxRetries: 0 }, new Checks(Error))

function replyOf({ status = 200, failure = Failure.None, took }) {
  const bytes = packReply(0, { failure, status, head: '', body: Buffer.from('{}') })
  bytes.writeFloatLE(took, 12)
  return new Reply(bytes, 0)
}

/**
 * `answer({ host, time, path })` gives `{ took, status }`. `call(path, then)` makes a call at the
 * clock's time, `at(time, action)` plans something, and `run()` goes on until nothing is left.
 */
export function simulateHosts(count, answer, { hedge = false } = {}) {
  let time = 0
  const planned = []
  const at = (due, action) =>
    planned.splice(planned.findLastIndex((other) => other.due > due) + 1, 0, { due, action })
  const [sent, calls, running] = [[], [], new Map()]
  const end = (id, outcome) => {
    const { receiver, started } = running.get(id) ?? {}
    if (running.delete(id)) receiver.receive(replyOf({ ...outcome, took: time - started }))
  }
  const engine = {
    maxHandles: 10_000,
    openAttempts: 0,
    get time() {
      return time
    },
    openChannel: () => 1,
    closeChannel() {},
    withdraw() {},
    cancel: (id) => at(time, () => end(id, { status: 0, failure: Failure.Cancelled })),
    send(receiver, _, { url, overdue }) {
      const [, host, path] = /host(\d+):9200(.*)/.exec(url)
      const id = sent.push({ host: Number(host), time, path })
      const [started, { took, status }] = [time, answer(sent.at(-1))]
      running.set(id, { receiver, started })
      at(time + took, () => end(id, { status }))
      for (let age = overdue; age > 0 && age < took; age *= 2) {
        const notice = replyOf({ status: 0, failure: Failure.Overdue, took: age })
        at(started + age, () => running.has(id) && receiver.receive(notice))
      }
      return id
    },
  }
  const addresses = Array.from({ length: count }, (_, host) => parseHost(`host${host}`))
  const transport = new Transport(engine, {
    addresses,
    selector: 'adaptive',
    hedge,
    slotsPerHost: 0,
    auth: '',
    observer: { log() {}, ended() {} },
    shows: () => false,
    whyNotByShard: 'it is simulated',
  })

  function call(path = '/books/_doc/1', then = () => {}) {
    const record = { path, time, settlements: 0 }
    calls.push(record)
    const request = { name: 'request', method: 'GET', path, query: '', effect: 'read' }
    const exchange = new Exchange(transport, request, settings)
    exchange.onSettled = () => {
      record.took = time - record.time
      record.settlements++
      then()
    }
    exchange.send()
  }

  function run() {
    const real = Object.getOwnPropertyDescriptor(performance, 'now')
    Object.defineProperty(performance, 'now', { value: () => time, configurable: true })
    try {
      for (let next = planned.pop(); next; next = planned.pop()) {
        time = next.due
        next.action()
      }
    } finally {
      if (real) Object.defineProperty(performance, 'now', real)
      else delete performance.now
    }
    return { sent, calls, open: transport.pool.hosts.map(({ load }) => load.open) }
  }

  return {
    at,
    call,
    run,
    /** Calls that do not wait for each other. */
    steadily(perSecond, until, pathOf = () => undefined) {
      const next = (n) => {
        call(pathOf(n))
        if (time < until) at(time + 1000 / perSecond, () => next(n + 1))
      }
      at(0, () => next(0))
      return run()
    },
    /** Each batch starts when the last has ended. */
    inBatches(size, until) {
      const next = () => {
        let left = size
        for (let n = 0; n < size; n++)
          call(undefined, () => --left === 0 && time < until && at(time + 2, next))
      }
      at(0, next)
      return run()
    },
  }
}
