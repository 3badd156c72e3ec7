// One client that makes `calls` calls in each lap, and reads every value of every reply.
import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { serve } from '../../dist/bench/contender-process.js'
import { readEveryValue } from '../../dist/bench/read-values.js'
import { callConcurrently, measure } from '../../dist/bench/usage.js'
import { elastic, mergingSearcher, opensearch, ours } from '../lib/clients.mjs'
import { documentFor } from '../lib/documents.mjs'

/**
 * `warmUp` is a number of calls to make before the first lap, to an index whose replies are small.
 * @typedef {{ client: string, url: string, ca?: string, inFlight: number, work: 'get' | 'index' | 'put' | 'search', index: string,
 *   calls: number, warmUp?: number, coalesce?: boolean, signed?: boolean, batch?: number, watchLoop?: boolean }} Task
 * @typedef {(calls: number, index: string) => Promise<unknown> | void} Driver
 */

const IDS = 1000
const document = documentFor(1)
const idAt = (/** @type {number} */ position) => String(position % IDS)

/** @type {Record<Task['work'], (index: string, position: number) => any>} */
const PARAMS = {
  get: (index, position) => ({ index, id: idAt(position) }),
  index: (index) => ({ index, body: document }),
  put: (index) => ({ index, id: randomUUID(), body: document }),
  search: (index, position) => ({
    index,
    body: { size: 20, query: { term: { 'brand.id': position % 40 } } },
  }),
}

/** @param {any} reply */
function read(reply) {
  if (reply.error || reply.errors || !(readEveryValue(reply) > 0))
    throw new Error('the reply is wrong')
}

/** @param {Task} task @param {(index: string, position: number) => Promise<unknown>} call @returns {Driver} */
const concurrently =
  ({ inFlight }, call) =>
  (calls, index) =>
    callConcurrently(calls, inFlight, async (position) => read(await call(index, position)))

/** @param {Task} task @param {any} client */
const awaiting = (task, client) =>
  concurrently(task, (index, position) =>
    client[task.work === 'put' ? 'index' : task.work](PARAMS[task.work](index, position)),
  )

/** @param {Task} task @param {any} client */
const unwrapping = (task, client) =>
  concurrently(
    task,
    async (index, position) => (await client[task.work](PARAMS[task.work](index, position))).body,
  )

/** @param {Task} task @param {(request: { method: 'GET' | 'POST', path: string, body?: string }) => Promise<unknown>} send */
const overHttp = (task, send) =>
  concurrently(task, (index, position) =>
    send(
      task.work === 'get'
        ? { method: 'GET', path: `/${index}/_doc/${idAt(position)}` }
        : {
            method: 'POST',
            path: `/${index}/_search`,
            body: JSON.stringify(PARAMS.search(index, position).body),
          },
    ),
  )

/** @type {Record<string, (task: Task) => Promise<Driver>>} */
const DRIVERS = {
  async lazy(task) {
    const { work, batch = 1000 } = task
    const [client, { resolve }] = [await ours(task), await import('elasticsearch-futures')]
    return (calls, index) => {
      for (let first = 0; first < calls; first += batch) {
        const futures = []
        for (let position = first; position < Math.min(calls, first + batch); position++) {
          const params = PARAMS[work](index, position)
          params.client = { future: 'lazy' }
          futures.push(client[work](params))
        }
        for (const future of futures) read(resolve(future))
      }
    }
  },
  async blocking(task) {
    const client = await ours(task)
    return (calls, index) => {
      for (let position = 0; position < calls; position++)
        read(client[task.work](PARAMS[task.work](index, position)))
    }
  },
  promises: async (task) => awaiting(task, (await ours(task)).promises),
  elastic: async (task) => awaiting(task, await elastic(task)),
  asElastic: async (task) => awaiting(task, await elastic(task, 'elasticsearch-futures/elastic')),
  msearch: async (task) => awaiting(task, mergingSearcher(await elastic(task))),
  /** What a program can do by hand when it has all its calls at once. */
  async batched(task) {
    const [client, size] = [await elastic(task), 100]
    const ids = Array.from({ length: size }, (_, position) => idAt(position))
    const action = () => ({ index: task.work === 'put' ? { _id: randomUUID() } : {} })
    const drive = concurrently({ ...task, inFlight: 10 }, (index) =>
      task.work === 'get'
        ? client.mget({ index, ids })
        : client.bulk({ index, operations: ids.flatMap(() => [action(), document]) }),
    )
    return (calls, index) => drive(calls / size, index)
  },
  opensearch: async (task) =>
    unwrapping(task, await opensearch(task, '@opensearch-project/opensearch')),
  asOpensearch: async (task) =>
    unwrapping(task, await opensearch(task, 'elasticsearch-futures/opensearch')),
  async undici(task) {
    const { Pool } = await import('undici')
    const options = {
      connections: task.inFlight,
      keepAliveTimeout: 60_000,
      connect: { ca: task.ca },
    }
    const pool = new Pool(task.url, options)
    return overHttp(task, async (request) => (await pool.request(request)).body.json())
  },
  fetch: async (task) =>
    overHttp(task, async ({ path, ...init }) => (await fetch(task.url + path, init)).json()),
}

serve(async (/** @type {Task} */ task) => {
  const { calls, index, warmUp } = task
  const drive = await DRIVERS[task.client]({
    ...task,
    ca: task.ca && readFileSync(task.ca, 'utf8'),
  })
  if (warmUp) await drive(warmUp, 'small')
  return {
    async lap() {
      const delays = monitorEventLoopDelay({ resolution: 1 })
      if (task.watchLoop) delays.enable()
      const sample = await measure(async () => {
        await drive(calls, index)
        return calls
      })
      delays.disable()
      const [delay, worstDelay] = [50, 99].map((share) => delays.percentile(share) / 1e6)
      return { ...sample, delay, worstDelay }
    },
  }
})
