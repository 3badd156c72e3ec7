// Writes a TypeScript type for each type of the specification.
import { TAKE_INCLUDE_TYPE_NAME, TYPED_PATHS } from './additions.mjs'
import { definitions, endpoints, find, parametersOf } from './specification.mjs'

/**
 * @typedef {import('./specification.mjs').Definition} Definition
 * @typedef {import('./specification.mjs').Endpoint} Endpoint
 * @typedef {import('./specification.mjs').Property} Property
 * @typedef {import('./specification.mjs').TypeName} TypeName
 * @typedef {import('./specification.mjs').Value} Value
 */

/** What the client can write besides what the specification names. @type {Record<string, string>} */
const WIDER = {
  FieldValue: ' | bigint',
  QueryVector: ' | Float32Array | Float64Array | Int8Array | Uint8Array',
}

/** @type {Record<string, string>} */
const DEFAULTS = {
  TPartialDocument: 'Partial<TDocument>',
  TAggregations: "{ [name: string]: import('./types').AggregationsAggregate }",
}

/** `_types.query_dsl` and `MatchQuery` give `QueryDslMatchQuery`. @param {TypeName} type */
export function nameOf({ namespace, name }) {
  const words = namespace.split('.').filter((part) => part !== '_types' && part !== '_global')
  const prefix = words.flatMap((part) => part.split('_')).filter(Boolean)
  return prefix.map((word) => word[0].toUpperCase() + word.slice(1)).join('') + name
}

/** @param {string} [description] @param {string} [link] */
export function comment(description, link) {
  const summary = description?.split('\n\n')[0].replace(/\s+/g, ' ').replaceAll('*/', '*\\/')
  return summary ? `/** ${summary}${link ? ` @see {@link ${link} | The manual}` : ''} */\n` : ''
}

/** @param {TypeName[]} [generics] */
export function typeParameters(generics = []) {
  const withDefault = generics.map(({ name }, position) => {
    const usual = name === 'TDocumentR' && position > 0 ? 'TDocument' : DEFAULTS[name]
    return `${name} = ${usual ?? 'unknown'}`
  })
  return generics.length > 0 ? `<${withDefault.join(', ')}>` : ''
}

/** @param {{ type: TypeName, generics?: Value[] }} instance */
function reference({ type, generics = [] }) {
  if (!find(type)) return type.name === 'binary' ? 'Buffer' : type.name
  return nameOf(type) + (generics.length > 0 ? `<${generics.map(typeOf).join(', ')}>` : '')
}

/** @param {Value} value @returns {string} */
function typeOf(value) {
  switch (value.kind) {
    case 'instance_of': {
      const { properties, shortcutProperty } = find(value.type) ?? {}
      const shortcut = properties?.find(({ name }) => name === shortcutProperty)
      return reference(value) + (shortcut ? ` | ${typeOf(shortcut.type)}` : '')
    }
    case 'array_of':
      return `Array<${typeOf(value.value)}>`
    case 'union_of':
      return value.items.map(typeOf).join(' | ')
    case 'dictionary_of':
      return `{ [key: string]: ${typeOf(value.value)} }`
    case 'literal_value':
      return JSON.stringify(value.value)
    case 'user_defined_value':
      return 'any'
  }
}

/** @param {Property[]} properties */
function members(properties, allOptional = false) {
  return properties.flatMap(({ name, aliases = [], type, required, description }) => {
    const mark = required && !allOptional && aliases.length === 0 ? '' : '?'
    return [name, ...aliases].map(
      (key) => `${comment(description)}${JSON.stringify(key)}${mark}: ${typeOf(type)}`,
    )
  })
}

/** @param {string[]} lines */
const object = (lines) => `{\n${lines.join('\n')}\n}`

/** Both forms of parameters in one type: a body, or its fields at the top. @param {Endpoint} endpoint */
function requestType(endpoint) {
  const { path, query, fields, payload } = parametersOf(endpoint)
  /** @type {Map<string, { types: Set<string>, required: boolean, description?: string }>} */
  const keys = new Map()
  /** @param {string} name @param {string} type @param {string} [description] */
  const add = (name, type, required = false, description = undefined) => {
    const key = keys.get(name) ?? { types: new Set(), required, description }
    key.types.add(type)
    keys.set(name, key)
  }
  for (const { name, codegenName, type, required, description } of path) {
    const numeric = name === 'id' ? ' | number | bigint' : ''
    add(name, typeOf(type) + numeric, required && !codegenName, description)
    if (codegenName) add(codegenName, typeOf(type), false, description)
  }
  for (const one of query) add(one.name, typeOf(one.type), one.required, one.description)
  for (const { name, aliases = [], type, description } of fields ?? []) {
    for (const key of [name, ...aliases]) add(key, typeOf(type), false, description)
  }
  if (TYPED_PATHS[endpoint.name])
    add('type', 'string', false, 'A mapping type, for servers up to 7.x.')
  if (TAKE_INCLUDE_TYPE_NAME.has(endpoint.name)) add('include_type_name', 'boolean')
  if (fields) add('body', `${object(members(fields, true))} | string | Uint8Array`)
  if (payload) {
    const lines = endpoint.requestMediaType?.[0] === 'application/x-ndjson'
    const element = payload.value.kind === 'array_of' && typeOf(payload.value.value)
    const value =
      lines && element ? `Array<${element} | string | Uint8Array>` : typeOf(payload.value)
    for (const key of [payload.codegenName, 'body']) add(key, `${value} | string | Uint8Array`)
  }
  add('querystring', '{ [name: string]: unknown }', false, 'Query parameters, sent unchecked.')
  return object(
    [...keys].map(
      ([name, { types, required, description }]) =>
        `${comment(description)}${JSON.stringify(name)}${required ? '' : '?'}: ${[...types].join(' | ')}`,
    ),
  )
}

/** @param {Definition} definition */
function interfaceType({ inherits, behaviors = [], properties = [], variants }) {
  const own = members(properties, variants?.kind === 'container')
  const additional = behaviors.some(({ type }) => type.name.startsWith('AdditionalPropert'))
  if (additional) own.push('[key: string]: any')
  return (inherits ? `${reference(inherits)} & ` : '') + object(own)
}

/** @param {Definition} definition */
function enumType({ members = [], isOpen }) {
  const names = members.flatMap(({ name, aliases = [] }) => [name, ...aliases])
  const booleans = names.filter((name) => name === 'true' || name === 'false')
  const open = isOpen ? ['(string & {})'] : []
  return [...names.map((name) => JSON.stringify(name)), ...booleans, ...open].join(' | ')
}

/** @param {Definition} definition */
function bodyOf(definition) {
  const { kind, type, body, name } = definition
  if (kind === 'interface') return interfaceType(definition)
  if (kind === 'enum') return enumType(definition)
  if (type) return typeOf(type) + (WIDER[nameOf(name)] ?? '')
  if (kind === 'request') {
    const endpoint = endpoints.find(({ request }) => find(request) === definition)
    return endpoint && requestType(endpoint)
  }
  if (body?.kind === 'properties') return object(members(body.properties))
  return body?.kind === 'value' ? typeOf(body.value) : 'unknown'
}

export function typesSource() {
  return definitions
    .map((definition) => {
      const body = bodyOf(definition)
      const name = nameOf(definition.name) + typeParameters(definition.generics)
      return body ? `export type ${name} = ${body}\n` : ''
    })
    .join('')
}
