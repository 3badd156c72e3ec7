// Puts the generated table's endpoints on a Client class.
import type { Endpoint } from '../../api/endpoint'
import { endpointFrom } from '../../api/methods'
import { snakeCase } from '../calls/transport-params'

type Table = Record<string, () => Record<string, string>>
type Invoke = (client: object, endpoint: Endpoint, values: unknown[]) => unknown

/** Methods go on the prototype, where the official clients have them for spies and automatic mocks. */
export function defineTable(prototype: object, table: Table, invoke: Invoke): void {
  const methodsOf = (specs: Record<string, string>, owner?: object) =>
    Object.entries(specs).flatMap(([name, spec]) => {
      let endpoint: Endpoint | undefined
      const value = function (this: object, ...values: unknown[]) {
        endpoint ??= endpointFrom(spec)
        return invoke(owner ?? this, endpoint, values)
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
