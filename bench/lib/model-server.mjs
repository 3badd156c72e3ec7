// A model of a cluster's write path, which waits instead of computing.
//   node model-server.mjs PORT '{"threads":32,"shards":1,"cost":0.1,"roundTrip":2}'
// As in Elasticsearch, a fixed pool of threads works off one queue, each shard's part of a request
// takes one thread, and a request that would take the bytes in flight past the limit is refused at once.
import { createServer } from 'node:http'
import { loadAddon } from '../../dist/engine/addon.js'

/** `cost` is ms for a document. `fall` changes the threads some ms after the first request. */
/** @type {{ threads: number, shards: number, cost: number, roundTrip: number, byteLimit?: number, fall?: { after: number, threads: number } }} */
const model = JSON.parse(process.argv[3])
const ITEM = '{"index":{"status":201}}'
const headers = { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' }
const REFUSAL =
  '{"error":{"type":"es_rejected_execution_exception","reason":"rejected execution of coordinating operation"},"status":429}'

/** @type {{ documents: number, done(): void }[]} */
const queue = []
const stats = { counted: 0, refusals: 0, mostInFlight: 0, mostInFlightLate: 0 }
let [working, inFlight, bytesHeld, started] = [0, 0, 0, 0]

const elapsed = () => performance.now() - started

/** As on Elasticsearch 9.4. @param {string} routing */
const shardOf = (routing) =>
  ((loadAddon().routingHash(routing) % model.shards) + model.shards) % model.shards

/** @param {string} url */
function layoutFor(url) {
  const routing = new URLSearchParams(url.split('?')[1]).get('routing')
  const shards = routing
    ? [shardOf(routing)]
    : Array.from({ length: model.shards }, (_, shard) => shard)
  return {
    shards: shards.map((shard) => [
      { index: 'loaded', shard, node: 'a', primary: true, state: 'STARTED' },
    ]),
  }
}

/** A request is taken to touch the shards of its first ids. @param {Buffer} start */
function partsOf(start) {
  const ids = [...start.toString('latin1', 0, 16_000).matchAll(/"_id":"([^"]+)"/g)]
  return new Set(ids.map(([, id]) => shardOf(id))).size || model.shards
}

function work() {
  const { fall } = model
  const threads = fall && elapsed() > fall.after ? fall.threads : model.threads
  for (
    let job = working < threads && queue.shift();
    job;
    job = working < threads && queue.shift()
  ) {
    const { documents, done } = job
    working++
    setTimeout(() => {
      working--
      done()
      work()
    }, documents * model.cost)
  }
}

createServer((request, response) => {
  /** @param {number} status @param {string} body */
  const answer = (status, body) =>
    setTimeout(() => response.writeHead(status, headers).end(body), model.roundTrip)
  if (request.url?.includes('_search_shards'))
    return answer(200, JSON.stringify(layoutFor(request.url)))
  if (!request.url?.includes('_bulk'))
    return answer(200, JSON.stringify(request.url === '/stats' ? stats : {}))
  let [lines, bytes, parts] = [0, 0, 0]
  request.on('data', (chunk) => {
    parts ||= partsOf(chunk)
    bytes += chunk.length
    for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
  })
  request.on('end', () => {
    started ||= performance.now()
    if (bytesHeld + bytes > (model.byteLimit ?? Number.POSITIVE_INFINITY)) {
      stats.refusals++
      return answer(429, REFUSAL)
    }
    const documents = lines / 2
    bytesHeld += bytes
    stats.mostInFlight = Math.max(stats.mostInFlight, ++inFlight)
    if (model.fall && elapsed() > 2 * model.fall.after)
      stats.mostInFlightLate = Math.max(stats.mostInFlightLate, inFlight)
    let partsLeft = parts
    const done = () => {
      if (--partsLeft > 0) return
      inFlight--
      bytesHeld -= bytes
      stats.counted += documents
      answer(200, `{"errors":false,"items":[${`${ITEM},`.repeat(documents - 1)}${ITEM}]}`)
    }
    for (let shard = 0; shard < parts; shard++) queue.push({ documents: documents / parts, done })
    work()
  })
}).listen({ port: Number(process.argv[2]), host: '127.0.0.1' }).keepAliveTimeout = 60_000
