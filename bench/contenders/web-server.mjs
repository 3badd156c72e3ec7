// A node:http server whose handler awaits one call. In each lap, wrk plays 100 visitors.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { text } from 'node:stream/consumers'
import { serve } from '../../dist/bench/contender-process.js'
import { measure } from '../../dist/bench/usage.js'
import { promiseClient } from '../lib/clients.mjs'
import { documentFor } from '../lib/documents.mjs'

/** @type {Record<string, number>} */
const MILLISECONDS = { us: 0.001, ms: 1, s: 1000 }
const document = documentFor(1)

/** @param {any} client @param {string} index @param {number} n */
const findOne = async (client, index, n) =>
  (await client.search({ index, size: 1, query: { term: { n } } })).hits.hits[0]._source

/** @type {Record<string, (client: any, n: number) => Promise<unknown>>} */
const PAGES = {
  get: async (client, n) => (await client.get({ index: 'test', id: String(n) }))._source,
  index: async (client) => (await client.index({ index: 'written', document })).result,
  search: async (client, n) =>
    (await client.search({ index: 'products', size: 20, query: { term: { 'brand.id': n % 40 } } }))
      .hits.hits,
  none: async () => document,
  mixed: (client, n) => findOne(client, n === 0 ? 'slow' : 'test', n),
}

serve(async (/** @type {{ client: string, url: string, work: string, pages: number }} */ task) => {
  const client = await promiseClient(task)
  let [visits, served] = [0, 0]
  let onPage = () => {}
  // A failed call ends the process, and with it the benchmark.
  const server = createServer(async (_, response) => {
    response.end(JSON.stringify(await PAGES[task.work](client, visits++ % 1000)))
    served++
    onPage()
  }).listen({ port: 0, host: '127.0.0.1', backlog: 1024 })
  await once(server, 'listening')
  const { port } = /** @type {import('node:net').AddressInfo} */ (server.address())

  return {
    async lap() {
      const wrk = spawn('wrk', ['-t1', '-c100', '-d1h', '--latency', `http://127.0.0.1:${port}`])
      const printed = text(wrk.stdout)
      /** @param {number} count @returns {Promise<number>} */
      const pages = (count, last = served + count) =>
        new Promise((resolve) => {
          onPage = () => served >= last && resolve(count)
        })
      // The first pages pay for the visitors' connections.
      await pages(200)
      const pauses = monitorEventLoopDelay({ resolution: 1 })
      pauses.enable()
      const sample = await measure(() => pages(task.pages))
      pauses.disable()
      wrk.kill('SIGINT')
      const [, time, unit] = /99%\s+([\d.]+)(\w+)/.exec(await printed) ?? []
      while (served < visits) await pages(1)
      return { ...sample, worst: Number(time) * MILLISECONDS[unit], pause: pauses.max / 1e6 }
    },
  }
})
