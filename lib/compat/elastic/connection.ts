import { buffer } from 'node:stream/consumers'
import {
  type ConnectionRequestParams,
  BaseConnection as Shared,
  sendFrom,
} from '../connections/base-connection'
import type { AskConnection } from '../connections/connection-interceptor'
import type { ForeignObject } from '../shared'
import type { ClientOptions, ConnectionRequestOptions, ConnectionRequestResponse } from './types'
import { classes } from './variant'

export class BaseConnection extends Shared {
  /** Resolves to a ConnectionRequestResponse. The type is open, as subclasses overload it. */
  async request(
    params: ConnectionRequestParams,
    options: ConnectionRequestOptions = {},
  ): Promise<ForeignObject> {
    const stream = await sendFrom(this, params, options, classes)
    const { statusCode, headers } = stream
    const bytes = await buffer(stream)
    const isText = /^text\/|json|yaml|xml/i.test(headers['content-type'] ?? 'text/plain')
    return {
      statusCode,
      headers,
      body: isText ? bytes.toString() : bytes,
    } satisfies ConnectionRequestResponse
  }
}

/**
 * HttpConnection and UndiciConnection exist for programs that name them. Both send through libcurl.
 */
export class HttpConnection extends BaseConnection {}
export class UndiciConnection extends BaseConnection {}

export function askerFor({
  Connection,
  name = 'elasticsearch-js',
}: ClientOptions): AskConnection | undefined {
  const isUsual =
    Connection?.prototype instanceof Shared
      ? Connection === HttpConnection || Connection === UndiciConnection
      : !Connection || /^(Http|Undici)Connection$/.test(Connection.name)
  if (isUsual) return undefined
  return (connection, params, limits) =>
    (connection as BaseConnection).request(params, {
      ...limits,
      timeout: limits.timeout || undefined,
      name,
    })
}
