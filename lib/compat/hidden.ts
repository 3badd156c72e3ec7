// What we keep on objects that a program holds: clients, transports, connections, errors and parameters.
// The value is behind a function, so that inspection shows no credentials. Unlike a private field, it
// can be read through a Proxy.
const HIDDEN = Symbol('elasticsearch-futures')

export function hide<Owner extends object>(owner: Owner, value: unknown): Owner {
  return Object.defineProperty(owner, HIDDEN, { value: () => value, configurable: true })
}

/**
 * A hidden value as an object to spread. It survives later spreads, but equality checks can see it.
 */
export const carrying = (value: unknown) => ({ [HIDDEN]: () => value })

export const hiddenIn = <Value>(owner: unknown) =>
  (owner as { [HIDDEN]?(): Value } | null | undefined)?.[HIDDEN]?.()
