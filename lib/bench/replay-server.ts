// A client needs thousands of calls to get warm. This server takes them in the cluster's place.
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { buffer } from 'node:stream/consumers'
import { gunzipSync } from 'node:zlib'

const HEADERS = { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' }
/** Version 7 of Elastic's client asks for this before its first call. */
const ABOUT = '{"version":{"number":"7.17.0","build_flavor":"default"}}'

/** Answers searches on loopback, with each of `replies` in turn. */
export async function startReplayServer(replies: object[]) {
  const texts = replies.map((reply) => JSON.stringify({ ...reply, status: 200 }))
  const buffers = texts.map((text) => Buffer.from(text))
  let served = 0
  const server = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => undefined)
    if (!body) return
    response.writeHead(200, HEADERS)
    if (request.url === '/') return response.end(ABOUT)
    if (!request.url?.startsWith('/_msearch')) return response.end(buffers[served++ % texts.length])
    const lines = String(request.headers['content-encoding'] ? gunzipSync(body) : body).split('\n')
    const items = Array.from({ length: lines.length >> 1 }, () => texts[served++ % texts.length])
    return response.end(`{"responses":[${items}]}`)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    meanSize: buffers.reduce((sum, { length }) => sum + length, 0) / buffers.length,
    stop: () => server.close().closeAllConnections(),
  }
}
