// A call of OpenSearch's client takes a callback or gives a promise, and can be aborted either way.
import { nextTick } from '../../common/timers'
import type { CallHandle } from '../call-adapter'
import type { Any } from '../options'
import type { RequestOptions } from '../result'

const NO_RESULT = { body: null, statusCode: null, headers: null, warnings: null }

export function callWith(
  values: Any[],
  start: (params: Any, options: RequestOptions | undefined, handle: CallHandle) => Promise<unknown>,
): Any {
  const callback = typeof values.at(-1) === 'function' ? values.pop() : undefined
  const handle: CallHandle = {}
  const promise: Any = start(values[0] ?? {}, values[1], handle)
  const call = callback ? {} : promise
  call.abort = () => {
    handle.aborted = true
    handle.job?.abortWith()
    return call
  }
  // Outside the promise, an exception of the callback is an uncaught one, as it would be there.
  const finish = (error: unknown, result: unknown) => nextTick(() => callback(error, result))
  if (callback)
    promise.then(
      (result: unknown) => finish(null, result),
      (error: Any) => finish(error, error?.meta ?? NO_RESULT),
    )
  return call
}

/** Version 2 of the client also took parameters in camelCase. Those of plugins may really be so. */
export function inSnakeCase(
  params: Record<string, unknown>,
  isPlugin: () => boolean,
): Record<string, unknown> {
  let spelled = params
  for (const key in params) {
    if (key === key.toLowerCase() || isPlugin()) continue
    const { [key]: value, ...rest } = spelled
    spelled = { ...rest, [key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)]: value }
  }
  return spelled
}
