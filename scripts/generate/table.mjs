// Writes the endpoint table: for each method, the EndpointSpec of lib/api/endpoint.ts.
import {
  CURSORS,
  GETS_THAT_WRITE,
  LONG_RUNNING,
  NEED_A_BODY,
  OTHER_NAMES,
  POSTS_THAT_READ,
  STEPWISE,
  TAKE_INCLUDE_TYPE_NAME,
  TYPED_PATHS,
} from './additions.mjs'
import { camelCase, definitionOf, endpoints, parametersOf, placeOf } from './specification.mjs'

/** @typedef {import('./specification.mjs').Endpoint} Endpoint */

/** @param {Endpoint} endpoint */
function routesOf(endpoint) {
  const { path, fields } = parametersOf(endpoint)
  const current = endpoint.urls.filter(
    // A scroll id belongs in the body, where its length does no harm.
    (url) => !(url.deprecation && fields?.some(({ name }) => url.path.includes(`{${name}}`))),
  )
  const typed = (TYPED_PATHS[endpoint.name] ?? []).map((typedPath) => {
    const twin = current.find((url) => url.path.includes('{id}') === typedPath.includes('{id}'))
    return { path: typedPath, methods: (twin ?? current[0]).methods }
  })
  return [...current, ...typed].map((url) => {
    const eitherWay = ['GET', 'POST'].every((method) => url.methods.includes(method))
    const template = url.path.replace(
      /{(\w+)}/g,
      (_, key) => `{${path.find(({ name }) => name === key)?.codegenName ?? key}}`,
    )
    return [eitherWay ? 'GET|POST' : url.methods[0], template]
  })
}

/** @param {Endpoint} endpoint */
function effectOf({ name, urls }) {
  if (CURSORS.has(name)) return 'cursor'
  if (STEPWISE.has(name)) return 'stepwise'
  if (name in GETS_THAT_WRITE) return GETS_THAT_WRITE[name]
  const reads = urls.some(({ methods }) => methods.includes('GET') || methods.includes('HEAD'))
  return reads || POSTS_THAT_READ.has(name) ? 'read' : 'write'
}

/** How long the server takes unless it is told otherwise, if that is long. @param {Endpoint} endpoint */
function usualWaitOf(endpoint) {
  const defaultOf = (/** @type {string} */ key) =>
    parametersOf(endpoint).query.find(({ name }) => name === key)?.serverDefault
  if (LONG_RUNNING.has(endpoint.name) || defaultOf('wait_for_completion') === true) return '-1'
  // A write's minute is spent only on a shard that is missing.
  const timeout = String(defaultOf('timeout'))
  return /^(\d{3,}s|\d{2,}m|\d+h)$/.test(timeout) ? timeout : undefined
}

/** @param {Endpoint} endpoint */
export function specOf(endpoint) {
  const { name, requestBodyRequired, requestMediaType, responseMediaType } = endpoint
  const { path, query, fields, payload } = parametersOf(endpoint)
  const renamed = path.filter(({ codegenName }) => codegenName)
  const needsBody = payload || NEED_A_BODY.has(name) || fields?.some(({ required }) => required)
  const answersJson =
    responseMediaType.join() === 'application/json' &&
    definitionOf(endpoint.response).body?.kind !== 'no_body'
  return {
    name: camelCase(name),
    routes: routesOf(endpoint),
    effect: effectOf(endpoint),
    usualWait: usualWaitOf(endpoint),
    accept: responseMediaType[0],
    answersJson,
    query: query
      .map((one) => one.name)
      .concat(TAKE_INCLUDE_TYPE_NAME.has(name) ? ['include_type_name'] : []),
    requiredQuery: query.filter(({ required }) => required).map((one) => one.name),
    pathAliases: Object.fromEntries(renamed.map((one) => [one.name, one.codegenName])),
    fields: fields?.flatMap((one) => [one.name, ...(one.aliases ?? [])]),
    payload: payload?.codegenName,
    needsBody: Boolean(requestBodyRequired && needsBody),
    ndjson: requestMediaType?.[0] === 'application/x-ndjson',
  }
}

export function tableSource() {
  /** @type {Record<string, Record<string, string>>} */
  const table = {}
  for (const endpoint of endpoints) {
    const { namespace, method } = placeOf(endpoint)
    table[namespace] ??= {}
    for (const name of [method, ...(OTHER_NAMES[endpoint.name] ?? [])]) {
      table[namespace][name] = JSON.stringify(specOf(endpoint))
    }
  }
  // Functions and strings cost next to nothing until they are called and parsed.
  const entries = Object.entries(table).map(
    ([namespace, methods]) => `  '${namespace}': () => (${JSON.stringify(methods, null, 1)}),`,
  )
  return `export const table: Record<string, () => Record<string, string>> = {\n${entries.join('\n')}\n}\n`
}
