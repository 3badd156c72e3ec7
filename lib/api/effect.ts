// Tells from a request's wire form whether it may be repeated, and how long the server may take.

import { isRecord } from '../common/checks'
import type { Method } from '../engine/wire'
import type { Effect } from '../transport/request'

/**
 * Query parameters with which a repeat could conflict with the first attempt, or land elsewhere.
 */
const CONDITIONAL = /(^|&)(op_type=create|if_seq_no=|if_primary_term=|version=|pipeline=)/
const SEARCHES =
  /^(\/[^/_][^/]*|\/_all)?\/_(m?search(\/template)?|count|mget|field_caps|m?termvectors|validate\/query)$/
const CURSORS = /^\/(_search\/scroll|_sql|_plugins\/_sql)(\/|$)/
const STEPWISE = /\/_(reindex|(update|delete)_by_query)\/?$/
const MAINTENANCE = /^(\/[^/]+)?\/_(refresh|flush|reload_search_analyzers)\/?$/
const ENROLMENT = /^\/_security\/enroll\//
const DOCUMENT = /^\/[^/_][^/]*\/_doc\/[^/]+$/

/** The effect of an index or delete by id. A date-math name may mean another index on a repeat. */
export function effectOfWriteById(path: string, query: string): Effect {
  return CONDITIONAL.test(query) || path.startsWith('/%3C') ? 'write' : 'idempotent'
}

/**
 * With wait_for_completion=false the server only starts a task, so a refusal means that nothing was
 * done.
 */
export function effectWith(effect: Effect, query: string): Effect {
  return effect === 'stepwise' && /(^|&)wait_for_completion=false/.test(query) ? 'write' : effect
}

/** Whether a path that is not in the generated table answers only after long work. */
export function isLongRunning(path: string): boolean {
  return STEPWISE.test(path) || /\/_forcemerge\/?$/.test(path)
}

/** The effect of a path that is not in the generated table. An unknown path counts as a write. */
export function effectOfPath(method: Method, path: string, query: string): Effect {
  if (method !== 'DELETE' && CURSORS.test(path)) return 'cursor'
  if (STEPWISE.test(path) && method === 'POST') return effectWith('stepwise', query)
  if (MAINTENANCE.test(path)) return 'idempotent'
  if (ENROLMENT.test(path)) return 'write'
  if (method === 'GET' || method === 'HEAD' || method === 'OPTIONS') return 'read'
  if (method === 'POST' && SEARCHES.test(path)) return 'read'
  return method !== 'PATCH' && DOCUMENT.test(path) ? effectOfWriteById(path, query) : 'write'
}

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
