// Derives the endpoint table of the OpenSearch entry point from OpenSearch's own client.
import { readdirSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { root } from '../lib/system.mjs'
import { camelCase, endpoints } from './specification.mjs'
import { specOf } from './table.mjs'

const require = createRequire(import.meta.url)
const api = join(root, 'node_modules/@opensearch-project/opensearch/api')
const shared = new Map(endpoints.map((endpoint) => [camelCase(endpoint.name), endpoint]))
const CURSORS = /^(sql|ppl)\.query$/

/** Calls the method with each choice of its path parameters, and notes what it would send. @param {string} name @param {string} file */
function specFor(name, file) {
  const method = require(file)
  const source = String(method)
  const namesIn = (/** @type {RegExp} */ pattern) =>
    [...source.matchAll(pattern)].map(([, key]) => key)
  const keys = namesIn(/parsePathParam\((\w+)\)/g)
  const required = namesIn(/handleMissingParam\('(\w+)'/g)
  const optional = keys.filter((key) => !required.includes(key))
  const transport = { request: (/** @type {unknown} */ request) => request }
  const requestFor = (/** @type {string[]} */ given) =>
    method.call(
      { transport },
      Object.fromEntries([...required, ...given].map((key) => [key, `{${key}}`])),
    )
  const routes = Array.from({ length: 2 ** optional.length }, (_, mask) => {
    const given = optional.filter((_, bit) => mask & (1 << bit))
    const [bare, full] = [requestFor(given), requestFor([...given, 'body'])]
    return [bare.method === full.method ? bare.method : 'GET|POST', decodeURIComponent(bare.path)]
  })
  const twin = shared.get(name)
  const reads = routes.some(([verb]) => /GET|HEAD/.test(verb))
  const { effect = reads ? 'read' : 'write', usualWait = undefined } = twin ? specOf(twin) : {}
  return {
    name,
    routes,
    effect: CURSORS.test(name) ? 'cursor' : effect,
    usualWait,
    accept: /^(cat|list)\./.test(name) ? 'text/plain' : 'application/json',
    answersJson: false,
    query: [],
    requiredQuery: required.filter((key) => key !== 'body' && !keys.includes(key)),
    pathAliases: {},
    payload: 'body',
    needsBody: required.includes('body'),
    ndjson: source.includes('bulkBody'),
  }
}

export function openSearchTableSource() {
  const folders = readdirSync(api).filter(
    (name) => !name.includes('.') && !['_types', 'http'].includes(name),
  )
  const entries = folders.map((folder) => {
    const namespace = folder === '_core' ? '' : folder
    const methods = readdirSync(join(api, folder))
      .filter((file) => /^[a-z]\w*\.js$/i.test(file))
      .map((file) => file.slice(0, -3))
    const specs = methods.map((method) => [
      method,
      JSON.stringify(
        specFor(namespace ? `${namespace}.${method}` : method, join(api, folder, `${method}.js`)),
      ),
    ])
    return `  '${namespace}': () => (${JSON.stringify(Object.fromEntries(specs), null, 1)}),`
  })
  return `export const table: Record<string, () => Record<string, string>> = {\n${entries.join('\n')}\n}\n`
}
