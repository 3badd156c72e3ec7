// Finds the OpenTelemetry API, where the program has registered a provider with it.
import type { Request } from '../transport/request'

export type Api = typeof import('@opentelemetry/api')

/** The global under which the API keeps its providers. Looking there spares loading the package. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1')

let api: Api | null | undefined

export function registeredApi(signal: 'trace' | 'metrics'): Api | undefined {
  if (!(globalThis as { [REGISTRY]?: Record<string, unknown> })[REGISTRY]?.[signal])
    return undefined
  try {
    if (api === undefined) api = require('@opentelemetry/api') as Api
  } catch {
    api = null
  }
  return process.env.OTEL_ELASTICSEARCH_ENABLED === 'false' ? undefined : (api ?? undefined)
}

/** A broken processor, sampler or propagator must not cost a call its outcome. */
export function reportFault(error: unknown): void {
  api?.diag.error('elasticsearch-futures could not record a call', error)
}

export const operationOf = ({ name, method }: Request) =>
  name === 'request' ? method : name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)
