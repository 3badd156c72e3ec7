import { type Checks, isRecord } from '../../../common/checks'
import type {
  BulkCreateOperation,
  BulkDeleteOperation,
  BulkIndexOperation,
  BulkRequest,
  BulkResponseItem,
  BulkUpdateAction,
  BulkUpdateOperation,
  ErrorCause,
} from '../../../generated/types'
import { type OperationName, operationOf } from '../../../records/values/bulk-action'
import type { Options } from '../../../transport/request'
import type { Totals } from '../../../write/bulk-ingester'
import type { Datasource } from './datasource'

type AnyId<Target> = Omit<Target, '_id'> & { _id?: string | number | bigint | null }
type Store = { index: AnyId<BulkIndexOperation> } | { create: AnyId<BulkCreateOperation> }
type Update = { update: AnyId<BulkUpdateOperation> }
type Delete = { delete: AnyId<BulkDeleteOperation> }

/** An action, alone or with the document or update body that goes with it, or several such in a row. */
export type BulkAction =
  | Store
  | Update
  | Delete
  | [Store, unknown]
  | [Update, BulkUpdateAction]
  | [Delete, Store | Update | Delete]
  | [Store | Update | Delete, unknown, unknown, ...unknown[]]

export interface BulkStats extends Totals {
  /** The source's records up to this count are all stored, skipped, or dropped through their own fault. A feed may commit that offset. */
  settled: number
  /** Records for which `onDocument` returned null. */
  skipped: number
  /** Milliseconds since the start. */
  time: number
  /** True if `abort()` was called. */
  aborted: boolean
}

export interface DroppedDocument<Document = unknown> {
  /** The record as the source gave it. */
  document: Document
  /** The record's action, unless it never got one. */
  operation: BulkAction | undefined
  /** The HTTP status, or 0 where no server gave one. */
  status: number
  error: ErrorCause
  retried: boolean
  /** True if the server may have applied the operation. */
  outcomeUnknown: boolean
  /** True if the record itself is not to blame, as in an outage. `settled` never passes it. */
  retryable: boolean
}

/** Besides these, the bulk endpoint's own parameters, such as `index` and `pipeline`. */
export interface BulkOptions<Document = unknown>
  extends Omit<BulkRequest, 'body' | 'operations' | 'filter_path'> {
  /** Objects or JSON texts. A Buffer or a byte stream is read as NDJSON. */
  datasource: Datasource<Document>
  /** It may be async, and null skips the record. Default: index each record into `index`. */
  onDocument?(document: Document): BulkAction | null | Promise<BulkAction | null>
  onDrop?(dropped: DroppedDocument<Document>): unknown
  onSuccess?(stored: {
    result: Partial<Record<string, BulkResponseItem>>
    document: Document
  }): unknown
  /** Its calls come one at a time, also if it is async. */
  onFlush?(stats: BulkStats): unknown
  /** A batch is sent once it has this many bytes. Default: 2 MiB. */
  flushBytes?: number
  /** The longest that a record waits for its batch to fill. Default: 1,000 ms. */
  flushInterval?: number
  /** The most batches in flight. Default: 'auto', which is as many as the cluster works on. */
  concurrency?: number | 'auto'
  /** Further attempts for each record. Infinity waits out any outage. Default: 8. */
  retries?: number
  /** The first pause before a retry, which doubles. Default: 100 ms. */
  wait?: number
  /** Refresh all indices, or the named ones, at the end. */
  refreshOnCompletion?: boolean | string
  /** Let the server choose missing ids. Such records are reported, not repeated, when in doubt. */
  serverIds?: boolean
  /** How a Float32Array is sent. Default: 'auto', which is base64 wherever that changes nothing that can be seen. */
  vectors?: 'auto' | 'base64' | 'numbers'
  client?: Options
}

export interface BulkRun extends Promise<BulkStats> {
  /** Stops reading and retrying. What has been read gets one last try, and is stored or reported. */
  abort(): BulkRun
  readonly stats: BulkStats
}

export const BULK_DEFAULTS = {
  flushBytes: 2 * 1024 * 1024,
  flushInterval: 1000,
  concurrency: 'auto' as const,
  wait: 100,
}
export const MAX_BATCH_BYTES = 512 * 1024 * 1024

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
  if (choice === null) return []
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
