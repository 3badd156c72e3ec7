// A span for each call, where the program has registered an OpenTelemetry provider.
import type { Attributes, Span } from '@opentelemetry/api'
import type { HeaderSet } from './headers'
import type { HostPool } from './host-pool'
import type { Request } from './request'

type Api = typeof import('@opentelemetry/api')

/** Where the API keeps what is registered. Looking here spares loading it. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1')
const FITS_LINE = /^[\w-]+: [\x20-\x7e]+\n$/

const querystring = (): typeof import('node:querystring') => require('node:querystring')

let api: Api | null | undefined

function registeredApi(): Api | undefined {
  if (!(globalThis as { [REGISTRY]?: { trace?: unknown } })[REGISTRY]?.trace) return undefined
  try {
    if (api === undefined) api = require('@opentelemetry/api') as Api
  } catch {
    api = null
  }
  return process.env.OTEL_ELASTICSEARCH_ENABLED === 'false' ? undefined : (api ?? undefined)
}

function hostAttributes(host: string, path: string): Attributes {
  const { hostname, port, protocol } = new URL(host)
  return {
    'server.address': hostname,
    'server.port': Number(port || (protocol === 'https:' ? 443 : 80)),
    // The query is left out, as it can hold tokens.
    'url.full': host + path,
  }
}

function parameterAttributes({ pathKeys = [], pathValues = [] }: Request): Attributes {
  return Object.fromEntries(
    pathKeys.flatMap((key, position) => {
      const value = pathValues[position]
      return value ? [[`db.operation.parameter.${key}`, querystring().unescape(value)]] : []
    }),
  )
}

export class CallSpan {
  /** The header lines that carry the trace on. */
  readonly lines: string
  readonly #span: Span
  readonly #path: string

  /** `host` stands in until an attempt has chosen one. */
  constructor(api: Api, request: Request, given: HeaderSet, host: string) {
    const { trace, context, propagation, SpanKind } = api
    const { name, method, path } = request
    const operation =
      name === 'request' ? method : name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)
    const [, encoded] = /^\/([^/_][^/]*)/.exec(path) ?? []
    const index = encoded && querystring().unescape(encoded)
    const attributes = {
      'db.system.name': 'elasticsearch',
      'db.operation.name': operation,
      'db.collection.name': index,
      'http.request.method': method,
      ...hostAttributes(host, path),
      ...parameterAttributes(request),
    }
    const tracer = trace.getTracer('elasticsearch-futures')
    this.#span = tracer.startSpan(index ? `${operation} ${index}` : operation, {
      kind: SpanKind.CLIENT,
      attributes,
    })
    this.#path = path
    const { traceId, spanId, traceFlags } = this.#span.spanContext()
    const headers = trace.isSpanContextValid(this.#span.spanContext())
      ? { traceparent: `00-${traceId}-${spanId}-0${traceFlags & 1}` }
      : {}
    propagation.inject(trace.setSpan(context.active(), this.#span), headers)
    // A server refuses a header that comes twice, and a tracestate belongs to its traceparent.
    const isGiven = (key: string) =>
      given.has(key) || (key === 'tracestate' && given.has('traceparent'))
    this.lines = Object.entries(headers)
      .flatMap(([key, value]) =>
        isGiven(key.toLowerCase()) ? [] : `${key.toLowerCase()}: ${value}\n`,
      )
      .filter((line) => FITS_LINE.test(line))
      .join('')
  }

  end(host: string | undefined, status: number | undefined, failure: string | undefined): void {
    const span = this.#span
    try {
      if (host) span.setAttributes(hostAttributes(host, this.#path))
      if (status) span.setAttribute('db.response.status_code', String(status))
      if (failure)
        span
          .setAttribute('error.type', failure)
          .setStatus({ code: (api as Api).SpanStatusCode.ERROR })
      span.end()
    } catch (error) {
      reportFault(error)
    }
  }
}

/** A broken processor, sampler or propagator must not cost a call its outcome. */
function reportFault(error: unknown): void {
  api?.diag.error('elasticsearch-futures could not trace a call', error)
}

export function startSpan(
  request: Request,
  headers: HeaderSet,
  pool: HostPool,
): CallSpan | undefined {
  const found = registeredApi()
  try {
    return found && new CallSpan(found, request, headers, pool.urls[0] as string)
  } catch (error) {
    reportFault(error)
    return undefined
  }
}
