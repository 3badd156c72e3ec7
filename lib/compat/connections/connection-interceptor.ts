// Lets a program's Connection class take each attempt: a test double, or one that adds to requests.
// What the class passes on to its base class goes to the client's own dispatch.

import { isUtf8 } from 'node:buffer'
import { rawRequest } from '../../api/raw-request'
import { checks } from '../../api/values'
import { mockReplyOf, splitUrl } from '../../client/mock-handler'
import { messageOf } from '../../common/errors'
import type { Engine } from '../../engine/engine'
import { Failure, type Outgoing, PLAIN_OUTGOING, Reply } from '../../engine/wire'
import { type Auth, renewableIn } from '../../transport/auth/sign-in'
import type { Outlet } from '../../transport/carrier'
import { HeaderSet, parseHeaders } from '../../transport/headers'
import { MAX_RESPONSE_BYTES } from '../../transport/request'
import { type Answer, failed, replyOf, StandIn } from '../../transport/stand-in'
import { sendableHeaders } from '../calls/call-settings'
import { refuse, type SharedOptions } from '../clients/options'
import { carrying, hiddenIn, hide } from '../shared'
import {
  type AttemptLimits,
  BaseConnection,
  type ConnectionLink,
  type ConnectionRequestParams,
} from './base-connection'

export interface ConnectionAnswer {
  statusCode: number
  headers?: Record<string, unknown>
  body: unknown
}

/** Calls `request` in the way of one official client. */
export type AskConnection = (
  connection: object,
  params: ConnectionRequestParams,
  limits: AttemptLimits & { signal: AbortSignal },
) => Promise<ConnectionAnswer>

const zlib = (): typeof import('node:zlib') => require('node:zlib')

function replyTo(
  { statusCode: status, headers = {}, body }: ConnectionAnswer,
  isMocked: boolean,
): Reply {
  const isPacked =
    Buffer.isBuffer(body) && /gzip|deflate/i.test(String(headers['content-encoding']))
  const bytes = isPacked ? zlib().unzipSync(body) : (body ?? '')
  return replyOf({ ...mockReplyOf({ status, headers, body: bytes }), isMocked })
}

/**
 * The reply behind a connection's error. For errors from our base class, it says whether the
 * request was sent.
 */
function replyAfter(error: unknown): Reply {
  const known = hiddenIn(error)
  if (known instanceof Reply) return known
  const { name } = (error ?? {}) as Error
  if (name === 'TimeoutError') return failed(Failure.Timeout, messageOf(error))
  if (name === 'ConnectionError') return failed(Failure.Connection, messageOf(error))
  return Object.assign(failed(Failure.Internal, messageOf(error)), { cause: error })
}

export class ConnectionInterceptor {
  readonly outlet: StandIn
  readonly #next: Outlet

  readonly #ask: AskConnection
  readonly #options: SharedOptions
  readonly #tls: unknown
  readonly #connections = new Map<string, object>()

  #wideWindow = 0

  constructor(
    next: Outlet,
    engine: Engine,
    ask: AskConnection,
    options: SharedOptions,
    tls: unknown,
  ) {
    this.#next = next
    this.outlet = new StandIn(engine, this.#answer)
    this.#ask = ask
    this.#options = options
    this.#tls = tls
  }

  /** Throws for a class that wants to reach its host in another way than the client does. */
  connectionTo(origin: string): object {
    const known = this.#connections.get(origin)
    if (known) return known
    const { Connection, agent, proxy, caFingerprint } = this.#options
    const reach = { tls: this.#tls, ssl: this.#tls, agent, proxy, caFingerprint }
    const connection = new Connection({ url: new URL(origin), ...reach })
    const { options = reach } = hiddenIn<ConnectionLink>(connection) ?? {}
    const changed =
      connection instanceof BaseConnection &&
      (['agent', 'pool', 'makeRequest'].find((key) => Reflect.get(connection, key)) ??
        Object.entries(reach).find(
          ([key, value]) => (Reflect.get(options, key) ?? value) !== value,
        )?.[0])
    if (changed) refuse(`A Connection's own ${changed}`, "the client's TLS and proxy options")
    this.#connections.set(
      origin,
      hide(connection, { options, passOn: this.#passOn } satisfies ConnectionLink),
    )
    return connection
  }

  readonly #answer: Answer = async (attempt, auth, signal) => {
    const { url, timeout, maxResponseSize } = attempt
    this.#wideWindow = attempt.wideWindow
    try {
      const connection = this.connectionTo(splitUrl(url).origin)
      const answer = await this.#ask(connection, this.#paramsFor(attempt, auth), {
        timeout,
        maxResponseSize,
        signal,
      })
      return replyTo(answer, !this.outlet.usesNetwork)
    } catch (error) {
      return replyAfter(error)
    }
  }

  /**
   * The parameters for the Connection class. A test double gets its bodies as text, not gzipped.
   */
  #paramsFor(
    { method, url, timeout, compress, ...attempt }: Outgoing,
    auth: Auth,
  ): ConnectionRequestParams {
    const { path, query: querystring } = splitUrl(url)
    const headers = parseHeaders(attempt.headers)
    const packs = attempt.body?.length && compress && this.outlet.usesNetwork
    const plain = attempt.body?.length ? Buffer.from(attempt.body) : undefined
    const bytes = plain && packs ? zlib().gzipSync(plain) : plain
    if (packs) headers['content-encoding'] = 'gzip'
    if (bytes) headers['content-length'] = String(bytes.length)
    const body = bytes && isUtf8(bytes) ? bytes.toString() : bytes
    // The addon signs for AWS, so that the signature covers what the class adds.
    return {
      method,
      path,
      querystring,
      headers,
      body,
      timeout,
      ...(renewableIn(auth)?.identity && carrying(auth)),
    }
  }

  readonly #passOn: ConnectionLink['passOn'] = (
    { protocol, hostname, port, method, path, headers },
    params,
    { timeout, maxResponseSize, signal },
  ) =>
    new Promise((receive) => {
      const body = params.body ? Buffer.from(params.body) : undefined
      const request = { ...rawRequest.request({ method, path }), body }
      const lines = new Map(new HeaderSet().with(sendableHeaders(headers), checks).entries)
      // A signature may cover a length of 0, which libcurl would not send by itself.
      if (Object.keys(headers).some((name) => /^content-length$/i.test(name)))
        lines.set('content-length', String(body?.length ?? 0))
      const origin = `${protocol}//${hostname.includes(':') ? `[${hostname}]` : hostname}${port ? `:${port}` : ''}`
      const attempt = {
        method: request.method,
        url: `${origin}${request.path}${request.query && `?${request.query}`}`,
        headers: new HeaderSet(lines).render(request, ''),
        body,
        timeout: timeout ?? 0,
        maxResponseSize: maxResponseSize ?? MAX_RESPONSE_BYTES,
        wideWindow: this.#wideWindow,
      }
      this.outlet.usesNetwork = true
      const cancel = () => this.#next.cancel(id)
      const receiver = {
        receive(reply: Reply) {
          signal?.removeEventListener('abort', cancel)
          receive(reply)
        },
      }
      const id = this.#next.send(
        receiver,
        { ...PLAIN_OUTGOING, ...attempt },
        hiddenIn<Auth>(params) ?? '',
      )
      if (signal?.aborted) cancel()
      else signal?.addEventListener('abort', cancel)
    })
}
