import { METHODS } from '../engine/wire'
import type { Request } from '../transport/request'
import { effectOfPath, isLongRunning, serverWaitOf } from './effect'
import type { Params } from './endpoint'
import { checks, serialiseBody, withPairs } from './values'

const KEYS = ['method', 'path', 'query', 'body', 'client']
const NDJSON_PATH = /\/_(bulk|msearch(\/template)?)$/
const NOT_IN_URL = /%(?![\da-f]{2})|[^\w\-.~!$&'()*+,;=:@/?%]/giu

/** Encodes what a URL cannot hold. What is already encoded stays as it is. */
function escaped(name: string, text: string): string {
  if (/[\p{Cc}\p{Cs}]/u.test(text))
    checks.fail(`request: "${name}" holds a line break or other control character`)
  return text.replace(NOT_IN_URL, encodeURIComponent)
}

/** `client.request`: any method and path. */
export const rawRequest = {
  name: 'request',
  request(params: Params, isNdjson = false): Request {
    checks.record('request', params, KEYS)
    const given = params.method ?? 'GET'
    const method = METHODS.find(
      (known) => typeof given === 'string' && known === given.toUpperCase(),
    )
    if (!method) checks.expected('request: "method"', `one of ${METHODS.join(', ')}`, given)
    const target = escaped('path', checks.text('request: "path"', params.path))
    const [, rest, inline = ''] = /^\/?([^?]*)(?:\?(.*))?$/.exec(target) ?? []
    const path = `/${rest}`
    const query =
      typeof params.query === 'string'
        ? [inline, escaped('query', params.query.replace(/^\?/, ''))].filter(Boolean).join('&')
        : withPairs('request: "query"', inline, params.query ?? {})
    const ndjson = isNdjson || NDJSON_PATH.test(path)
    const body = params.body ?? undefined
    if (body !== undefined && method === 'HEAD') checks.fail('request: HEAD takes no "body"')
    return {
      name: 'request',
      method,
      path,
      query,
      body: body === undefined ? undefined : serialiseBody('request', body, ndjson),
      ndjson,
      accept: /^\/_cat(\/|$)/.test(path) ? 'text/plain' : 'application/json',
      answersJson: false,
      effect: effectOfPath(method, path, query),
      serverWait: serverWaitOf(query, undefined, isLongRunning(path) ? '-1' : undefined),
    }
  },
}
