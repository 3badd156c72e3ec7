// Tells how long a request asks the server to take before it answers.
import { isRecord } from '../common/checks'

const UNITS: Record<string, number> = {
  nanos: 1e-6,
  micros: 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
}
const LIMITS = /^(timeout|(master|cluster_manager|wait_for|wait_for_completion|request)_timeout)$/
const CONDITIONS = /^wait_for_(status|nodes|events|no_\w+|active_shards|metadata_version|advance)$/
/** How many ms the server waits for a wait_for_* condition when the request names no limit. */
const USUAL_LIMIT = 60_000

/** Turns a duration such as '30s' into ms. For the servers, -1 means no limit. */
export function durationOf(value: unknown): number | undefined {
  if (value === '-1' || value === -1) return Number.POSITIVE_INFINITY
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)([a-z]+)$/i.exec(String(value).trim()) ?? []
  const milliseconds = Number(amount) * (UNITS[unit.toLowerCase()] ?? Number.NaN)
  return Number.isNaN(milliseconds) ? undefined : milliseconds
}

/** How many ms the request lets the server wait. `usual` is the endpoint's default. */
export function serverWaitOf(query: string, body: unknown, usual?: string): number | undefined {
  const inBody = isRecord(body) ? (body.wait_for_completion_timeout ?? body.timeout) : undefined
  if (usual === undefined && inBody === undefined && !/timeout=|wait_for_/.test(query))
    return undefined
  const params = new URLSearchParams(query)
  const completion = params.get('wait_for_completion')
  const limits = [...params].flatMap(([key, value]) => (LIMITS.test(key) ? [value] : []))
  const waits = [...limits, inBody].map((limit) => durationOf(limit) ?? 0)
  if (completion !== 'false') waits.push(durationOf(completion === null ? usual : -1) ?? 0)
  if (limits.length === 0 && [...params.keys()].some((key) => CONDITIONS.test(key)))
    waits.push(USUAL_LIMIT)
  return Math.max(...waits)
}
