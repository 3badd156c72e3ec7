// What a bulk reply, or a failed request, means for each record.
import { isRecord } from '../common/checks'
import { ClientError, messageOf, ResponseError } from '../common/errors'
import { ABOUT_PARAMETERS, INVALID_REQUEST } from '../transport/partial-bulk'
import { isUnavailable } from '../transport/retry'
import { type Batch, type ItemError, Trait } from './batch'
import { type Item, type ItemResult, resultOf } from './bulk-reply'
import { type Condition, conditionOf } from './conditions'

/**
 * 'again' waits and counts as a retry. 'split' goes again in smaller requests, and 'separate'
 * in one for each index. 'blocked' ends the
 * load. 'superseded' and 'replay' are how the order of a document's operations is put right.
 */
export type Outcome =
  'stored' | 'rejected' | 'again' | 'split' | 'separate' | 'blocked' | 'superseded' | 'replay'

export interface Verdict {
  position: number
  outcome: Outcome
  status: number
  error: ItemError
  inDoubt: boolean
  noop?: boolean
  item?: Item
  condition?: Condition
}

const PASSING_FAULTS = ['ESF_CONNECTION', 'ESF_TIMEOUT', 'ESF_INVALID_RESPONSE']
const NO_ERROR = {
  type: 'overtaken',
  reason: 'an earlier operation on its id had to be sent again',
}
const IN_FAILURE_STORE = {
  type: 'failure_store',
  reason: 'it failed, and the data stream put it into its failure store, where the cause is',
}
const PRESSURE = /operation_bytes=(\d+).*max_\w+_bytes=(\d+)/

export const isPending = ({ outcome }: Verdict) =>
  outcome === 'again' || outcome === 'split' || outcome === 'separate' || outcome === 'blocked'

export function isApplied(item: Item): boolean {
  const { status, error, failure_store } = resultOf(item) as ItemResult
  return (
    error === undefined &&
    failure_store !== 'used' &&
    (status < 300 || (status === 404 && 'delete' in item))
  )
}

/** A node limits the bytes being indexed at once. `exceeded` says that waiting cannot help. */
export function pressureIn(
  { reason }: ItemError,
  bodySize: number,
): { exceeded: boolean } | undefined {
  const [, bytes, limit] = PRESSURE.exec(reason ?? '') ?? []
  return limit ? { exceeded: Math.max(Number(bytes), bodySize) > Number(limit) } : undefined
}

function itemErrorOf(error: unknown): ItemError {
  if (error instanceof ResponseError && isRecord(error.body?.error) && error.type)
    return error.body.error
  const type = error instanceof ResponseError ? `http_${error.status}` : (error as Error)?.name
  return { type: type ?? 'Error', reason: messageOf(error) }
}

/** `idsAreNew` says that no earlier load can have used this one's generated ids. */
export function judgeItem(
  batch: Batch<unknown>,
  position: number,
  item: Item,
  idsAreNew: boolean,
): Verdict {
  const { status, result, error: given, failure_store } = resultOf(item) as ItemResult
  // Only an earlier attempt, ours or the cluster's own, explains a document that has a new id.
  const storedBefore =
    status === 409 &&
    item.create &&
    batch.has(position, Trait.OwnId) &&
    !batch.has(position, Trait.Unrepeatable) &&
    (idsAreNew || batch.has(position, Trait.InDoubt))
  if (storedBefore || isApplied(item))
    return {
      position,
      outcome: 'stored',
      status,
      error: NO_ERROR,
      inDoubt: false,
      noop: result === 'noop',
      item,
    }
  if (failure_store === 'used')
    return { position, outcome: 'rejected', status, error: IN_FAILURE_STORE, inDoubt: false }

  const error =
    typeof given === 'object' && given ? given : { type: `http_${status}`, reason: given }
  const collided = status === 409 && !item.update && batch.has(position, Trait.Unrepeatable)
  const condition = conditionOf(error, status)
  let outcome: Outcome = status === 429 || isUnavailable(status) ? 'again' : 'rejected'
  if (condition) outcome = 'blocked'
  else if (error.type === INVALID_REQUEST) outcome = 'split'
  return { position, outcome, status, error, inDoubt: status >= 500 || collided, item, condition }
}

/** The verdict that all the records of a failed request share. */
export function judgeFailure(cause: unknown): Omit<Verdict, 'position'> {
  const status = cause instanceof ResponseError ? cause.status : 0
  const error = itemErrorOf(cause)
  const facts = { status, error, inDoubt: cause instanceof ClientError && cause.outcomeUnknown }
  if (!(cause instanceof ResponseError)) {
    const passes = cause instanceof ClientError && PASSING_FAULTS.includes(cause.code)
    return { ...facts, outcome: passes ? 'again' : 'blocked' }
  }
  const condition = conditionOf(error, status)
  if (condition) return { ...facts, outcome: 'blocked', condition }
  if (
    status === 413 ||
    (status === 400 && isRecord(cause.body) && !ABOUT_PARAMETERS.test(cause.message))
  )
    return { ...facts, outcome: 'split' }
  return { ...facts, outcome: status === 429 || isUnavailable(status) ? 'again' : 'blocked' }
}
