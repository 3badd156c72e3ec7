// Stands between a client and a real node, to lose or replace chosen replies. It needs the event loop.
import { once } from 'node:events'
import { createServer, request as forward } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

/**
 * `decide` gets `{ method, url, headers, body }` and returns 'lose' to drop the node's reply,
 * `{ status, body }` to answer in the node's place, a function that rewrites or loses the reply, or nothing.
 */
export async function startProxy(target, decide = () => {}) {
  const { hostname, port } = new URL(target)
  const seen = []
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request
    const bytes = await buffer(request).catch(() => undefined)
    if (!bytes) return
    seen.push({ method, url, headers, body: bytes.toString() })
    const decision = await decide(seen.at(-1))
    const answer = (status, body) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(body)
    if (decision?.status) return answer(decision.status, JSON.stringify(decision.body ?? {}))
    forward({ hostname, port, method, path: url, headers }, async (reply) => {
      if (!decision) return reply.pipe(response.writeHead(reply.statusCode, reply.headers))
      const text = (await buffer(reply)).toString()
      const rewritten = decision === 'lose' ? decision : decision(text)
      if (rewritten === 'lose') response.destroy()
      else answer(reply.statusCode, rewritten)
    })
      .on('error', () => response.destroy())
      .end(bytes)
  }).listen(0, '127.0.0.1')
  onTestFinished(() => server.close().closeAllConnections())
  await once(server, 'listening')
  return { url: `http://127.0.0.1:${server.address().port}`, seen }
}
