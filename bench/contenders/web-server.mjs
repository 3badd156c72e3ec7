// A node:http server whose handler awaits one call. It reports when it is told to end.
import { createServer } from 'node:http'
import { promiseClient } from '../lib/clients.mjs'
import { documentFor } from '../lib/documents.mjs'
import { report } from '../lib/usage.cjs'

/** @type {{ client: string, url: string, port: number, work: string, coalesce?: boolean }} */
const task = JSON.parse(process.argv[2])
const client = await promiseClient(task)
const document = documentFor(1)
/** @param {string} index @param {number} n */
const search = async (index, n) =>
  (await client.search({ index, size: 1, query: { term: { n } } })).hits.hits[0]._source

/** @type {Record<string, (n: number) => Promise<unknown>>} */
const pages = {
  get: async (n) => (await client.get({ index: 'test', id: String(n) }))._source,
  index: async () => (await client.index({ index: 'written', document })).result,
  search: (n) => search('test', n),
  none: async () => document,
  mixed: (n) => search(n === 0 ? 'slow' : 'test', n),
}

let visits = 0
// A failed call ends the process, and with it the benchmark.
createServer(async (request, response) => {
  if (request.url !== '/end')
    return response.end(JSON.stringify(await pages[task.work](visits++ % 1000)))
  report({})
  process.exit()
}).listen({ port: task.port, host: '127.0.0.1', backlog: 1024 })
