// What a bulk reply, or a failed request, means for each record.
import { isRecord } from '../../common/checks'
import { ClientError, messageOf, ResponseError } from '../../common/errors'
import { ABOUT_PARAMETERS, INVALID_REQUEST } from '../../transport/partial-bulk'
import { isUnavailable } from '../../transport/retry'
import { type Batch, type ItemError, RecordFlag } from '../batch/batch'
import { type Item, type ItemResult, resultOf } from './bulk-reply'
import { type KnownError, knownErrorOf } from './known-errors'

/**
 * 'again' waits and counts as a retry. 'split' goes again in smaller requests, and 'separate'
 * in one for each index. 'blocked' ends the
 * load. 'superseded' and 'replay' are how the order of a document's operations is put right.
 */
export type Disposition =
  'stored' | 'rejected' | 'again' | 'split' | 'separate' | 'blocked' | 'superseded' | 'replay'

export interface ItemOutcome {
  position: number
  disposition: Disposition
  status: number
  error: ItemError
  inDoubt: boolean
  noop?: boolean
  item?: Item
  known?: KnownError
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

export const isPending = ({ disposition }: ItemOutcome) =>
  disposition === 'again' ||
  disposition === 'split' ||
  disposition === 'separate' ||
  disposition === 'blocked'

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
export function outcomeOfItem(
  batch: Batch<unknown>,
  position: number,
  item: Item,
  idsAreNew: boolean,
): ItemOutcome {
  const { status, result, error: given, failure_store } = resultOf(item) as ItemResult
  // Only an earlier attempt, ours or the cluster's own, explains a document that has a new id.
  const storedBefore =
    status === 409 &&
    item.create &&
    !batch.has(position, RecordFlag.Unrepeatable) &&
    (batch.has(position, RecordFlag.InDoubt)
      ? batch.has(position, RecordFlag.OwnId | RecordFlag.Copied)
      : idsAreNew && batch.has(position, RecordFlag.OwnId))
  if (storedBefore || isApplied(item))
    return {
      position,
      disposition: 'stored',
      status,
      error: NO_ERROR,
      inDoubt: false,
      noop: result === 'noop',
      item,
    }
  if (failure_store === 'used')
    return { position, disposition: 'rejected', status, error: IN_FAILURE_STORE, inDoubt: false }

  const error =
    typeof given === 'object' && given ? given : { type: `http_${status}`, reason: given }
  const collided = status === 409 && !item.update && batch.has(position, RecordFlag.Unrepeatable)
  const known = knownErrorOf(error, status)
  let disposition: Disposition = status === 429 || isUnavailable(status) ? 'again' : 'rejected'
  if (known) disposition = 'blocked'
  else if (error.type === INVALID_REQUEST) disposition = 'split'
  return { position, disposition, status, error, inDoubt: status >= 500 || collided, item, known }
}

/** The outcome that all the records of a failed request share. */
export function outcomeOfFailure(cause: unknown): Omit<ItemOutcome, 'position'> {
  const status = cause instanceof ResponseError ? cause.status : 0
  const error = itemErrorOf(cause)
  const facts = { status, error, inDoubt: cause instanceof ClientError && cause.outcomeUnknown }
  if (!(cause instanceof ResponseError)) {
    const passes = cause instanceof ClientError && PASSING_FAULTS.includes(cause.code)
    return { ...facts, disposition: passes ? 'again' : 'blocked' }
  }
  const known = knownErrorOf(error, status)
  if (known) return { ...facts, disposition: 'blocked', known }
  if (
    status === 413 ||
    (status === 400 && isRecord(cause.body) && !ABOUT_PARAMETERS.test(cause.message))
  )
    return { ...facts, disposition: 'split' }
  return { ...facts, disposition: status === 429 || isUnavailable(status) ? 'again' : 'blocked' }
}
