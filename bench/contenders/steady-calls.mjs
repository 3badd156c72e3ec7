// A client of several nodes, under calls that do not wait for each other or in lazy batches.
import { setTimeout as sleep } from 'node:timers/promises'
import { serve } from '../../dist/bench/contender-process.js'
import { measure } from '../../dist/bench/usage.js'
import { ours, promiseClient } from '../lib/clients.mjs'

/** @typedef {{ client: string, url: string[], work?: string, perSecond: number, lateAfter: number }} Task */

const BATCH = 100
const idAt = (/** @type {number} */ position) => String(position % 1000)

/** @param {Task} task */
async function atFixedRate(task) {
  const { perSecond, lateAfter, work } = task
  const client = await promiseClient(task)
  const call = (/** @type {number} */ n) =>
    work === 'search'
      ? client.search({ index: 'test', query: { term: { n: n % 1000 } } })
      : client.get({ index: 'test', id: idAt(n) })
  return async (/** @type {number} */ seconds, rate = perSecond) => {
    const [started, count] = [performance.now(), seconds * rate]
    let late = 0
    const sample = await measure(async () => {
      const calls = []
      for (let n = 0; n < count; n++) {
        // A call's time runs from when it was due, so a client that holds up the caller gains nothing.
        const due = started + (1000 * n) / rate
        if (due > performance.now()) await sleep(due - performance.now())
        calls.push(call(n).then(() => performance.now() - due > lateAfter && late++))
      }
      await Promise.all(calls)
      return count
    })
    return { ...sample, calls: count, late: (100 * late) / count }
  }
}

/** @param {Task} task */
async function inLazyBatches(task) {
  const client = await ours(task)
  return async (/** @type {number} */ seconds) => {
    let calls = 0
    const sample = await measure(() => {
      for (
        const end = performance.now() + 1000 * seconds;
        performance.now() < end;
        calls += BATCH
      ) {
        const futures = Array.from({ length: BATCH }, (_, n) =>
          client.get({ index: 'test', id: idAt(calls + n), client: { future: 'lazy' } }),
        )
        if (!futures.every(({ found }) => found)) throw new Error('a reply is wrong')
      }
      return calls
    })
    return { ...sample, calls }
  }
}

serve(async (/** @type {Task} */ task) => ({
  run: await (task.client === 'lazy' ? inLazyBatches : atFixedRate)(task),
}))
