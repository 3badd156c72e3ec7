// Puts the generated table on a client. Nothing is parsed or built before its first use.
import { table } from '../generated/table'
import { Endpoint, type RequestSource } from './endpoint'
import { rawRequest } from './raw-request'

export type Invoke = (source: RequestSource, params: unknown, options: unknown) => unknown

const endpoints = new Map<string, Endpoint>()

export function endpointFrom(spec: string): Endpoint {
  const endpoint = endpoints.get(spec) ?? new Endpoint(JSON.parse(spec))
  endpoints.set(spec, endpoint)
  return endpoint
}

/** An endpoint outside the namespaces, for the helpers. */
export function topLevelEndpoint(name: 'bulk' | 'search' | 'scroll' | 'clearScroll'): Endpoint {
  return endpointFrom(table['']?.()[name] as string)
}

/** Defines plain properties, so that spies, mocks, proxies and subclasses all work. */
export function defineMembers(target: object, members: Iterable<[string | symbol, unknown]>): void {
  for (const [key, value] of members)
    Object.defineProperty(target, key, { value, writable: true, configurable: true })
}

/** A property that is made when it is first read. It needs no `this`. */
export function defineLazy(target: object, key: string, create: () => unknown): void {
  let made: { value: unknown } | undefined
  Object.defineProperty(target, key, {
    configurable: true,
    get() {
      made ??= { value: create() }
      return made.value
    },
    set(value: unknown) {
      made = { value }
    },
  })
}

function methodsFor(specs: Record<string, string>, invoke: Invoke): [string, unknown][] {
  return Object.entries(specs).map(([name, spec]) => {
    let endpoint: Endpoint | undefined
    const method = (params?: unknown, options?: unknown) => {
      endpoint ??= endpointFrom(spec)
      return invoke(endpoint, params, options)
    }
    return [name, method]
  })
}

export function defineApi(client: object, invoke: Invoke): void {
  defineMembers(client, [
    ['request', (params?: unknown, options?: unknown) => invoke(rawRequest, params, options)],
  ])
  for (const [name, specs] of Object.entries(table)) {
    if (name === '') {
      defineMembers(client, methodsFor(specs(), invoke))
      continue
    }
    defineLazy(client, name, () => {
      // Both `client.indices.exists` and `client.indices().exists` work.
      const namespace = (): unknown => namespace
      return Object.assign(namespace, Object.fromEntries(methodsFor(specs(), invoke)))
    })
  }
}
