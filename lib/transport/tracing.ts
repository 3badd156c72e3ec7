// A span for each call, where the program has registered an OpenTelemetry provider.
import type { Span } from '@opentelemetry/api'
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

export class CallSpan {
  /** The header lines that carry the trace on. */
  readonly lines: string
  readonly #span: Span
  readonly #path: string

  constructor({ trace, context, propagation, SpanKind }: Api, { name, method, path }: Request) {
    const operation =
      name === 'request' ? method : name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)
    const [, encoded] = /^\/([^/_][^/]*)/.exec(path) ?? []
    const index = encoded && querystring().unescape(encoded)
    const attributes = {
      'db.system.name': 'elasticsearch',
      'db.operation.name': operation,
      'db.collection.name': index,
      'http.request.method': method,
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
    const lines = Object.entries(headers).map(([key, value]) => `${key.toLowerCase()}: ${value}\n`)
    this.lines = lines.filter((line) => FITS_LINE.test(line)).join('')
  }

  /** `failure` is a short name, as messages can quote documents. The query is left out too. */
  end(host: string | undefined, status: number | undefined, failure: string | undefined): void {
    const span = this.#span
    if (host) {
      const { hostname, port, protocol } = new URL(host)
      span.setAttributes({
        'server.address': hostname,
        'server.port': Number(port || (protocol === 'https:' ? 443 : 80)),
        'url.full': host + this.#path,
      })
    }
    if (status) span.setAttribute('db.response.status_code', String(status))
    if (failure)
      span
        .setAttribute('error.type', failure)
        .setStatus({ code: (api as Api).SpanStatusCode.ERROR })
    span.end()
  }
}

export function startSpan(request: Request): CallSpan | undefined {
  const found = registeredApi()
  return found && new CallSpan(found, request)
}
