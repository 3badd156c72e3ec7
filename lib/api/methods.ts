// Puts the generated table on a client. Nothing is parsed or built before its first use.
import { table } from '../generated/table'
import { Endpoint, type RequestSource } from './endpoint'
import { rawRequest } from './raw-request'

export type Invoke = (source: RequestSource, params: unknown, options: unknown) => unknown

const endpoints = new Map<string, Endpoint>()

function endpointFrom(spec: string): Endpoint {
  const endpoint = endpoints.get(spec) ?? new Endpoint(JSON.parse(spec))
  endpoints.set(spec, endpoint)
  return endpoint
}

/** An endpoint outside the namespaces, for the helpers. */
export function topLevelEndpoint(name: 'bulk' | 'search' | 'scroll' | 'clearScroll'): Endpoint {
  return endpointFrom(table['']?.()[name] as string)
}

/** A property that turns into a plain one of the object on which it is first read or set. */
export function defineLazy<Owner extends object>(
  target: object,
  key: string,
  create: (owner: Owner) => unknown,
): void {
  const keep = (owner: Owner, value: unknown) => {
    Object.defineProperty(owner, key, {
      value,
      writable: true,
      configurable: true,
      enumerable: owner === target,
    })
    return value
  }
  Object.defineProperty(target, key, {
    configurable: true,
    enumerable: true,
    get(this: Owner) {
      return keep(this, create(this))
    },
    set(this: Owner, value: unknown) {
      keep(this, value)
    },
  })
}

function method(source: RequestSource, invoke: Invoke) {
  return (params?: unknown, options?: unknown) => invoke(source, params, options)
}

function defineMethods<Owner extends object>(
  target: object,
  specs: Record<string, string>,
  invokerOf: (owner: Owner) => Invoke,
): void {
  for (const [name, spec] of Object.entries(specs)) {
    defineLazy<Owner>(target, name, (owner) => method(endpointFrom(spec), invokerOf(owner)))
  }
}

export function defineApi<Owner extends object>(
  prototype: Owner,
  invokerOf: (owner: Owner) => Invoke,
): void {
  defineLazy<Owner>(prototype, 'request', (owner) => method(rawRequest, invokerOf(owner)))
  for (const [name, specs] of Object.entries(table)) {
    if (name === '') {
      defineMethods(prototype, specs(), invokerOf)
      continue
    }
    defineLazy<Owner>(prototype, name, (owner) => {
      // Both `client.indices.exists` and `client.indices().exists` work.
      const namespace = (): unknown => namespace
      defineMethods(namespace, specs(), () => invokerOf(owner))
      return namespace
    })
  }
}
