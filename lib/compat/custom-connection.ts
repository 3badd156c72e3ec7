// Lets a program's Connection class take each attempt: a test double, or one that adds to requests.
import { isUtf8 } from 'node:buffer'
import { mockReplyOf, splitUrl } from '../client/mock-handler'
import { messageOf } from '../common/errors'
import type { MockAttempt, Responder } from '../engine/mock-engine'
import { Failure, type MockReply } from '../engine/wire'
import { parseHeaders } from '../transport/headers'
import { BaseConnection, optionsOfConnection } from './base-connection'
import {
  type AttemptLimits,
  failureOf,
  IDENTITY,
  type Network,
  networkOf,
  type SignedParams,
} from './connection-network'
import { refuse, type SharedOptions, type VariantOptions } from './options'

export interface ConnectionAnswer {
  statusCode: number
  headers?: Record<string, unknown>
  body: unknown
}

/** Calls `request` in the way of one official client. */
export type AskConnection = (
  connection: object,
  params: SignedParams,
  limits: AttemptLimits & { signal: AbortSignal },
) => Promise<ConnectionAnswer>

const zlib = (): typeof import('node:zlib') => require('node:zlib')

function replyTo({ statusCode, headers = {}, body }: ConnectionAnswer): MockReply {
  const isPacked =
    Buffer.isBuffer(body) && /gzip|deflate/i.test(String(headers['content-encoding']))
  return mockReplyOf({
    status: statusCode,
    headers,
    body: isPacked ? zlib().unzipSync(body) : (body ?? ''),
  })
}

function failureFrom(error: unknown): MockReply {
  const known = failureOf.get(error as object)
  if (known) return known
  const facts = { status: 0, head: messageOf(error), body: Buffer.alloc(0) }
  const { name } = (error ?? {}) as Error
  if (name === 'TimeoutError') return { ...facts, failure: Failure.Timeout }
  if (name === 'ConnectionError') return { ...facts, failure: Failure.Connection }
  return { ...facts, failure: Failure.Internal, cause: error }
}

/** A double gets its bodies as text. */
function paramsFor(attempt: MockAttempt, reachesServer: boolean): SignedParams {
  const { method, url, timeout, identity } = attempt
  const { path, query: querystring } = splitUrl(url)
  const headers = parseHeaders(attempt.headers)
  const packs = attempt.body && attempt.compress && reachesServer
  const bytes = packs ? zlib().gzipSync(attempt.body as Buffer) : attempt.body
  if (packs) headers['content-encoding'] = 'gzip'
  if (bytes) headers['content-length'] = String(bytes.length)
  const body = bytes && isUtf8(bytes) ? bytes.toString() : bytes
  return {
    method,
    path,
    querystring,
    headers,
    body,
    timeout,
    ...(identity && { [IDENTITY]: () => identity }),
  }
}

export function connectionResponder(
  { Connection, agent, proxy, caFingerprint }: SharedOptions,
  { tls }: VariantOptions,
  ask: AskConnection,
  network: Network,
): Responder & { connectionTo(origin: string): object } {
  const connections = new Map<string, object>()
  const reach = { tls, ssl: tls, agent, proxy, caFingerprint }
  const connectionTo = (origin: string) => {
    const known = connections.get(origin)
    if (known) return known
    const connection = new Connection({ url: new URL(origin), ...reach })
    const passed = optionsOfConnection.get(connection) ?? reach
    const changed =
      connection instanceof BaseConnection &&
      (['agent', 'pool', 'makeRequest'].find((key) => Reflect.get(connection, key)) ??
        Object.entries(reach).find(
          ([key, value]) => (Reflect.get(passed, key) ?? value) !== value,
        )?.[0])
    if (changed) refuse(`A Connection's own ${changed}`, "the client's TLS and proxy options")
    networkOf.set(connection, network)
    connections.set(origin, connection)
    return connection as object
  }
  const respond = async (attempt: MockAttempt) => {
    const controller = new AbortController()
    const { timeout, maxResponseSize, url } = attempt
    attempt.onCancel = () => controller.abort()
    try {
      const limits = { timeout, maxResponseSize, signal: controller.signal }
      return replyTo(
        await ask(connectionTo(splitUrl(url).origin), paramsFor(attempt, network.isUsed), limits),
      )
    } catch (error) {
      return failureFrom(error)
    }
  }
  return Object.defineProperty(Object.assign(respond, { connectionTo }), 'usesNetwork', {
    get: () => network.isUsed,
  })
}
