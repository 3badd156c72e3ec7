// Reads the options of a client or a call as leniently as the official clients do.

import { durationOf } from '../../api/effect'
import { MAX_RETRIES, withOptions } from '../../client/call-options'
import { type Checks, MAX_TIME } from '../../common/checks'
import type { Selector } from '../../transport/hosts/host-pool'
import { MAX_RESPONSE_BYTES, type Settings } from '../../transport/request'
import type { TransportSettings } from '../clients/options'
import type { ConnectionPool } from '../connections/connection-pool'
import type { ClientVariant, HeaderValues } from '../shared'
import type { ConnectionInfo, RequestOptions } from './result'

/**
 * The nearest whole number in the range. It accepts numeric text, and is undefined for anything
 * else.
 */
export function clamped(value: unknown, least: number, most = MAX_TIME): number | undefined {
  const number =
    typeof value === 'number' || (value && typeof value === 'string') ? Number(value) : Number.NaN
  return Number.isNaN(number) ? undefined : Math.min(Math.max(Math.ceil(number), least), most)
}

export function millisecondsOf(name: string, time: unknown, checks: Checks): number | undefined {
  if (time === undefined || time === null) return undefined
  const found =
    /^\d+$/.test(String(time)) || typeof time === 'number'
      ? Number(time)
      : durationOf(String(time).replace(' ', ''))
  if (found === undefined || !(found >= 0))
    checks.expected(name, "milliseconds, or a time such as '30s'", time)
  return found >= 2 ** 31 ? 0 : Math.ceil(found)
}

/**
 * Drops headers without a value, and framing headers that a relay has copied from another message.
 */
export function sendableHeaders(
  headers: HeaderValues | undefined | null,
): HeaderValues | undefined {
  if (!headers || Symbol.iterator in headers) return headers ?? undefined
  return Object.fromEntries(
    Object.entries(headers).filter(
      ([name, value]) => value !== null && !/^(content-length|transfer-encoding)$/i.test(name),
    ),
  )
}

/** Applies the options of a client or a call, in the official clients' names, to our settings. */
export function withCallOptions(
  base: Settings,
  options: RequestOptions,
  checks: Checks,
  opaqueIdPrefix?: string,
): Settings {
  const { ignore, maxRetries, opaqueId, compression, retryBackoff } = options
  const settings = withOptions(
    base,
    {
      ignore: ignore
        ? [ignore]
            .flat()
            .filter((status) => Number.isInteger(status) && status >= 100 && status < 600)
        : undefined,
      maxRetries: typeof maxRetries === 'number' ? clamped(maxRetries, 0, MAX_RETRIES) : undefined,
      maxResponseSize: clamped(options.maxResponseSize, 1, MAX_RESPONSE_BYTES),
      headers: sendableHeaders(options.headers),
      signal: options.signal ?? undefined,
      requestTimeout: millisecondsOf('requestTimeout', options.requestTimeout, checks),
      deadline: millisecondsOf('deadline', options.deadline, checks),
      opaqueId:
        opaqueId === undefined || opaqueId === null ? undefined : (opaqueIdPrefix ?? '') + opaqueId,
      asStream: options.asStream === true || undefined,
      openTelemetry: options.openTelemetry ?? undefined,
    },
    checks,
  )
  const maxCompressedSize = clamped(options.maxCompressedResponseSize, 1)
  if (compression === undefined && !maxCompressedSize && !retryBackoff) return settings
  return {
    ...settings,
    compress: Boolean(compression ?? base.compress),
    maxCompressedSize: maxCompressedSize ?? base.maxCompressedSize,
    backOff: retryBackoff ? (retry) => Math.max(0, 1000 * retryBackoff(0, 4, retry)) : base.backOff,
  }
}

function selectorFor(
  { nodeSelector }: TransportSettings,
  pool: ConnectionPool,
): Selector | undefined {
  if (nodeSelector === 'round-robin' || nodeSelector === 'roundRobin') return 'roundRobin'
  if (typeof nodeSelector !== 'function')
    return nodeSelector === 'random' || nodeSelector === 'sticky' ? nodeSelector : undefined
  return (hosts) => {
    const connections = hosts.map(({ url }) => pool.connectionTo(url))
    return connections.indexOf(nodeSelector(connections) as ConnectionInfo)
  }
}

export function withClientOptions(
  base: Settings,
  options: TransportSettings,
  { variant, pool }: { variant: ClientVariant; pool: ConnectionPool },
  checks: Checks,
): Settings {
  const {
    compression,
    maxRetries,
    headers,
    maxResponseSize,
    maxCompressedResponseSize,
    retryBackoff,
  } = options
  if (typeof compression === 'string' && compression !== 'gzip')
    checks.fail(`Invalid compression: '${compression}'`)
  if (!variant.readsRetriesAsNumber && Number.isInteger(maxRetries) && Number(maxRetries) < 0)
    checks.fail('The maxRetries option must be a positive integer or zero')
  const encoding = options[variant.asksForGzip] && { headers: { 'accept-encoding': 'gzip' } }
  const own = {
    headers,
    compression,
    maxResponseSize,
    maxCompressedResponseSize,
    retryBackoff,
    maxRetries: variant.readsRetriesAsNumber ? clamped(maxRetries, 0) : maxRetries,
    requestTimeout: options.requestTimeout ?? variant.defaultTimeout,
  }
  const settings = withCallOptions(withOptions(base, encoding || undefined, checks), own, checks)
  return { ...settings, selector: selectorFor(options, pool) }
}

/** OpenSearch's breaker refuses a reply that would take the heap beyond a share of its limit. */
export function withinMemory(settings: Settings, maxPercentage: number): Settings {
  const heap = (require('node:v8') as typeof import('node:v8')).getHeapStatistics()
  const share = maxPercentage >= 0 && maxPercentage <= 1 ? maxPercentage : 1
  const room = heap.heap_size_limit * share - heap.used_heap_size
  const sizeLimit = `the memoryCircuitBreaker allows, which keeps the heap below ${Math.floor(heap.heap_size_limit * share)} bytes, of which ${heap.used_heap_size} are in use`
  return room >= settings.maxResponseSize
    ? settings
    : { ...settings, maxResponseSize: Math.max(1, Math.floor(room)), sizeLimit }
}
