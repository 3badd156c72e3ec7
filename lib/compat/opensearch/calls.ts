// A call of OpenSearch's client takes a callback or gives a promise, and can be aborted either way.
import type { Endpoint, Params } from '../../api/endpoint'
import { nextTick } from '../../common/timers'
import type { RequestOptions, RequestParams } from '../calls/result'
import {
  type CallContext,
  contextOf,
  snakeCase,
  transportParamsFor,
} from '../calls/transport-params'
import { adapterOf, directAdapterOf, transportOf } from '../clients/base-transport'
import type { OfficialError } from '../errors'

type Callback = (error: unknown, result: unknown) => void

export const NO_RESULT = { body: null, statusCode: null, headers: null, warnings: null }
const CORE_NAMESPACE =
  /^(\w+|(cat|cluster|danglingIndices|indices|ingest|nodes|snapshot|tasks)\.\w+)$/

/** The callback may stand in the place of the options or of the parameters. */
export function argumentsOf<Given>(
  values: unknown[],
): [Given, RequestOptions | undefined, Callback | undefined] {
  const at = values.findIndex((value) => typeof value === 'function')
  return [
    ((at !== 0 && values[0]) || {}) as Given,
    at === 0 || at === 1 ? undefined : (values[1] as RequestOptions),
    values[at] as Callback | undefined,
  ]
}

export function abortable(
  callback: Callback | undefined,
  promise: Promise<unknown>,
  context: CallContext = {},
): unknown {
  const call = (callback ? {} : promise) as { abort(): unknown }
  call.abort = () => {
    context.abort?.()
    context.job?.abort()
    return call
  }
  // Outside the promise, an exception of the callback is an uncaught one, as it would be there.
  if (callback)
    promise.then(
      (result) => nextTick(() => callback(null, result)),
      (error?: OfficialError) => nextTick(() => callback(error, error?.meta ?? NO_RESULT)),
    )
  return call
}

/** Version 2 of the client also took parameters in camelCase. */
export function inSnakeCase<Given extends object>(
  params: Given,
  keeps: (key: string) => boolean = () => false,
): Given {
  let spelled = params as Params
  for (const key in params) {
    if (key === key.toLowerCase() || keeps(key)) continue
    const { [key]: value, ...rest } = spelled
    spelled = { ...rest, [snakeCase(key)]: value }
  }
  return spelled as Given
}

export function callEndpoint(client: object, endpoint: Endpoint, values: unknown[]): unknown {
  const [given, options, callback] = argumentsOf<Params>(values)
  // The parameters of plugins may really be in camelCase.
  const params = inSnakeCase(given, () => !CORE_NAMESPACE.test(endpoint.name))
  const adapter = directAdapterOf(client)
  const context = contextOf(undefined, options)
  if (adapter) return abortable(callback, adapter.call(endpoint, params, options, context), context)
  let request: RequestParams
  try {
    request = transportParamsFor(endpoint, params, false)
  } catch (error) {
    return abortable(callback, Promise.reject(adapterOf(client).translate(error)))
  }
  return transportOf(client).request(request, options ?? {}, callback)
}
