// What a program's Connection class extends.
import { inspect } from 'node:util'
import type { ForeignObject, HeaderValues } from './open-types'
import type { NodeRoles } from './result'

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

/** As node:http takes it. */
export interface HttpRequestOptions {
  protocol: string
  hostname: string
  port: string | undefined
  method: string
  /** With the query. */
  path: string
  headers: HeaderValues
  [key: string]: ForeignObject
}

/** What each connection has passed on to this class. It can hold keys, so it is kept outside. */
export const optionsOfConnection = new WeakMap<object, ConnectionOptions>()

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
    optionsOfConnection.set(this, options)
  }

  /** What `request` sends is what this returns. */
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
