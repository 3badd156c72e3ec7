// Converts between our requests and the parameters of `transport.request`.
import type { Endpoint, Params, UnwrittenParts } from '../../api/endpoint'
import { rawRequest } from '../../api/raw-request'
import type { Job } from '../../calls/job'
import type { Request } from '../../transport/request'
import { hiddenIn, hide } from '../shared'
import type { RequestParams } from './result'

/** What goes with one call on its way through a program's Transport, beside its parameters and options. */
export interface CallContext {
  /** The original request, which says how its reply is read and whether it may be repeated. */
  request?: Request
  /** Set for a helper's request. A load goes on after its client is closed. */
  helper?: { isLoad: boolean; hasArrived: boolean }
  /**
   * Aborts the call. It is a plain function, as an AbortController costs more than the call itself.
   */
  abort?(): void
  job?: Job
}

/**
 * Finds a call's context on its query object, which survives when a Transport class spreads the
 * parameters.
 */
export const contextOf = (params: RequestParams | undefined, options: unknown): CallContext => ({
  ...hiddenIn<CallContext>(params),
  ...hiddenIn<CallContext>(params?.querystring),
  ...hiddenIn<CallContext>(options),
})

export const snakeCase = (name: string) =>
  name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)

export function transportParamsFor(
  endpoint: Endpoint,
  given: Params,
  hasMeta = true,
): RequestParams {
  const parts: UnwrittenParts = { query: {} }
  const request = endpoint.request(given, true, parts)
  const { method, path, pathKeys = [], ndjson, name } = request
  const params = {
    method,
    path,
    querystring: hide(parts.query, { request }),
    [ndjson ? 'bulkBody' : 'body']: parts.body,
    ...(hasMeta && {
      meta: {
        name: snakeCase(name),
        pathParts: Object.fromEntries(pathKeys.map((key) => [key, given[key]])),
      },
    }),
  }
  return hide(params, { request })
}

export function requestFrom(
  { method, path, querystring, body, bulkBody }: RequestParams,
  { request: original }: CallContext,
): Request {
  const content = body ?? bulkBody
  const isEmpty = content === '' || (Buffer.isBuffer(content) && content.length === 0)
  const request = rawRequest.request(
    { method, path, query: querystring, body: isEmpty ? undefined : content },
    bulkBody !== undefined && bulkBody !== null,
  )
  const isSame = original?.method === request.method && original.path === request.path
  if (!isSame) return request
  // The Transport may have changed the query, and with it whether a repeat is safe and what the
  // reply is.
  const { name, pathKeys, pathValues, accept, parse, convert, fillIn, isOwn } = original
  const answersJson = original.answersJson && !/(^|&)format=/.test(request.query)
  return original.query === request.query
    ? { ...original, body: request.body }
    : { ...request, name, pathKeys, pathValues, accept, answersJson, parse, convert, fillIn, isOwn }
}
