// How single requests are written as parts of _mget, _bulk and _msearch, and how each item of the
// reply becomes the answer that its request would have had alone.

import { isRecord } from '../../common/checks'
import { faultOfId, MAX_ID_BYTES } from '../../common/ids'
import { withLongs } from '../../common/json'
import type { Request } from '../../transport/request'
import type { Shows } from '../../transport/retry'
import type { Route } from '../../transport/shards/layout'

export interface Part {
  kind: MergeKind
  /** Parameters that the batched API takes only for the whole request. */
  sharedQuery: string
  /** Set where only parts that name this same index may share a request. */
  index?: string
  text: string
  route?: Route
}

export interface Answer {
  status: number
  body: unknown
}

export interface MergeKind {
  name: 'mget' | 'bulk' | 'msearch'
  maxParts: number
  /** The key of the reply's list of items. */
  itemsKey: string
  join(texts: string[]): string
  /** Undefined where the item does not tell enough, and the request has to be sent alone. */
  answer(item: Record<string, unknown>, shows: Shows): Answer | 'untouched' | undefined
}

const MGET: MergeKind = {
  name: 'mget',
  maxParts: 500,
  itemsKey: 'docs',
  join: (texts) => `{"docs":[${texts.join(',')}]}`,
  answer: (item) =>
    typeof item.found === 'boolean' ? { status: item.found ? 200 : 404, body: item } : undefined,
}

const BULK: MergeKind = {
  name: 'bulk',
  maxParts: 500,
  itemsKey: 'items',
  join: (texts) => texts.join(''),
  answer(item, shows) {
    const result = item.index ?? item.create ?? item.delete
    if (!isRecord(result)) return undefined
    const { status, ...body } = result
    if (typeof status !== 'number') return undefined
    if (!isRecord(body.error)) return { status, body: withLongs(body) }
    // One invalid item fails the whole request, and a forbidden one all items on its shard, so each
    // is sent again alone.
    if (shows('untouched', String(body.error.type))) return 'untouched'
    const { caused_by: _, ...rootCause } = body.error
    return { status, body: { error: { root_cause: [rootCause], ...body.error }, status } }
  },
}

const MSEARCH: MergeKind = {
  name: 'msearch',
  // A server runs only a few searches of one request at a time.
  maxParts: 25,
  itemsKey: 'responses',
  join: (texts) => texts.join(''),
  answer(item) {
    const { status, ...body } = item
    if (typeof status !== 'number') return undefined
    return { status, body: item.error ? item : body }
  },
}

/** Which query parameters go into the part, and which are shared. Any other prevents merging. */
interface Rule {
  own: readonly string[]
  shared: readonly string[]
}

const WRITE_SHARED = ['refresh', 'timeout', 'wait_for_active_shards']
const VERSIONED = ['routing', 'if_seq_no', 'if_primary_term', 'version', 'version_type']
// An update is not here: alone it runs the index's ingest pipelines, and inside _bulk it does not.
const RULES = new Map<string, Rule>([
  [
    'get',
    {
      own: ['routing'],
      shared: [
        '_source',
        '_source_includes',
        '_source_excludes',
        'stored_fields',
        'preference',
        'realtime',
        'refresh',
      ],
    },
  ],
  [
    'index',
    { own: [...VERSIONED, 'op_type', 'pipeline'], shared: [...WRITE_SHARED, 'require_alias'] },
  ],
  ['create', { own: ['routing', 'pipeline'], shared: [...WRITE_SHARED, 'require_alias'] }],
  ['delete', { own: VERSIONED, shared: WRITE_SHARED }],
  [
    'search',
    {
      own: [
        'routing',
        'preference',
        'search_type',
        'request_cache',
        'allow_no_indices',
        'ignore_unavailable',
        'expand_wildcards',
      ],
      shared: ['typed_keys', 'rest_total_hits_as_int'],
    },
  ],
])

/**
 * Matches date math, patterns, lists, selectors and remote names, which can fail a whole request.
 */
const NOT_A_PLAIN_NAME = /\*|%3C|%2C|%3A/
const NUMERIC = ['if_seq_no', 'if_primary_term', 'version']
const VERSION_TYPES = ['internal', 'external', 'external_gte']

/** An encoded path segment or query value as a JSON string. */
function quoted(encoded: string): string {
  return encoded.includes('%') ? JSON.stringify(decodeURIComponent(encoded)) : `"${encoded}"`
}

/** A request as a part of a merged one, or undefined if it has to go alone. */
export function partOf(
  { name, path, query, body }: Request,
  staysLocal: boolean,
): Part | undefined {
  const rule = RULES.get(name)
  if (!rule) return undefined
  if (body !== undefined && (typeof body !== 'string' || body[0] !== '{' || body.includes('\n')))
    return undefined

  let members = ''
  let sharedQuery = ''
  let operation: string | undefined
  for (const pair of query === '' ? [] : query.split('&')) {
    const [key = '', value = ''] = pair.split('=')
    if (value === '') return undefined
    if (rule.shared.includes(key)) sharedQuery += sharedQuery === '' ? pair : `&${pair}`
    else if (!rule.own.includes(key)) return undefined
    else if (key === 'op_type') operation = value
    else if (key === 'version_type' && !VERSION_TYPES.includes(value)) return undefined
    else if (!NUMERIC.includes(key)) members += `,"${key}":${quoted(value)}`
    else if (/^(0|[1-9]\d{0,17})$/.test(value)) members += `,"${key}":${value}`
    else return undefined
  }

  if (name === 'search') {
    const found = /^(?:\/([^/]+))?\/_search$/.exec(path)
    if (!found) return undefined
    // Unlike _mget, _msearch takes a preference only for each search.
    if (staysLocal) members += ',"preference":"_local"'
    const header = (found[1] ? `,"index":${quoted(found[1])}` : '') + members
    return { kind: MSEARCH, sharedQuery, text: `{${header.slice(1)}}\n${body ?? '{}'}\n` }
  }

  const [, index, id] = /^\/([^/]+)\/_(?:doc|create)(?:\/([^/]+))?$/.exec(path) ?? []
  if (
    !index ||
    NOT_A_PLAIN_NAME.test(index) ||
    (id && id.length > MAX_ID_BYTES && faultOfId(decodeURIComponent(id)))
  )
    return undefined
  const target = `{"_index":${quoted(index)}${id ? `,"_id":${quoted(id)}` : ''}${members}}`
  // An _mget applies the rights of one alias to the gets through another alias of that index.
  if (name === 'get') return { kind: MGET, sharedQuery, index, text: target }
  // Without an id the single call creates, which is what a data stream demands.
  operation ??= id ? name : 'create'
  if (operation !== name && operation !== 'create') return undefined
  return { kind: BULK, sharedQuery, text: `{"${operation}":${target}}\n${body ? `${body}\n` : ''}` }
}
