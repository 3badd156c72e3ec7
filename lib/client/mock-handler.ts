import { isPromise, isUint8Array } from 'node:util/types'
import { stringify } from '../api/stringify'
import type { Responder } from '../engine/mock-engine'
import { Failure, type MockReply } from '../engine/wire'
import { parseHeaders } from '../transport/headers'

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
export function responderFor(mock: Mock): Responder {
  return ({ method, url, headers, body }) => {
    const { path, query } = splitUrl(url)
    const answer = mock({
      method,
      path,
      query: Object.fromEntries(new URLSearchParams(query)),
      headers: parseHeaders(headers),
      body: body?.toString(),
    })
    const read = (given: unknown) => mockReplyOf((given ?? {}) as MockAnswer)
    return isPromise(answer) ? answer.then(read) : read(answer)
  }
}
