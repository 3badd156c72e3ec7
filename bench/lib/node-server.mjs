// A server that counts bulk operations and answers anything else with a document, after a delay.
//   node node-server.mjs PORT DELAY
import { createServer } from 'node:http'
import { GET_REPLY } from './canned.mjs'

const [port, delay] = process.argv.slice(2).map(Number)
const ITEM = '{"index":{"status":201}}'
const headers = { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' }
let counted = 0

createServer((request, response) => {
  const answer = (/** @type {string} */ body) =>
    response.writeHead(200, { ...headers, 'content-length': body.length }).end(body)
  if (request.url === '/counted') return answer(String(counted))
  if (request.url === '/') return answer('{"version":{"number":"8.19.4"}}')
  if (!request.url?.includes('_bulk'))
    return delay ? setTimeout(answer, delay, GET_REPLY) : answer(GET_REPLY)
  let lines = 0
  request.on('data', (chunk) => {
    for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
  })
  request.on('end', () => {
    counted += lines / 2
    answer(`{"errors":false,"items":[${`${ITEM},`.repeat(lines / 2 - 1)}${ITEM}]}`)
  })
}).listen({ port, host: '127.0.0.1', backlog: 4096 }).keepAliveTimeout = 60_000
