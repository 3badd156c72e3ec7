// Reports one call, from when it is made to its outcome: as a span, as events, and as a duration.

import { now } from '../common/timers'
import type { Request, Settings } from '../transport/request'
import type { Transport } from '../transport/transport'
import type { CallEvent } from './events'
import { currentMetrics } from './metrics'
import type { Telemetry } from './telemetry'
import { startSpan } from './tracing'

export interface CallWatch {
  /** The header lines that pass the call's trace context to the server. */
  traceLines: string
  /** True if a diagnostics channel has subscribers for this call. */
  isPublished: boolean
  end(outcome: Pick<CallEvent, 'host' | 'status' | 'error' | 'retries'>): void
}

/** Starts to observe a call. Undefined if there is no tracer, meter, logger or subscriber. */
export function watchCall(
  telemetry: Telemetry,
  { pool }: Transport,
  request: Request,
  settings: Settings,
): CallWatch | undefined {
  if (request.isOwn) return undefined
  const span = settings.isUntraced ? undefined : startSpan(request, settings.headers, pool)
  const metrics = settings.isUntraced ? undefined : currentMetrics()
  const event = telemetry.callStarted(request, settings)
  if (!span && !metrics && !event) return undefined
  const started = now()
  return {
    traceLines: span?.lines ?? '',
    isPublished: event !== undefined,
    end(outcome) {
      const duration = now() - started
      span?.end(outcome.host, outcome.status, outcome.error)
      metrics?.noteCall(telemetry.name, request, duration, outcome.error)
      if (event) telemetry.callEnded(event, { ...outcome, duration })
    },
  }
}
