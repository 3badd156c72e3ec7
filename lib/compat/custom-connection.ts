// Lets a Connection class, as test doubles bring one, answer in place of the network.
import { mockReplyOf, splitUrl } from '../client/mock-handler'
import { messageOf } from '../common/errors'
import type { Responder } from '../engine/mock-engine'
import { Failure } from '../engine/wire'
import { parseHeaders } from '../transport/headers'
import type { Any } from './options'

/** What such classes extend. */
export class BaseConnection {
  url: URL
  id: string
  headers: Record<string, Any> = {}
  status = 'alive'

  constructor({ url, id }: { url: URL; id?: string }) {
    this.url = url
    this.id = id ?? url.href
  }

  close(): Promise<void> {
    return Promise.resolve()
  }
}

interface Answer {
  statusCode: number
  headers?: Record<string, unknown>
  body: unknown
}

export function responderOf(
  Connection: Any,
  ask: (connection: Any, params: object) => Promise<Answer>,
): Responder {
  const connections = new Map<string, unknown>()
  return async ({ method, url, headers, body, timeout }) => {
    const { origin, path, query } = splitUrl(url)
    if (!connections.has(origin)) connections.set(origin, new Connection({ url: new URL(origin) }))
    try {
      const params = {
        method,
        path,
        querystring: query,
        headers: parseHeaders(headers),
        body,
        timeout,
      }
      const answer = await ask(connections.get(origin), params)
      return mockReplyOf({
        status: answer.statusCode,
        headers: answer.headers,
        body: answer.body ?? '',
      })
    } catch (error) {
      const failure =
        (error as Error)?.name === 'TimeoutError' ? Failure.Timeout : Failure.Connection
      return { failure, status: 0, head: messageOf(error), body: Buffer.alloc(0) }
    }
  }
}
