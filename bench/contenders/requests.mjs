// One client making requests for a while. Every reply is parsed, and a field of it is checked.
import { readFileSync } from 'node:fs'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { elastic, opensearch, ours } from '../lib/clients.mjs'
import { documentFor } from '../lib/documents.mjs'
import { measure, report } from '../lib/usage.cjs'

/**
 * @type {{ client: string, url: string, ca?: string, inFlight?: number, work?: 'get' | 'index' | 'search',
 *   coalesce?: boolean, signed?: boolean, seconds?: number, requests?: number, batch?: number, watchLoop?: boolean }}
 */
const task = JSON.parse(process.argv[2])
const { url, inFlight = 100, work = 'get', seconds = 2, batch = 1000 } = task
const ca = task.ca && readFileSync(task.ca, 'utf8')
const index = 'test'
const document = documentFor(1)

/** @type {(id: string, client?: object) => any} */
const paramsFor = {
  get: (/** @type {string} */ id) => ({ index, id }),
  index: () => ({ index: 'written', body: document }),
  search: () => ({ index }),
}[work]
const pathFor = (/** @type {string} */ id) =>
  work === 'get' ? `/${index}/_doc/${id}` : `/${index}/_search`

/** @param {any} reply */
function read(reply) {
  const field =
    work === 'get' ? reply._source.host : work === 'index' ? reply.result : reply.hits.hits[0]._id
  if (typeof field !== 'string') throw new Error('the reply is wrong')
}

/** @typedef {(goOn: (done: number) => boolean) => Promise<number>} Driver */

/** Keeps `inFlight` calls going. @param {(id: string) => Promise<unknown>} call @returns {Driver} */
const concurrently = (call) => async (goOn) => {
  let count = 0
  const loop = async () => {
    while (goOn(count)) read(await call(String(count++ % 1000)))
  }
  await Promise.all(Array.from({ length: inFlight }, loop))
  return count
}

const place = { ...task, ca }

/** @param {string} from */
async function withBodies(from) {
  const client = await opensearch(place, from)
  return concurrently(async (id) => (await client[work](paramsFor(id))).body)
}

/** @type {Record<string, () => Promise<Driver>>} */
const drivers = {
  async lazy() {
    const client = await ours(place)
    return async (goOn) => {
      let count = 0
      for (; goOn(count); count += batch) {
        const futures = []
        for (let id = 0; id < batch; id++) {
          const params = paramsFor(String(id))
          params.client = { future: 'lazy' }
          futures.push(client[work](params))
        }
        for (const future of futures) read(future)
      }
      return count
    }
  },
  async blocking() {
    const client = await ours(place)
    return async (goOn) => {
      let count = 0
      while (goOn(count)) read(client[work](paramsFor(String(count++ % 1000))))
      return count
    }
  },
  async promises() {
    const client = (await ours(place)).promises
    return concurrently((id) => client[work](paramsFor(id)))
  },
  async elastic() {
    const client = await elastic(place)
    return concurrently((id) => client[work](paramsFor(id)))
  },
  async asElastic() {
    const client = await elastic(place, 'elasticsearch-futures/elastic')
    return concurrently((id) => client[work](paramsFor(id)))
  },
  opensearch: () => withBodies('@opensearch-project/opensearch'),
  asOpensearch: () => withBodies('elasticsearch-futures/opensearch'),
  async undici() {
    const { Pool } = await import('undici')
    const pool = new Pool(url, { connections: inFlight, connect: { ca } })
    return concurrently(async (id) =>
      (await pool.request({ method: 'GET', path: pathFor(id) })).body.json(),
    )
  },
  fetch: async () => concurrently(async (id) => (await fetch(url + pathFor(id))).json()),
}

/** @param {number} length in seconds */
function during(length) {
  const end = performance.now() + length * 1000
  return () => performance.now() < end
}

const drive = await drivers[task.client]()
await drive(during(seconds / 2))
const delays = monitorEventLoopDelay({ resolution: 1 })
if (task.watchLoop) delays.enable()
const { requests } = task
const sample = await measure(() => drive(requests ? (done) => done < requests : during(seconds)))
report({
  ...sample,
  roundMs: (1000 * inFlight) / sample.rate,
  delay: delays.percentile(50) / 1e6,
  worstDelay: delays.percentile(99) / 1e6,
})
process.exit()
