// Spans and metrics, where the program has registered a provider with the OpenTelemetry API.

import type {
  Attributes,
  BatchObservableResult,
  Histogram,
  MeterProvider,
  Span,
} from '@opentelemetry/api'
import type { HeaderSet } from '../transport/headers'
import type { HostPool } from '../transport/hosts/host-pool'
import type { Request } from '../transport/request'
import type { ClientStats } from './events'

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

export interface Measured {
  stats(): ClientStats
}

/**
 * The histogram's bucket bounds in seconds, as OpenTelemetry's conventions for databases advise.
 */
const DURATION_BOUNDS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10]
const CLIENT = 'db.client.connection.pool.name'

/** Held weakly, so that a client that is dropped can be collected. */
const clients = new Set<WeakRef<Measured>>()
const collected = new FinalizationRegistry<WeakRef<Measured>>((client) => clients.delete(client))

export class Metrics {
  readonly provider: MeterProvider
  readonly #durations: Histogram

  constructor(provider: MeterProvider) {
    const meter = provider.getMeter('elasticsearch-futures')
    const gauge = (name: string, unit: string) =>
      meter.createObservableGauge(`esf.${name}`, { unit })
    const instruments = {
      inFlight: gauge('requests.in_flight', '{request}'),
      queued: gauge('calls.queued', '{call}'),
      hostInFlight: gauge('host.requests.in_flight', '{request}'),
      hostHealthy: gauge('host.healthy', '1'),
      calls: meter.createObservableCounter('esf.calls', { unit: '{call}' }),
    }
    const observe = (result: BatchObservableResult, stats: ClientStats) => {
      const own = { [CLIENT]: stats.name }
      result.observe(instruments.inFlight, stats.inFlight, own)
      result.observe(instruments.queued, stats.queued, own)
      for (const outcome of ['succeeded', 'failed', 'refused'] as const)
        result.observe(instruments.calls, stats[outcome], { ...own, outcome })
      for (const { url, inFlight, state } of stats.hosts) {
        result.observe(instruments.hostInFlight, inFlight, { ...own, 'url.full': url })
        result.observe(instruments.hostHealthy, Number(state === 'healthy'), {
          ...own,
          'url.full': url,
        })
      }
    }
    meter.addBatchObservableCallback((result) => {
      for (const client of clients) {
        const stats = client.deref()?.stats()
        if (stats) observe(result, stats)
      }
    }, Object.values(instruments))
    this.provider = provider
    this.#durations = meter.createHistogram('db.client.operation.duration', {
      unit: 's',
      advice: { explicitBucketBoundaries: DURATION_BOUNDS },
    })
  }

  /** `duration` is in ms. */
  noteCall(client: string, request: Request, duration: number, error: string | undefined): void {
    try {
      this.#durations.record(duration / 1000, {
        [CLIENT]: client,
        'db.system.name': 'elasticsearch',
        'db.operation.name': operationOf(request),
        ...(error && { 'error.type': error }),
      })
    } catch (fault) {
      reportFault(fault)
    }
  }
}

let current: Metrics | undefined

/** Undefined unless the program has registered a meter provider. */
export function currentMetrics(): Metrics | undefined {
  const provider = registeredApi('metrics')?.metrics.getMeterProvider()
  try {
    if (provider && provider !== current?.provider) current = new Metrics(provider)
  } catch (fault) {
    reportFault(fault)
  }
  return provider && current
}

/** Returns the function that ends the measuring. */
export function measure(client: Measured): () => void {
  const reference = new WeakRef(client)
  clients.add(reference)
  collected.register(client, reference)
  currentMetrics()
  return () => clients.delete(reference)
}
