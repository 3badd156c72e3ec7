// What a program's Connection class extends.

import { inspect } from 'node:util'
import { Failure, type Reply } from '../../engine/wire'
import { type ResponseStream, streamOfWhole } from '../../transport/response-stream'
import type { NodeRoles } from '../calls/result'
import type { ErrorClasses } from '../errors'
import { type ForeignObject, type HeaderValues, hiddenIn, hide } from '../shared'

export interface ConnectionOptions {
  url: URL
  id?: string
  headers?: HeaderValues
  roles?: NodeRoles
  status?: string
  tls?: object | null
  ssl?: object | null
  agent?: ForeignObject
  proxy?: string | URL
  caFingerprint?: string
  auth?: object
  timeout?: number | null
}

export interface ConnectionRequestParams {
  method: string
  path: string
  querystring?: string
  headers?: HeaderValues
  body?: ForeignObject
  timeout?: number
}

/** A request's options in the form that node:http takes. */
export interface HttpRequestOptions {
  protocol: string
  hostname: string
  port: string | undefined
  method: string
  /** The path, including the query string. */
  path: string
  headers: HeaderValues
  [key: string]: ForeignObject
}

export interface AttemptLimits {
  timeout?: number | null
  maxResponseSize?: number
  signal?: AbortSignal
}

/** The state that is kept out of sight on a connection. */
export interface ConnectionLink {
  /** The options that the subclass passed to our constructor. They can hold private keys. */
  options: object
  /** Sends a request through the client. It is set once a client has adopted the connection. */
  passOn?(
    request: HttpRequestOptions,
    params: ConnectionRequestParams,
    limits: AttemptLimits,
  ): Promise<Reply>
}

export class BaseConnection {
  static statuses = { ALIVE: 'alive', DEAD: 'dead' }

  url: URL
  id: string
  headers: HeaderValues
  roles?: NodeRoles
  status = 'alive'

  constructor(options: ConnectionOptions) {
    this.url = options.url
    this.id = options.id ?? options.url.href
    this.headers = { ...options.headers }
    this.roles = options.roles
    hide(this, { options } satisfies ConnectionLink)
  }

  /** Subclasses override this to change the request that `request` sends. */
  buildRequestObject(params: ConnectionRequestParams, _options?: unknown): HttpRequestOptions {
    const { path, querystring, headers, ...rest } = params
    const { protocol, hostname, port, href, origin } = this.url
    const search = querystring ? `?${querystring}` : ''
    return {
      ...rest,
      protocol,
      hostname: hostname.replace(/^\[|\]$/g, ''),
      port: port || undefined,
      href,
      origin,
      pathname: path,
      search,
      path: path + search,
      headers: { ...this.headers, ...headers },
    }
  }

  close(): Promise<void> {
    return Promise.resolve()
  }

  [inspect.custom](): object {
    return { url: this.url.origin, id: this.id, status: this.status }
  }
}

/** Implements `request` for the base Connection classes of both entry points. */
export async function sendFrom(
  connection: BaseConnection,
  params: ConnectionRequestParams,
  limits: AttemptLimits,
  errors: ErrorClasses,
): Promise<ResponseStream> {
  const { passOn } = hiddenIn<ConnectionLink>(connection) ?? {}
  if (!passOn)
    throw new errors.ConfigurationError(
      'A Connection cannot stand alone here. Give its class to a Client, as the option Connection',
    )
  const reply = await passOn(connection.buildRequestObject(params, limits), params, limits)
  if (limits.signal?.aborted) throw new errors.RequestAbortedError('Request aborted')
  if (!reply.failure) return streamOfWhole(reply)
  throw hide(
    new errors[reply.failure === Failure.Timeout ? 'TimeoutError' : 'ConnectionError'](reply.head),
    reply,
  )
}
