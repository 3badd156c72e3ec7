import { isRecord } from '../common/checks'
import { unknownName } from '../common/text'
import type { Method } from '../engine/wire'
import type { Effect, Request } from '../transport/request'
import { effectOfWriteById, effectWith, serverWaitOf } from './effect'
import {
  checks,
  isSerialised,
  pathSegment,
  plainBody,
  serialiseBody,
  withPair,
  withPairs,
} from './values'

export type RouteSpec = [method: Method | 'GET|POST', template: string]

export interface PathForm {
  /** 'GET|POST' means POST when there is a body. */
  method: Method | 'GET|POST'
  /** The path's pieces: literal text, or the position of a parameter in `Routes.keys`. */
  pieces: (string | number)[]
}

/** An endpoint's paths. The set of parameters given picks exactly one. */
export class Routes {
  readonly keys: string[] = []
  /** The routes, by the bit mask of the keys that each takes. */
  readonly #byMask = new Map<number, PathForm>()

  constructor(specs: RouteSpec[]) {
    for (const [method, template] of specs) {
      let mask = 0
      const pieces = template.split(/[{}]/).map((piece, position) => {
        if (position % 2 === 0) return piece
        if (!this.keys.includes(piece)) this.keys.push(piece)
        mask |= 1 << this.keys.indexOf(piece)
        return this.keys.indexOf(piece)
      })
      if (!this.#byMask.has(mask)) this.#byMask.set(mask, { method, pieces })
    }
  }

  find(where: string, mask: number): PathForm {
    const route = this.#byMask.get(mask)
    if (route) return route
    const named = (bits: number) =>
      this.keys.filter((_, position) => bits & (1 << position)).map((key) => `"${key}"`)
    const [missing] = [...this.#byMask.keys()]
      .filter((other) => (other & mask) === mask)
      .map((other) => named(other & ~mask))
      .sort((a, b) => a.length - b.length)
    if (missing) checks.fail(`${where}: missing required parameter ${missing.join(' and ')}`)
    checks.fail(`${where}: ${named(mask).join(' and ')} cannot be given together`)
  }
}

/** One entry of the generated table. */
export interface EndpointSpec {
  name: string
  routes: RouteSpec[]
  effect: Effect
  /** How long the server waits by default, such as '30s'. Set only where that wait is long. */
  usualWait?: string
  accept: string
  answersJson: boolean
  query: string[]
  requiredQuery: string[]
  /** The server's name for a path parameter, where Elastic's JavaScript client has another. */
  pathAliases: Record<string, string>
  /** The keys of the body, which may also stand at the top level. */
  fields?: string[]
  /** The top-level name of a body that is one value, such as `document`. */
  payload?: string
  needsBody: boolean
  ndjson: boolean
}

export type Params = Record<string, unknown>

export interface RequestSource {
  readonly name: string
  request(params: Params): Request
}

/** A request's query and body before serialisation, for a Transport class that expects objects. */
export interface UnwrittenParts {
  query: Params
  body?: unknown
}

/** The places in a request where a parameter may go: path, query or body. */
interface Role {
  /** The parameter's position among the path's keys, or -1. */
  segment: number
  query: boolean
  field: boolean
  payload: boolean
}

/**
 * Parameters whose strings, such as 'a,b' or 'year:desc', the server parses only in a query string.
 */
const LIST_SYNTAX = [
  'sort',
  '_source',
  'stored_fields',
  'docvalue_fields',
  'stats',
  'fields',
  'ids',
]

function isFlat(value: unknown): boolean {
  return Array.isArray(value)
    ? value.length > 0 && value.every((one) => typeof one !== 'object')
    : typeof value !== 'object'
}

/** A body does not understand 'year:desc', so such strings become objects. */
function sortInBody(sort: unknown): unknown {
  const [, field, order] = (typeof sort === 'string' && /^(.+):(asc|desc)$/.exec(sort)) || []
  return field ? { [field]: order } : sort
}

/** Servers up to 7.x take an id such as "_search" for an endpoint, unless it is escaped. */
function disguised(id: string): string {
  return id[0] === '_' ? `%5F${id.slice(1)}` : id
}

/** Turns the parameters of a call, in either form, into a request. */
export class Endpoint implements RequestSource {
  readonly name: string
  readonly #spec: EndpointSpec
  readonly #routes: Routes
  readonly #roles = new Map<string, Role>()
  /** The path key that is a document's id, as a bit of the mask, or 0. */
  readonly #idBit: number

  constructor(spec: EndpointSpec) {
    this.name = spec.name
    this.#spec = spec
    this.#routes = new Routes(spec.routes)
    const { keys } = this.#routes
    const { query, fields = [], payload, pathAliases } = spec
    const payloads = payload ? [payload, 'body'] : spec.fields ? ['body'] : []
    for (const key of [...keys, ...Object.keys(pathAliases), ...query, ...fields, ...payloads]) {
      this.#roles.set(key, {
        segment: keys.indexOf(pathAliases[key] ?? key),
        query: query.includes(key),
        field: fields.includes(key),
        payload: payloads.includes(key),
      })
    }
    this.#idBit = !spec.name.includes('.') && keys.includes('id') ? 1 << keys.indexOf('id') : 0
  }

  get parameters(): string[] {
    return [...this.#roles.keys()]
  }

  /**
   * `isLenient` is the official clients' way: an unknown parameter is sent, and a null one is absent.
   * With `parts`, the body goes there and not into the request.
   */
  request(params: Params, isLenient = false, parts?: UnwrittenParts): Request {
    const { name } = this
    const spec = this.#spec
    const segments: string[] = []
    let mask = 0
    let query = ''
    let body: unknown
    let fields: Params | undefined

    for (const key of Object.keys(params)) {
      const value = params[key]
      if (value === undefined || (key === 'client' && !isLenient)) continue
      const role =
        this.#roles.get(key) ??
        (isLenient && key !== 'querystring' ? this.#roleOfUnknown(key) : undefined)
      if (isLenient && value === null && !role?.field) continue
      if (!role) {
        if (key !== 'querystring')
          checks.fail(`${name}: ${unknownName('parameter', key, [...this.parameters, 'client'])}`)
        query = withPairs(`${name}: querystring`, query, value)
        if (parts) Object.assign(parts.query, value)
      } else if (role.segment >= 0 && !((role.field || role.payload) && isRecord(value))) {
        const bit = 1 << role.segment
        if (bit === this.#idBit && Array.isArray(value))
          checks.expected(`${name}: "id"`, 'one id', value)
        const segment = pathSegment(name, key, value)
        segments[role.segment] = bit === this.#idBit ? disguised(segment) : segment
        mask |= bit
      } else if (role.payload) {
        if (body !== undefined)
          checks.fail(`${name}: give either "body" or "${spec.payload}", not both`)
        body = value ?? undefined
      } else if (role.field && !(role.query && this.#prefersQuery(key, value, params))) {
        // An empty list of scroll ids would clear them all.
        if (key === 'scroll_id') pathSegment(name, key, value)
        fields ??= {}
        fields[key] = key === 'sort' && Array.isArray(value) ? value.map(sortInBody) : value
      } else {
        query = withPair(name, query, key, value)
        if (parts) parts.query[key] = value
      }
    }

    const route = this.#routes.find(name, mask)
    let path = ''
    for (const piece of route.pieces) path += typeof piece === 'string' ? piece : segments[piece]

    if (fields) body = this.#withFields(plainBody(body), fields)
    this.#checkRequired(params, body)
    if (parts) parts.body = body
    const byId = mask & this.#idBit && (name === 'index' || name === 'delete')
    return {
      name,
      method: route.method !== 'GET|POST' ? route.method : body === undefined ? 'GET' : 'POST',
      path,
      pathKeys: this.#routes.keys,
      pathValues: segments,
      query,
      body: body === undefined || parts ? undefined : serialiseBody(name, body, spec.ndjson),
      ndjson: spec.ndjson,
      accept: spec.accept,
      answersJson: spec.answersJson && (query === '' || !/(^|&)format=/.test(query)),
      effect: byId ? effectOfWriteById(path, query) : effectWith(spec.effect, query),
      // A document may have a field called timeout.
      serverWait: serverWaitOf(query, spec.payload ? undefined : body, spec.usualWait),
    }
  }

  #roleOfUnknown(key: string): Role {
    const payload = key === 'body'
    const field = !payload && this.#spec.fields !== undefined && !/^(routing|preference)$/.test(key)
    return { segment: -1, query: !payload && !field, field, payload }
  }

  /** Whether a key that both the query and the body accept goes into the query. */
  #prefersQuery(key: string, value: unknown, params: Params): boolean {
    if (key === 'scroll_id' && !isSerialised(params.body)) return false
    // Only recent versions of Elasticsearch take these fields in the body.
    if (params.body !== undefined || (key === 'fields' && this.name === 'fieldCaps'))
      return isFlat(value)
    if (key === 'sort' && Array.isArray(value))
      return isFlat(value) && value.some((one) => String(one).includes(':'))
    return (
      typeof value === 'string' && LIST_SYNTAX.includes(key) && /[,:]|^(true|false)$/.test(value)
    )
  }

  #withFields(body: unknown, fields: Params): Params {
    if (body === undefined) return fields
    if (isRecord(body) && !isSerialised(body)) return { ...body, ...fields }
    checks.fail(
      `${this.name}: "${Object.keys(fields)[0]}" belongs in the body, which is not an object`,
    )
  }

  #checkRequired(params: Params, body: unknown): void {
    const { name, requiredQuery, needsBody, payload } = this.#spec
    for (const key of requiredQuery) {
      if ((params[key] ?? '') === '') checks.fail(`${name}: missing required parameter "${key}"`)
    }
    // A query string search stands in for a body with a query.
    if (needsBody && body === undefined && params.q === undefined) {
      checks.fail(
        `${name}: missing required parameter "body" (or ${payload ? `"${payload}"` : 'its fields'})`,
      )
    }
  }
}
