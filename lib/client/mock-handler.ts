import { isPromise, isUint8Array } from 'node:util/types'
import { stringify } from '../api/stringify'
import { messageOf } from '../common/errors'
import { Failure, type MockReply, type Outgoing } from '../engine/wire'
import type { Intercept } from '../transport/carrier'
import { parseHeaders } from '../transport/headers'
import { failed, replyOf, StandIn } from '../transport/stand-in'

export interface MockRequest {
  method: string
  /** The path as it is sent, with percent-encoding. */
  path: string
  query: Record<string, string>
  /** The request's headers, by their lower-case names. */
  headers: Record<string, string>
  body: string | undefined
}

export interface MockAnswer {
  /** Default: 200. */
  status?: number
  headers?: Record<string, unknown>
  /** Text and bytes are the reply as they are; anything else is written as JSON. Default: {}. */
  body?: unknown
}

// biome-ignore lint/suspicious/noConfusingVoidType: a function that only records calls returns nothing
export type Mock = (request: MockRequest) => MockAnswer | void | Promise<MockAnswer | void>

/** @internal */
export function mockReplyOf({ status = 200, headers, body = {} }: MockAnswer): MockReply {
  const isRaw = typeof body === 'string' || isUint8Array(body)
  const isText = typeof body === 'string' && !/^\s*[[{]/.test(body)
  const all = new Map<string, unknown>([
    ['content-type', isText ? 'text/plain' : 'application/json'],
  ])
  for (const [name, value] of Object.entries(headers ?? {})) all.set(name.toLowerCase(), value)
  const head = [...all].map(([name, value]) => `${name}: ${value}\n`).join('')
  return { failure: Failure.None, status, head, body: Buffer.from(isRaw ? body : stringify(body)) }
}

/** @internal */
export function splitUrl(url: string): { origin: string; path: string; query: string } {
  const [, origin = '', path = '', query = ''] = /^(\w+:\/\/[^/]*)([^?]*)\??(.*)$/.exec(url) ?? []
  return { origin, path, query }
}

/** @internal */
export function interceptWith(mock: Mock): Intercept {
  const read = (given: unknown) => replyOf(mockReplyOf((given ?? {}) as MockAnswer))
  const broke = (error: unknown) => failed(Failure.Internal, `the mock threw: ${messageOf(error)}`)
  const answer = ({ method, url, headers, body }: Outgoing) => {
    const { path, query } = splitUrl(url)
    try {
      const given = mock({
        method,
        path,
        query: Object.fromEntries(new URLSearchParams(query)),
        headers: parseHeaders(headers),
        body: body?.length ? Buffer.from(body).toString() : undefined,
      })
      return isPromise(given) ? given.then(read).catch(broke) : read(given)
    } catch (error) {
      return broke(error)
    }
  }
  return (_, engine) => new StandIn(engine, answer)
}
