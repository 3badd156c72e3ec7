// Builds what a Client keeps to itself, and what it shares with its children.
import { EventEmitter } from 'node:events'
import { registerClient } from '../client/client'
import { ConfigurationError } from '../common/errors'
import { authSourceOf } from './auth'
import { CallAdapter, type ClientVariant, type SharedState } from './call-adapter'
import { type Any, dispatcherFor, refuse, type SharedOptions, type VariantOptions } from './options'
import { Serializer } from './serializer'

/** A function hides the credentials from inspection, and unlike a private field passes through a Proxy. */
const ADAPTER = Symbol('adapter')
const PARENT = Symbol('parent')
const OWN_SIGNER = Symbol('own signer')
/** What a child cannot have of its own, as it shares its parent's connections. */
const OF_THE_CONNECTIONS = /^(nodes?|cloud|tls|ssl|caFingerprint|proxy|agent|Connection)$/

export const adapterOf = (client: object): CallAdapter => (client as Any)[ADAPTER]()

/** `Transport` is the entry point's own class, the only one that the option may name. */
export function attachAdapter<Options extends SharedOptions>(
  client: object,
  options: Options,
  variant: ClientVariant,
  Transport: unknown,
  variantOptionsOf: (options: Options) => VariantOptions,
): CallAdapter {
  try {
    if (options.Transport && options.Transport !== Transport) refuse('A Transport of its own')
    if (options.Serializer && options.Serializer !== Serializer) refuse('A Serializer of its own')
    let shared: SharedState = (options as Any)[PARENT]
    // A child that brings no credentials has those of its parent.
    const auth =
      shared &&
      authSourceOf(
        options.auth ?? {},
        variant.authOrder,
        options.awsSigning,
        (options as Any)[OWN_SIGNER],
      )
    if (!shared) {
      const dispatcher = dispatcherFor(options, variantOptionsOf(options), variant.authOrder)
      shared = { dispatcher, events: new EventEmitter(), hosts: dispatcher.hosts }
    }
    const adapter = new CallAdapter(
      variant,
      shared,
      shared === (options as Any)[PARENT] ? options : { ...options, auth: undefined },
      auth,
    )
    Object.defineProperty(client, ADAPTER, { value: () => adapter })
    registerClient(client, () => shared.dispatcher.requesterFor(undefined, adapter.settingsFor({})))
    return adapter
  } catch (error) {
    throw error instanceof ConfigurationError
      ? new variant.errors.ConfigurationError(error.message)
      : error
  }
}

export function childOptions(parent: object, given: object = {}): Any {
  const { options, shared, variant } = adapterOf(parent)
  const own = Object.entries(given).find(
    ([key, value]) => OF_THE_CONNECTIONS.test(key) && value !== (options as Any)[key],
  )
  if (own)
    throw new variant.errors.ConfigurationError(
      `A child shares its parent's connections, so it cannot have its own ${own[0]}`,
    )
  return {
    ...options,
    ...('awsSigning' in given && { auth: undefined, [OWN_SIGNER]: true }),
    ...given,
    [PARENT]: shared,
  }
}
