// Reads what onDocument returns: an action, or a list of actions that are each followed by a body.
import type { Checks } from '../../common/checks'
import { type Operation, operationOf } from '../../records/values/bulk-action'

export interface ChosenOperation {
  operation: Operation
  target: Record<string, unknown>
  /** Undefined stands for the record itself. */
  payload: unknown
}

function operationFrom(action: unknown, payload: unknown, checks: Checks): ChosenOperation {
  const operation =
    operationOf(action) ??
    checks.expected('what onDocument returns', 'an action such as { index: { _index } }', action)
  const target = (action as Record<Operation, Record<string, unknown>>)[operation]
  return { operation, target, payload }
}

export function operationsIn(choice: unknown, checks: Checks): ChosenOperation[] {
  if (!Array.isArray(choice)) return [operationFrom(choice, undefined, checks)]
  const operations: ChosenOperation[] = []
  for (let at = 0; at === 0 || at < choice.length; ) {
    const chosen = operationFrom(choice[at], choice[at + 1], checks)
    operations.push(chosen)
    // A delete has no body, but programs that treat all operations alike give it one.
    at += chosen.operation === 'delete' && operationOf(choice[at + 1]) ? 1 : 2
  }
  return operations
}
