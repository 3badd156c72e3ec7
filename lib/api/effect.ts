// Tells from its wire form whether a request may be repeated.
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
