// Derives the types of the OpenSearch entry point from versions 3 and 2 of OpenSearch's own client.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { root } from '../lib/system.mjs'

const VERSION_3 = join(root, 'node_modules/@opensearch-project/opensearch/api')
const VERSION_2 = join(root, 'node_modules/opensearch-2/api')
const PROMISE_OVERLOAD = /^( +)(\w+) ?\(params(\??): API\.(\w+)_Request, options\?.*$/gm

/** Only version 2's parameters have the key `method`, so a call that version 3 refuses stays refused. */
const VERSION_2_SUPPORT = `
import * as RequestParams from './requestParams';
type OfVersion2<Params> = Params & ('method' extends keyof Params ? unknown : never);
`

/** @param {string} path */
const declarationsIn = (path) =>
  readFileSync(path, 'utf8')
    .replace(/^\/\*[\s\S]*?\*\/\s*/gm, '')
    .replace('../lib/Transport', '../../compat/opensearch/types')

/**
 * Adds the forms that take type arguments, or a value of RequestParams. They go after version 3's
 * first overload and before its last, which are the ones that calls and ReturnType choose.
 * @param {string} api @param {string} requestParams
 */
function withVersion2Overloads(api, requestParams) {
  const withOverloads = api.replace(
    PROMISE_OVERLOAD,
    (line, indent, method, optional, endpoint) => {
      const name = endpoint.replaceAll('_', '')
      const [declared, generic] =
        new RegExp(`^export interface ${name}(<)?(?=\\W)`, 'm').exec(requestParams) ?? []
      const typeWith = (/** @type {string} */ body) =>
        `RequestParams.${name}${generic ? `<${body}>` : ''}`
      if (!declared) return line
      const generics = `<TResponse = Record<string, any>, TBody = any, TContext = unknown, TParams extends ${typeWith('any')} = ${typeWith('TBody')}>`
      const result = 'ApiResponse<TResponse, TContext>'
      const callback = `callback: callbackFn<${result}>): TransportRequestCallback;`
      const forms = [
        `(params${optional}: OfVersion2<TParams>, options?: TransportRequestOptions): TransportRequestPromise<${result}>;`,
        `(params: OfVersion2<TParams>, ${callback}`,
        `(params: OfVersion2<TParams>, options: TransportRequestOptions, ${callback}`,
      ]
      return [line, ...forms.map((form) => indent + method + generics + form)].join('\n')
    },
  )
  return withOverloads + VERSION_2_SUPPORT
}

/** @param {string} folder @param {string} banner */
export function writeOpenSearchTypes(folder, banner) {
  const files = new Map(
    readdirSync(VERSION_3, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.d.ts'))
      .map((file) => [file, declarationsIn(join(VERSION_3, file))]),
  )
  for (const file of ['types.d.ts', 'requestParams.d.ts'])
    files.set(file, declarationsIn(join(VERSION_2, file)))
  files.set(
    'OpenSearchApi.d.ts',
    withVersion2Overloads(
      files.get('OpenSearchApi.d.ts') ?? '',
      files.get('requestParams.d.ts') ?? '',
    ),
  )
  // TypeScript takes these namespaces for values, which no module has when the program runs.
  const index = join('_types', 'index.d.ts')
  files.set(index, (files.get(index) ?? '').replace(/^export \{/m, 'export type {'))
  for (const [file, text] of files) {
    mkdirSync(dirname(join(folder, file)), { recursive: true })
    writeFileSync(join(folder, file), banner + text)
  }
}
