import { MAX_RESPONSE_BYTES } from '../../transport/request'
import {
  BaseConnection,
  type ConnectionRequestParams,
  sendFrom,
} from '../connections/base-connection'
import type { AskConnection, ConnectionAnswer } from '../connections/connection-interceptor'
import type { CallbackError, ForeignObject } from '../shared'
import type { ClientOptions } from './types'
import { classes } from './variant'

export class Connection extends BaseConnection {
  /** The callback gets a stream with `statusCode` and `headers`. What is returned has `abort`. */
  request(
    params: ConnectionRequestParams,
    callback: (error: CallbackError, response: ForeignObject) => void,
  ): ForeignObject {
    const controller = new AbortController()
    const limits = {
      timeout: params.timeout,
      maxResponseSize: MAX_RESPONSE_BYTES,
      signal: controller.signal,
    }
    sendFrom(this, params, limits, classes).then(
      (response) => callback(null, response),
      (error) => callback(error, null),
    )
    return { abort: () => controller.abort() }
  }
}

/** Reads the reply by events alone, because a test double's stream may have no methods. */
const ask: AskConnection = (connection, params, { signal }) =>
  new Promise<ConnectionAnswer>((resolve, reject) => {
    const request = (connection as Connection).request(params, (error, response) => {
      if (error) return reject(error)
      const { statusCode, headers } = response
      const chunks: Buffer[] = []
      const broke = (cause?: Error) =>
        reject(
          new classes.ConnectionError(cause?.message ?? 'Response aborted while reading the body'),
        )
      response.on('data', (chunk: string | Buffer) => chunks.push(Buffer.from(chunk)))
      response.on('error', broke)
      response.on('aborted', broke)
      response.on('end', () => resolve({ statusCode, headers, body: Buffer.concat(chunks) }))
    })
    signal.addEventListener('abort', () => request?.abort?.())
  })

export const askerFor = (options: ClientOptions) =>
  options.Connection && options.Connection !== Connection ? ask : undefined
