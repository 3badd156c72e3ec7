// Reads a bulk reply, or a failed request, into facts about each record.

import { movedMeanwhile } from '../../cluster/destination'
import {
  type ItemError,
  indicesIn,
  isLostReply,
  type KnownError,
  knownErrorOf,
  shows,
} from '../../cluster/server-errors'
import { isRecord } from '../../common/checks'
import { ClientError, messageOf, ResponseError } from '../../common/errors'
import { isUnavailable } from '../../transport/retry'
import { type Batch, RecordFlag } from '../batch/batch'
import { type Item, type ItemResult, resultOf } from './bulk-endpoint'
import type { Disposition, RecordFacts, RequestFailure } from './disposition'
import type { TargetIndices } from './target-indices'

/** What the server's answer says about one record. */
export interface ItemReport extends Pick<RecordFacts, 'result' | 'status' | 'error'> {
  position: number
  /** True if the operation may have been applied, although the answer does not say so. */
  inDoubt: boolean
  noop?: boolean
  item?: Item
  known?: KnownError
}

export interface ItemOutcome extends ItemReport {
  readonly disposition: Disposition
  readonly endsLoad: boolean
  /** True if the record would fail in the same way however well the cluster is. */
  readonly isOwnFault: boolean
}

const NO_ERROR = {
  type: 'overtaken',
  reason: 'an earlier operation on its id had to be sent again',
}
const IN_FAILURE_STORE = {
  type: 'failure_store',
  reason: 'it failed, and the data stream put it into its failure store, where the cause is',
}

export function isApplied(item: Item): boolean {
  const { status, error, failure_store } = resultOf(item) as ItemResult
  return (
    error === undefined &&
    failure_store !== 'used' &&
    (status < 300 || (status === 404 && 'delete' in item))
  )
}

/** Turns the items of repeats that reached another index than expected into ones of unknown outcome. */
export function failStrays(items: Item[], expectedAt: (order: number) => string | undefined): void {
  items.forEach((item, order) => {
    const [expected, reached] = [expectedAt(order), resultOf(item)?._index]
    if (!expected || !reached || reached === expected || !isApplied(item)) return
    const error = { type: 'write_index_moved', reason: movedMeanwhile(expected, reached) }
    items[order] = { index: { status: 500, error } }
  })
}

function itemErrorOf(error: unknown): ItemError {
  if (error instanceof ResponseError && isRecord(error.body?.error) && error.type)
    return error.body.error
  const type = error instanceof ResponseError ? `http_${error.status}` : (error as Error)?.name
  return { type: type ?? 'Error', reason: messageOf(error) }
}

/** `idsAreNew` says that no earlier load can have used this one's generated ids. */
export function reportOfItem(
  batch: Batch<unknown>,
  position: number,
  item: Item,
  idsAreNew: boolean,
): ItemReport {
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
      result: 'stored',
      status,
      error: NO_ERROR,
      inDoubt: false,
      noop: result === 'noop',
      item,
    }
  if (failure_store === 'used')
    return { position, result: 'diverted', status, error: IN_FAILURE_STORE, inDoubt: false }

  const error =
    typeof given === 'object' && given ? given : { type: `http_${status}`, reason: given }
  const collided = status === 409 && !item.update && batch.has(position, RecordFlag.Unrepeatable)
  const known = knownErrorOf(error, status)
  return {
    position,
    result: 'failed',
    status,
    error,
    inDoubt: status >= 500 || collided,
    item,
    known,
  }
}

/** What a failed request says about each of its records. */
export function reportOfFailure(cause: unknown): Omit<ItemReport, 'position'> {
  const isAnswer = cause instanceof ResponseError
  const status = isAnswer ? cause.status : 0
  const error = itemErrorOf(cause)
  const inDoubt = cause instanceof ClientError && cause.outcomeUnknown
  return {
    result: 'failed',
    status,
    error,
    inDoubt,
    known: isAnswer ? knownErrorOf(error, status) : undefined,
  }
}

export function failureOf(cause: unknown): RequestFailure {
  if (!(cause instanceof ResponseError)) return isLostReply(cause) ? 'passing' : 'final'
  const { status, body, message } = cause
  if (status === 413 || (status === 400 && isRecord(body) && !shows('badParameter', message)))
    return 'body'
  return status === 429 || isUnavailable(status) ? 'passing' : 'final'
}

export interface Evidence {
  targets: TargetIndices
  /** True if the request failed as a whole. */
  failedWhole: boolean
  /** True if the same reply stored other records. */
  storedOthers: boolean
  /** True if an index that an action names may be to blame before any record has been stored. */
  blamesEarly: boolean
}

export function isCausedByRecord(
  batch: Batch<unknown>,
  { position, known, error }: ItemReport,
  { targets, failedWhole, storedOthers, blamesEarly }: Evidence,
): boolean {
  const target = batch.target(position)
  const isOwnIndex = !targets.isInUse(targets.nameOf(target))
  const othersWork = blamesEarly || targets.hasStored || known?.mayPass === false
  // An ingest pipeline can choose an index too, which shows only in the refusal.
  const named = indicesIn(error)
  const sentElsewhere = named.length > 0 && !named.some((name) => targets.isInUse(name))
  if (failedWhole) return known?.about === 'rights' && isOwnIndex && targets.hasStored
  switch (known?.about) {
    case 'indexName':
      return (isOwnIndex || sentElsewhere) && othersWork
    case 'rights':
      return (isOwnIndex && othersWork) || (sentElsewhere && storedOthers)
    case 'index':
      return sentElsewhere && storedOthers
    case 'pipeline':
      return target.pipeline !== undefined && othersWork
    case 'ids':
      return storedOthers
    default:
      return false
  }
}

/** Whether a failed record would fail again, however well the cluster and the credentials are. */
export function isOwnFault({ known, status, error }: ItemReport, isCaused: boolean): boolean {
  if (known) return isCaused && known.about !== 'rights' && known.about !== 'index'
  // An ingest processor that refuses a document answers 500, and names itself in a header.
  return status < 500 || 'header' in error || shows('processorFailed', error.type)
}
