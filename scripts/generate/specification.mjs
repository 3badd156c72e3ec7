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
  ({ availability }) => availability.stack?.visibility !== 'private',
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

/** Gives search responses a type parameter for their aggregations, as Elastic's client does. */
function addAggregationsParameter() {
  const parameter = { namespace: '', name: 'TAggregations' }
  /** @type {Value} */
  const argument = { kind: 'instance_of', type: parameter }
  const definition = (/** @type {string} */ path) =>
    definitionOf({ namespace: path.split(':')[0], name: path.split(':')[1] })
  const body = definition('_global.search:ResponseBody')
  body.generics?.push(parameter)
  for (const property of body.properties ?? [])
    if (property.name === 'aggregations') property.type = argument
  for (const response of ['_global.search:Response', '_global.scroll:Response'].map(definition)) {
    response.generics?.push(parameter)
    if (response.body?.kind === 'value' && response.body.value.kind === 'instance_of')
      response.body.value.generics?.push(argument)
  }
}
addAggregationsParameter()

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
