// Reads what onDocument returns: an action, or a list of actions that are each followed by a body.
import { type Checks, isRecord } from '../../../common/checks'
import { type OperationName, operationOf } from '../../../records/values/bulk-action'

type Actions = Record<OperationName, Record<string, unknown>>

export interface ChosenOperation {
  operation: OperationName
  target: Record<string, unknown>
  /** The line after the action. Undefined stands for the record itself. */
  payload: unknown
  /** Keys that stand beside the operation in its action. */
  beside?: object
}

function operationFrom(
  action: unknown,
  payload: unknown,
  checks: Checks,
  takesOtherKeys: boolean,
): ChosenOperation {
  const operation = operationOf(action)
  if (operation) return { operation, target: (action as Actions)[operation], payload }
  const [first, ...others] = takesOtherKeys && isRecord(action) ? Object.entries(action) : []
  if (!first || others.length === 0)
    checks.expected('what onDocument returns', 'an action such as { index: { _index } }', action)
  return {
    ...operationFrom(Object.fromEntries([first]), payload, checks, false),
    beside: Object.fromEntries(others),
  }
}

/** With `takesOtherKeys`, an action's first key is its operation, as for the official helpers. */
export function operationsIn(
  choice: unknown,
  checks: Checks,
  takesOtherKeys = false,
): ChosenOperation[] {
  if (!Array.isArray(choice)) return [operationFrom(choice, undefined, checks, takesOtherKeys)]
  const operations: ChosenOperation[] = []
  for (let at = 0; at === 0 || at < choice.length; ) {
    const chosen = operationFrom(choice[at], choice[at + 1], checks, takesOtherKeys)
    operations.push(chosen)
    // A delete has no body, but programs that treat all operations alike give it one.
    at += chosen.operation === 'delete' && operationOf(choice[at + 1]) ? 1 : 2
  }
  return operations
}
