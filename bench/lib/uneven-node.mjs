// A node that answers gets after 5 ms, until it is told to have a fault.
//   node uneven-node.mjs PORT
// GET /fault?delay=200, ?pause=3000 or ?hiccups=0.02 sets the fault, and GET /fault ends it. Either
// answers with the number of gets that came since the last.
import { createServer } from 'node:http'
import { GET_REPLY } from './canned.mjs'

const [HEALTHY, HICCUP] = [5, 300]
const headers = { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' }
let fault = { delay: 0, pausedUntil: 0, hiccups: 0 }
let gets = 0

createServer((request, response) => {
  response.writeHead(200, headers)
  if (request.url?.startsWith('/fault')) {
    const given = new URLSearchParams(request.url.split('?')[1])
    const [delay, pause, hiccups] = ['delay', 'pause', 'hiccups'].map((key) =>
      Number(given.get(key)),
    )
    fault = { delay, pausedUntil: performance.now() + pause, hiccups }
    response.end(String(gets))
    gets = 0
    return
  }
  gets++
  const hiccup = Math.random() < fault.hiccups ? HICCUP : 0
  const wait = Math.max(HEALTHY, fault.delay, fault.pausedUntil - performance.now(), hiccup)
  setTimeout(() => response.end(GET_REPLY), wait)
}).listen({
  port: Number(process.argv[2]),
  host: '127.0.0.1',
  backlog: 4096,
}).keepAliveTimeout = 60_000
