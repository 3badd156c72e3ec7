// What the helper gives the sources that bring their records as bytes.

import { stringify } from '../../../api/stringify'
import type { VectorForm } from '../../../cluster/vector-fields'
import { parseJson } from '../../../common/long-integers'
import type { Requester } from '../../../transport/request'
import type { BulkIngester } from '../../../write/bulk-ingester'

export interface RecordTarget {
  requester: Requester
  ingester: BulkIngester<unknown>
  index: string | undefined
  serverIds: boolean
  vectors: VectorForm
  /** True if the load names an ingest pipeline. */
  hasPipeline: boolean
  keepsRecords: boolean
  /**
   * Set where the program chooses the actions. `written` gives the document to store: its text from
   * the source, in which 2.0 is not 2, unless the program has changed it.
   */
  choose?(record: unknown, written: () => unknown, own: { _id?: unknown; routing?: unknown }): void
  proceed(): Promise<boolean>
}

/** The first two arguments of `choose`. */
export function recordAndText(text: string): [record: unknown, written: () => unknown] {
  const record = parseJson(text)
  const before = stringify(record)
  return [record, () => (stringify(record) === before ? text : record)]
}
