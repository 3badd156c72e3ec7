// What the two Client classes are made of.
import { EventEmitter } from 'node:events'
import type { Endpoint } from '../api/endpoint'
import { endpointFrom } from '../api/methods'
import { stringify } from '../api/stringify'
import { authSourceOf } from './auth'
import { Core, type Family, type Flavour } from './core'
import {
  type Any,
  type ConnectionInfo,
  connectionAt,
  dispatcherFor,
  type Particulars,
  refuse,
  type SharedOptions,
} from './options'

type Table = Record<string, () => Record<string, string>>
type Invoke = (core: Core, endpoint: Endpoint, values: Any[]) => unknown

/** A function hides the credentials from inspection, and unlike a private field passes through a Proxy. */
const CORE = Symbol('core')
const PARENT = Symbol('parent')
const OWN_SIGNER = Symbol('own signer')
/** What a child cannot have of its own, as it shares its parent's connections. */
const OF_THE_FAMILY = /^(nodes?|cloud|tls|ssl|caFingerprint|proxy|agent|Connection)$/

export const events = {
  RESPONSE: 'response',
  REQUEST: 'request',
  SNIFF: 'sniff',
  RESURRECT: 'resurrect',
  SERIALIZATION: 'serialization',
  DESERIALIZATION: 'deserialization',
} as const

export class Serializer {
  serialize(value: unknown): string {
    return stringify(value)
  }

  deserialize<Value = unknown>(text: string): Value {
    return JSON.parse(text)
  }

  ndserialize(lines: unknown[]): string {
    return lines.map((line) => `${typeof line === 'string' ? line : stringify(line)}\n`).join('')
  }
}

/** A view of the hosts. Their health is the client's own affair. */
export class ConnectionPool {
  readonly connections: ConnectionInfo[]

  constructor(hosts: string[] = []) {
    this.connections = hosts.map(connectionAt)
  }

  get size(): number {
    return this.connections.length
  }

  resurrect(_options?: unknown): void {}
}

export const coreOf = (client: object): Core => (client as Any)[CORE]()

/** `Transport` is the entry point's own class, the only one that the option may name. */
export function attachCore<Options extends SharedOptions>(
  client: object,
  options: Options,
  flavour: Flavour,
  Transport: unknown,
  particularsOf: (options: Options) => Particulars,
): Core {
  try {
    if (options.Transport && options.Transport !== Transport) refuse('A Transport of its own')
    if (options.Serializer && options.Serializer !== Serializer) refuse('A Serializer of its own')
    let family: Family = (options as Any)[PARENT]
    // A child that brings no credentials has those of its parent.
    const auth =
      family &&
      authSourceOf(
        options.auth ?? {},
        flavour.authOrder,
        options.awsSigning,
        (options as Any)[OWN_SIGNER],
      )
    if (!family) {
      const dispatcher = dispatcherFor(options, particularsOf(options), flavour.authOrder)
      family = { dispatcher, events: new EventEmitter(), hosts: dispatcher.hosts }
    }
    const core = new Core(
      flavour,
      family,
      family === (options as Any)[PARENT] ? options : { ...options, auth: undefined },
      auth,
    )
    Object.defineProperty(client, CORE, { value: () => core })
    return core
  } catch (error) {
    throw error instanceof Error && error.name === 'ConfigurationError'
      ? new flavour.errors.ConfigurationError(error.message)
      : error
  }
}

export function childOptions(parent: object, given: object = {}): Any {
  const { options, family, flavour } = coreOf(parent)
  const own = Object.entries(given).find(
    ([key, value]) => OF_THE_FAMILY.test(key) && value !== (options as Any)[key],
  )
  if (own)
    throw new flavour.errors.ConfigurationError(
      `A child shares its parent's connections, so it cannot have its own ${own[0]}`,
    )
  return {
    ...options,
    ...('awsSigning' in given && { auth: undefined, [OWN_SIGNER]: true }),
    ...given,
    [PARENT]: family,
  }
}

const snakeCase = (name: string) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`)

/** Methods go on the prototype, where the official clients have them for spies and automatic mocks. */
export function defineTable(prototype: object, table: Table, invoke: Invoke): void {
  const methodsOf = (specs: Record<string, string>, owner?: object) =>
    Object.entries(specs).flatMap(([name, spec]) => {
      let endpoint: Endpoint | undefined
      const value = function (this: object, ...values: unknown[]) {
        endpoint ??= endpointFrom(spec)
        return invoke(coreOf(owner ?? this), endpoint, values)
      }
      return [name, snakeCase(name)].map((key) => [
        key,
        { value, writable: true, configurable: true },
      ])
    })
  for (const [name, specs] of Object.entries(table)) {
    if (name === '') {
      Object.defineProperties(prototype, Object.fromEntries(methodsOf(specs())))
      continue
    }
    const made = new WeakMap<object, unknown>()
    for (const key of [name, snakeCase(name)]) {
      Object.defineProperty(prototype, key, {
        configurable: true,
        get(this: object | undefined) {
          const owner = this ?? prototype
          if (!made.has(owner))
            made.set(
              owner,
              Object.defineProperties({}, Object.fromEntries(methodsOf(specs(), owner))),
            )
          return made.get(owner)
        },
        set(this: object, value: unknown) {
          made.set(this, value)
        },
      })
    }
  }
}
