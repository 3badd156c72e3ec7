// Writes the method signatures. They are overloads and not one conditional type, because giving
// the document's type, as in get<Book>(...), turns off inference for all other type parameters.
import { OTHER_NAMES } from './additions.mjs'
import { definitionOf, endpoints, parametersOf, placeOf } from './specification.mjs'
import { comment, nameOf, typeParameters } from './types.mjs'

/**
 * @typedef {import('./specification.mjs').Endpoint} Endpoint
 * @typedef {{ generics: string, params: string, optional: boolean, plain: string, body: string,
 *   future: string }} Shape
 */

/** @param {Shape} shape */
function blocking({ generics, params, optional, plain, body, future }) {
  const flag = 'F extends FutureFlag = FutureFlag'
  const withFlag = generics ? generics.replace(/>$/, `, ${flag}>`) : `<${flag}>`
  return [
    `${generics}(params${optional ? '?' : ''}: ${params} & PlainCall, options?: PlainOptions): ${plain}`,
    `${generics}(params: ${params} & VerboseCall, options?: Options): RawResponse<${body}>`,
    `${generics}(params: ${params} & PlainCall${optional ? ' | undefined' : ''}, options: VerboseOptions): RawResponse<${body}>`,
    `${withFlag}(params: ${params} & FutureCall<F>, options?: Options): FutureArray<${future}>`,
    `${withFlag}(params: ${params} & VerboseFutureCall<F>, options?: Options): FutureArray<RawResponse<${body}>>`,
  ]
}

/** @param {Shape} shape */
function promised({ generics, params, optional, plain, body }) {
  return [
    `${generics}(params${optional ? '?' : ''}: ${params} & PlainCall, options?: PlainOptions): Promise<${plain}>`,
    `${generics}(params: ${params} & VerboseCall, options?: Options): Promise<RawResponse<${body}>>`,
    `${generics}(params: ${params}${optional ? ' | undefined' : ''}, options: VerboseOptions): Promise<RawResponse<${body}>>`,
  ]
}

/** @param {Shape} shape */
function streamed({ generics, params }) {
  return [
    `${generics}(params: ${params} & StreamCall, options?: Options): Promise<ResponseStream>`,
    `${generics}(params: ${params}, options: StreamOptions): Promise<ResponseStream>`,
  ]
}

/** @param {Endpoint} endpoint @returns {Shape[]} */
function shapesOf(endpoint, alwaysJson = false) {
  const [request, response] = [endpoint.request, endpoint.response].map(definitionOf)
  const generics = new Map(
    [...(request.generics ?? []), ...(response.generics ?? [])].map((one) => [one.name, one]),
  )
  const [params, body] = [request, response].map(
    ({ name, generics }) =>
      `T.${nameOf(name)}${generics?.length ? `<${generics.map((one) => one.name).join(', ')}>` : ''}`,
  )
  const { path, query } = parametersOf(endpoint)
  const optional = ![...path, ...query].some(({ required }) => required)
  const shape = { generics: typeParameters([...generics.values()]), params, optional }
  if (endpoint.urls[0].methods[0] === 'HEAD') {
    return [{ ...shape, plain: 'boolean', body: "''", future: "RawResponse<''>" }]
  }
  /** @param {string} type */
  const answering = (type) => ({ ...shape, plain: type, body: type, future: type })
  if (alwaysJson || !endpoint.responseMediaType[0].startsWith('text/')) return [answering(body)]
  if (!query.some(({ name }) => name === 'format')) return [answering('string')]
  const asJson = { ...answering(body), params: `${params} & { format: 'json' }`, optional: false }
  return [asJson, answering('string')]
}

/** @param {string} name @param {(shape: Shape) => string[]} signatures */
function apiInterface(name, signatures, callable = true) {
  /** @type {Record<string, string[]>} */
  const namespaces = {}
  for (const endpoint of endpoints) {
    const { namespace, method } = placeOf(endpoint)
    namespaces[namespace] ??= []
    for (const key of [method, ...(OTHER_NAMES[endpoint.name] ?? [])]) {
      // Elastic's client types a text endpoint by its JSON form alone.
      const shapes = callable ? shapesOf(endpoint) : shapesOf(endpoint, true)
      // A call takes the first overload that fits, and ReturnType and mocks take the last.
      const last = shapes[shapes.length - 1]
      const overloads = [
        ...(signatures === promised ? streamed(last) : []),
        ...shapes.flatMap(signatures),
        signatures(last)[0],
      ]
      const manual = comment(endpoint.description, endpoint.docUrl)
      namespaces[namespace].push(...overloads.map((overload) => manual + key + overload))
    }
  }
  const { '': top, ...nested } = namespaces
  const interfaces = Object.entries(nested).map(
    ([key, methods]) =>
      `export interface ${name}_${key} {\n${callable ? `(): ${name}_${key}\n` : ''}${methods.join('\n')}\n}\n`,
  )
  const properties = Object.keys(nested).map((key) => `${key}: ${name}_${key}`)
  return `${interfaces.join('')}export interface ${name} {\n${[...top, ...properties].join('\n')}\n}\n`
}

/** As Elastic's client has them. @param {Shape} shape */
function official({ generics, params, optional, plain }) {
  const start = `${generics}(params${optional ? '?' : ''}: ${params}, options?:`
  return [
    `${start} TransportRequestOptionsWithOutMeta): Promise<${plain}>`,
    `${start} TransportRequestOptionsWithMeta): Promise<TransportResult<${plain}, unknown>>`,
    `${start} TransportRequestOptions): Promise<${plain}>`,
  ]
}

export function elasticMethodsSource() {
  return (
    'import type { TransportRequestOptions, TransportRequestOptionsWithMeta, TransportRequestOptionsWithOutMeta, TransportResult }' +
    " from '../compat/elastic/types'\nimport type * as T from './types'\n" +
    apiInterface('ElasticApi', official, false)
  )
}

export function methodsSource() {
  return (
    'import type { FutureArray, FutureCall, FutureFlag, Options, PlainCall, PlainOptions, RawResponse, ResponseStream, StreamCall, StreamOptions, VerboseCall, VerboseFutureCall, VerboseOptions }' +
    " from '../client/call-options'\nimport type * as T from './types'\n" +
    apiInterface('BlockingApi', blocking) +
    apiInterface('PromiseApi', promised)
  )
}
