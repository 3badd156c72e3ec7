// Action lines of the bulk format.
import { isRecord } from '../common/checks'
import { Trait } from './batch'

const OPERATIONS = ['index', 'create', 'update', 'delete'] as const
export type Operation = (typeof OPERATIONS)[number]

/** Undefined unless the value is `{ operation: { ... } }`. */
export function operationOf(action: unknown): Operation | undefined {
  if (!isRecord(action)) return undefined
  const keys = Object.keys(action)
  const operation = keys[0] as Operation
  return keys.length === 1 && OPERATIONS.includes(operation) && isRecord(action[operation])
    ? operation
    : undefined
}

/** Adds an id, given as JSON, to the text of an action that has none. */
export function withId(action: string, id: string): string {
  const inside = action.indexOf('{', action.indexOf('{') + 1) + 1
  const rest = action.slice(inside)
  return `${action.slice(0, inside)}"_id":${id}${rest.trimStart()[0] === '}' ? '' : ','}${rest}`
}

/** Merging the same fields twice is harmless; running a script twice is not. */
export function traitsOfUpdate(body: unknown): Trait {
  return isRecord(body) && body.script !== undefined ? Trait.Unrepeatable : Trait.None
}
