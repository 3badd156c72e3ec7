// Feeds the helper from readIndex, without turning the documents into objects unless it must.

import { IndexApi } from '../../../cluster/index-api'
import { parseJson } from '../../../common/long-integers'
import { forEachHit } from '../../../records/dump-lines'
import { forEachOperation } from '../../../write/encode/hit-operations'
import type { IndexDocuments } from '../index-documents'
import { type RecordTarget, recordAndText } from './record-target'

export async function addIndexDocuments(
  documents: IndexDocuments<unknown>,
  target: RecordTarget,
  stopped: AbortSignal,
): Promise<void> {
  const { requester, ingester, index, keepsRecords, choose, proceed } = target
  const resolved =
    choose || index === undefined ? undefined : await new IndexApi(requester, index).resolve()
  const operation = resolved?.isDataStream ? 'create' : 'index'
  for await (const lines of documents.pages(stopped)) {
    if (stopped.aborted) return
    if (choose)
      forEachHit(lines, (id, routing, start, end) => {
        const own = { _id: JSON.parse(id), routing: routing && JSON.parse(routing) }
        choose(...recordAndText(lines.toString('utf8', start, end)), own)
      })
    else
      forEachOperation(
        lines,
        { operation },
        ({ start, end }) =>
          keepsRecords ? parseJson(lines.toString('utf8', start, end)) : undefined,
        (one) => ingester.add(one),
      )
    if (!(await proceed())) return
  }
}
