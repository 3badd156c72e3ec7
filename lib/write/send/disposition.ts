// Decides what becomes of one record after a bulk request. No other code sets a disposition.
import {
  INVALID_REQUEST,
  type ItemError,
  indexingPressureOf,
  type KnownError,
} from '../../cluster/server-errors'
import { isUnavailable } from '../../transport/retry'

export type Disposition =
  | 'stored'
  /** The record is reported, and the load goes on. */
  | 'rejected'
  /** The record is sent again after a pause, which counts as a retry. */
  | 'again'
  /** The record is sent again in a request of half the size. */
  | 'split'
  /** The record is sent again in a request for its index alone. */
  | 'separate'
  /** The load ends, and the record is left for a resumed one. */
  | 'blocked'
  | OrderRepair

/**
 * 'superseded': a later operation has replaced the document, so this one need not be sent again.
 * 'replay': an earlier operation on the document must be sent again, so this one must follow it.
 */
export type OrderRepair = 'superseded' | 'replay'

/** Why a whole request failed: a fault that may pass, something in its body, or anything else. */
export type RequestFailure = 'passing' | 'body' | 'final'

export interface RecordFacts {
  /** 'diverted' is a document that a data stream has put into its failure store. */
  result: 'stored' | 'diverted' | 'failed'
  status: number
  error: ItemError
  known?: Pick<KnownError, 'about' | 'mayPass'>
  /** Whether the known error ends the load, and does not only fail this record. */
  endsLoad?: boolean
  /** How often the record has been retried. */
  retries: number
  repair?: OrderRepair
}

export interface RequestFacts {
  records: number
  bytes: number
  /** Undefined where the reply has an item for each record. */
  failure?: RequestFailure
  hasSeveralIndices: boolean
  /** True if the load waits out an outage for as long as its retries last. */
  waits?: boolean
}

/** A node counts more than a request's bytes, so one that keeps refusing it gets a smaller one. */
const RETRIES_UNDER_PRESSURE = 2
const MIN_SPLIT_BYTES = 4096

function needsSmallerRequest(
  record: RecordFacts,
  { records, bytes, failure }: RequestFacts,
): boolean {
  const pressure = indexingPressureOf(record, bytes)
  const persists =
    records > 1 && record.retries >= RETRIES_UNDER_PRESSURE && bytes > MIN_SPLIT_BYTES
  if (pressure === 'exceeded' || (pressure && persists)) return true
  return failure ? failure === 'body' : record.error.type === INVALID_REQUEST
}

export function dispositionOf(record: RecordFacts, request: RequestFacts): Disposition {
  const { result, status, known } = record
  if (record.repair) return record.repair
  if (result !== 'failed') return result === 'stored' ? 'stored' : 'rejected'
  if (known) {
    // One forbidden index fails the others that share its shard or, on some servers, its request.
    if (known.about === 'rights' && request.hasSeveralIndices) return 'separate'
    const isOutage = record.endsLoad || known.about === 'index'
    if (isOutage && request.waits && known.mayPass !== false) return 'again'
    if (record.endsLoad) return 'blocked'
    return status === 429 || known.mayPass ? 'again' : 'rejected'
  }
  if (request.failure === 'final') return 'blocked'
  if (needsSmallerRequest(record, request)) return request.records > 1 ? 'split' : 'rejected'
  return request.failure || status === 429 || isUnavailable(status) ? 'again' : 'rejected'
}

/** Whether the record is neither stored nor reported yet. */
export const isPending = (disposition: Disposition) =>
  disposition === 'again' ||
  disposition === 'split' ||
  disposition === 'separate' ||
  disposition === 'blocked'
