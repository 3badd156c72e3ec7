// The first line of an operation in the bulk format.
import { isRecord } from '../../common/checks'
import { objectIn } from '../../common/json'

const OPERATIONS = ['index', 'create', 'update', 'delete'] as const
export type OperationName = (typeof OPERATIONS)[number]

/** Undefined unless the value is `{ operation: { ... } }`. */
export function operationOf(action: unknown): OperationName | undefined {
  if (!isRecord(action)) return undefined
  const keys = Object.keys(action)
  const operation = keys[0] as OperationName
  return keys.length === 1 && OPERATIONS.includes(operation) && isRecord(action[operation])
    ? operation
    : undefined
}

export const operationIn = (text: string) => operationOf(objectIn(text))
