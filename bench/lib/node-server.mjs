// A server that counts bulk operations and answers reads with a document, after a delay.
//   node node-server.mjs PORT '{"delay":20}'
import { createServer } from 'node:http'
import { Readable } from 'node:stream'
import { GET_REPLY, withNewKeys } from './canned.mjs'

const [port, { delay }] = process.argv.slice(2).map((text) => JSON.parse(text))
const ITEM = '{"index":{"status":201}}'
const headers = { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' }
const MEGABYTE = Buffer.alloc(1e6, 'x')
const SLOW = 300
const FOUND = `{"hits":{"hits":[${GET_REPLY}]},"status":200}`
let counted = 0

/** @param {string} url @param {string} body */
function replyTo(url, body) {
  const each = (/** @type {string} */ mark, /** @type {string} */ item) =>
    Array(body.split(mark).length - 1).fill(item)
  if (url.endsWith('_mget')) return `{"docs":[${each('"_id"', GET_REPLY)}]}`
  if (url.endsWith('_msearch')) return `{"responses":[${each('"index"', FOUND)}]}`
  const newKeys = /^\/new-keys-(\d+)/.exec(url)?.[1]
  if (newKeys) return JSON.stringify(withNewKeys(Number(newKeys)))
  return url.endsWith('_search') ? FOUND : GET_REPLY
}

createServer((request, response) => {
  const answer = (/** @type {string} */ body) =>
    response.writeHead(200, { ...headers, 'content-length': Buffer.byteLength(body) }).end(body)
  const megabytes = Number(/^\/megabytes\/(\d+)/.exec(request.url ?? '')?.[1])
  if (megabytes)
    return Readable.from(Array(megabytes).fill(MEGABYTE)).pipe(response.writeHead(200, headers))
  if (request.url === '/counted') return answer(String(counted))
  if (request.url === '/') return answer('{"version":{"number":"8.19.4"}}')
  // Given a mapping, the loader first makes its pass over a JSON file, as it does on a real node.
  if (request.url === '/loaded/_mapping') return answer('{"loaded":{"mappings":{}}}')
  if (!request.url?.includes('_bulk')) {
    let body = ''
    request.on('data', (chunk) => {
      body += chunk
    })
    return request.on('end', () => {
      const wait = `${request.url}${body}`.includes('slow') ? SLOW : delay
      const reply = replyTo(request.url ?? '', body)
      return wait ? setTimeout(answer, wait, reply) : answer(reply)
    })
  }
  let lines = 0
  request.on('data', (chunk) => {
    for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
  })
  request.on('end', () => {
    counted += lines / 2
    answer(`{"errors":false,"items":[${`${ITEM},`.repeat(lines / 2 - 1)}${ITEM}]}`)
  })
}).listen({ port, host: '127.0.0.1', backlog: 4096 }).keepAliveTimeout = 60_000
