// A span for each call, where the program has registered an OpenTelemetry provider.
import type { Attributes, Span } from '@opentelemetry/api'
import type { HeaderSet } from '../transport/headers'
import type { HostPool } from '../transport/hosts/host-pool'
import type { Request } from '../transport/request'
import { type Api, operationOf, registeredApi, reportFault } from './opentelemetry'

const FITS_LINE = /^[\w-]+: [\x20-\x7e]+\n$/

const querystring = (): typeof import('node:querystring') => require('node:querystring')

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
  /** The header lines that pass the trace context to the server. */
  readonly lines: string
  readonly #api: Api
  readonly #span: Span
  readonly #path: string

  /** `host` stands in until an attempt has chosen one. */
  constructor(api: Api, request: Request, given: HeaderSet, host: string) {
    const { trace, context, propagation, SpanKind } = api
    const { method, path } = request
    const operation = operationOf(request)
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
    this.#api = api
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
        span.setAttribute('error.type', failure).setStatus({ code: this.#api.SpanStatusCode.ERROR })
      span.end()
    } catch (error) {
      reportFault(error)
    }
  }
}

export function startSpan(
  request: Request,
  headers: HeaderSet,
  pool: HostPool,
): CallSpan | undefined {
  const found = registeredApi('trace')
  try {
    return found && new CallSpan(found, request, headers, pool.urls[0] as string)
  } catch (error) {
    reportFault(error)
    return undefined
  }
}
