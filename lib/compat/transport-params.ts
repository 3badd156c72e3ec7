// A request as `transport.request` gets it, and back.
import type { Endpoint, Params, UnwrittenParts } from '../api/endpoint'
import { rawRequest } from '../api/raw-request'
import type { Request } from '../transport/request'
import type { RequestParams } from './result'

/** What a method knew of its request. The query object is the key, as it outlasts a spread of the params. */
const known = new WeakMap<object, Request>()

export const snakeCase = (name: string) =>
  name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)

export function remember(querystring: object, request: Request): void {
  known.set(querystring, request)
}

export function transportParamsFor(endpoint: Endpoint, given: Params): RequestParams {
  const parts: UnwrittenParts = { query: {} }
  const request = endpoint.request(given, true, parts)
  const { method, path, pathKeys = [], ndjson, name } = request
  remember(parts.query, request)
  return {
    method,
    path,
    querystring: parts.query,
    [ndjson ? 'bulkBody' : 'body']: parts.body,
    meta: {
      name: snakeCase(name),
      pathParts: Object.fromEntries(pathKeys.map((key) => [key, given[key]])),
    },
  }
}

export function requestFrom({ method, path, querystring, body, bulkBody }: RequestParams): Request {
  const content = body ?? bulkBody
  const isEmpty = content === '' || (Buffer.isBuffer(content) && content.length === 0)
  const request = rawRequest.request(
    { method, path, query: querystring, body: isEmpty ? undefined : content },
    bulkBody !== undefined && bulkBody !== null,
  )
  const original = known.get(querystring)
  const isSame = original?.method === request.method && original.path === request.path
  if (!isSame) return request
  // Another query can change what a repeat does, and what the reply is.
  const { name, pathKeys, pathValues, accept, parse } = original
  const answersJson = original.answersJson && !/(^|&)format=/.test(request.query)
  return original.query === request.query
    ? { ...original, body: request.body }
    : { ...request, name, pathKeys, pathValues, accept, answersJson, parse }
}
