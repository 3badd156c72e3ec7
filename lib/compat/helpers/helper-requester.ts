// Sends a helper's requests through `transport.request` if the program has wrapped it or listens to
// events.
import { ConfigurationError } from '../../common/errors'
import type { Request, Requester, Settings } from '../../transport/request'
import type { RequestOptions, RequestParams, Result } from '../calls/result'
import type { CallContext } from '../calls/transport-params'
import { directAdapterOf, transportOf } from '../clients/base-transport'
import { ownError } from '../errors'
import { carrying } from '../shared'

/** `asLines` is how the official helper passes a bulk body on. */
function paramsFor(request: Request, asLines: boolean): RequestParams {
  const { name, method, path, query, ndjson, body } = request
  const querystring = Object.fromEntries(new URLSearchParams(query))
  const text =
    typeof body === 'object'
      ? Buffer.from(body.buffer, body.byteOffset, body.length).toString()
      : body
  const content = ndjson
    ? { bulkBody: asLines ? text?.split('\n').slice(0, -1) : text }
    : { body: text }
  return { method, path, querystring, ...content, meta: { name } }
}

/** `options` are those that the program gave to the helper, and `direct` has them applied. */
export function helperRequester(
  client: object,
  direct: Requester,
  options: RequestOptions,
  isLoad: boolean,
): Requester {
  // A Transport that answers by itself is a test double, behind which there is no cluster to ask.
  let reachesCluster = directAdapterOf(client) !== undefined
  const send = async (request: Request, settings: Settings) => {
    const adapter = directAdapterOf(client)
    if (adapter && (!adapter.hasListeners || request.isOwn)) return direct.send(request, settings)
    let isParsed = false
    // Our fast parser for bulk replies drops fields that a listener may want, so it is not used
    // here.
    const needed = request.name === 'bulk' ? undefined : request.parse
    const parse =
      needed &&
      ((body: Buffer) => {
        isParsed = true
        return needed(body)
      })
    const helper = { isLoad, hasArrived: false }
    const changes = (
      ['maxRetries', 'requestTimeout', 'maxResponseSize', 'signal', 'ignore'] as const
    )
      .filter((key) => key === 'ignore' || settings[key] !== direct.settings[key])
      .map((key) => [key, settings[key]])
    const own = {
      ...options,
      ...Object.fromEntries(changes),
      asStream: false,
      meta: true,
      ...carrying({ request: { ...request, parse }, helper } satisfies CallContext),
    }
    try {
      const result = await transportOf(client).request(paramsFor(request, !adapter), own)

      if (parse && !isParsed)
        throw new ConfigurationError(
          "This helper reads the server's own bytes, so the Transport must pass on the path and querystring that it is given",
        )
      reachesCluster = helper.hasArrived
      const { body } = result as Result
      return request.fillIn && !helper.hasArrived ? request.fillIn(body) : body
    } catch (error) {
      throw ownError(error)
    }
  }
  return {
    ...direct,
    send,
    layoutOf: (name, records) => (reachesCluster ? direct.layoutOf(name, records) : undefined),
  }
}
