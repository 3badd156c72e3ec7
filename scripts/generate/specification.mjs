// Loads Elastic's specification. The typedefs cover the parts of it that the generator reads.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { root } from '../lib/system.mjs'

/**
 * @typedef {{ namespace: string, name: string }} TypeName
 * @typedef {{ kind: 'instance_of', type: TypeName, generics?: Value[] }
 *   | { kind: 'array_of', value: Value }
 *   | { kind: 'union_of', items: Value[] }
 *   | { kind: 'dictionary_of', key: Value, value: Value }
 *   | { kind: 'literal_value', value: unknown }
 *   | { kind: 'user_defined_value' }} Value
 * @typedef {{ name: string, type: Value, required: boolean, codegenName?: string,
 *   aliases?: string[], description?: string, serverDefault?: unknown }} Property
 * @typedef {{ kind: 'no_body' }
 *   | { kind: 'value', value: Value, codegenName: string }
 *   | { kind: 'properties', properties: Property[] }} Body
 * @typedef {{ type: TypeName, generics?: Value[] }} Parent
 * @typedef {{ kind: string, name: TypeName, generics?: TypeName[], inherits?: Parent,
 *   behaviors?: Parent[], attachedBehaviors?: string[], properties?: Property[],
 *   shortcutProperty?: string, variants?: { kind: string }, type?: Value, isOpen?: boolean,
 *   members?: { name: string, aliases?: string[] }[], path?: Property[], query?: Property[],
 *   body?: Body }} Definition
 * @typedef {{ name: string, description: string, docUrl?: string, request: TypeName,
 *   response: TypeName, requestBodyRequired: boolean, requestMediaType?: string[],
 *   responseMediaType: string[], availability: { stack?: { visibility?: string } },
 *   urls: { path: string, methods: string[], deprecation?: object }[] }} Endpoint
 */

/** @type {{ endpoints: Endpoint[], types: Definition[] }} */
const schema = JSON.parse(
  readFileSync(join(root, 'node_modules/@elastic/request-converter/dist/schema.json'), 'utf8'),
)

export const definitions = schema.types
export const endpoints = schema.endpoints.filter(
  // Elastic's client has this one private endpoint too.
  ({ availability, name }) =>
    availability.stack?.visibility !== 'private' || name === 'monitoring.bulk',
)

const byName = new Map(definitions.map((one) => [`${one.name.namespace}:${one.name.name}`, one]))

/** Undefined for a built-in type or a type parameter. @param {TypeName} name */
export const find = (name) => byName.get(`${name.namespace}:${name.name}`)

/** @param {TypeName} name */
export function definitionOf(name) {
  const definition = find(name)
  if (!definition) throw new Error(`The specification lacks ${name.namespace}.${name.name}`)
  return definition
}

/** The types that hold a search's aggregations, or one of these types. */
const WITH_AGGREGATIONS = [
  '_global.search:ResponseBody',
  '_global.search:Response',
  '_global.scroll:Response',
  '_global.msearch:MultiSearchItem',
  '_global.msearch:ResponseItem',
  '_global.msearch:MultiSearchResult',
  '_global.msearch:Response',
  '_global.msearch_template:Response',
  'async_search._types:AsyncSearch',
  'async_search._types:AsyncSearchDocumentResponseBase',
  'async_search.get:Response',
  'async_search.submit:Response',
  'rollup.rollup_search:Response',
  'search_application.search:Response',
]

/** Gives search responses a type parameter for their aggregations, as Elastic's client does. */
function addAggregationsParameter() {
  const parameter = { namespace: '', name: 'TAggregations' }
  /** @type {Value} */
  const argument = { kind: 'instance_of', type: parameter }
  const definition = (/** @type {string} */ path) =>
    definitionOf({ namespace: path.split(':')[0], name: path.split(':')[1] })
  const changed = new Set(WITH_AGGREGATIONS.map(definition))
  /** @param {{ type: TypeName, generics?: Value[] } | undefined} instance */
  const passOn = (instance) => {
    const inner = instance && find(instance.type)
    if (inner && changed.has(inner)) instance.generics?.push(argument)
  }
  for (const one of changed) {
    one.generics?.push(parameter)
    passOn(one.inherits)
    if (one.body?.kind === 'value' && one.body.value.kind === 'instance_of') passOn(one.body.value)
    const properties = one.body?.kind === 'properties' ? one.body.properties : one.properties
    for (const property of properties ?? []) {
      if (property.name === 'aggregations') property.type = argument
      else if (property.type.kind === 'instance_of') passOn(property.type)
      else if (property.type.kind === 'array_of' && property.type.value.kind === 'instance_of')
        passOn(property.type.value)
    }
    for (const item of one.type?.kind === 'union_of' ? one.type.items : [])
      if (item.kind === 'instance_of') passOn(item)
  }
}
addAggregationsParameter()

/** Elastic's client lets the document that an update returns have a type of its own. */
function addReturnedDocumentParameter() {
  const { generics = [], body } = definitionOf({ namespace: '_global.update', name: 'Response' })
  generics[0] = { namespace: '', name: 'TDocumentR' }
  if (body?.kind === 'value' && body.value.kind === 'instance_of')
    body.value.generics = [{ kind: 'instance_of', type: generics[0] }]
}
addReturnedDocumentParameter()

/** @param {string} name */
export const camelCase = (name) => name.replace(/_([a-z])/g, (_, letter) => letter.toUpperCase())

/** The namespace ('' for none) and the method name. @param {Endpoint} endpoint */
export function placeOf(endpoint) {
  const [method, namespace = ''] = camelCase(endpoint.name).split('.').reverse()
  return { namespace, method }
}

/** An endpoint's parameters, with the inherited ones. @param {Endpoint} endpoint */
export function parametersOf(endpoint) {
  const { path = [], query = [], body, attachedBehaviors = [] } = definitionOf(endpoint.request)
  const common = attachedBehaviors
    .flatMap((name) => find({ namespace: '_spec_utils', name })?.properties ?? [])
    .filter((shared) => !query.some(({ name }) => name === shared.name))
  return {
    path,
    query: [...query, ...common],
    fields: body?.kind === 'properties' ? body.properties : undefined,
    payload: body?.kind === 'value' ? body : undefined,
  }
}
