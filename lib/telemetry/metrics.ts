// Publishes each client's statistics, and the durations of its calls, as OpenTelemetry metrics.
import type { BatchObservableResult, Histogram, MeterProvider } from '@opentelemetry/api'
import type { Request } from '../transport/request'
import type { ClientStats } from './events'
import { operationOf, registeredApi, reportFault } from './opentelemetry'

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
