// Feeds the helper from readRecords and readIndex, without turning records into objects unless it must.

import { stringify } from '../../../api/stringify'
import { IndexApi } from '../../../cluster/index-api'
import {
  expectedTypes,
  fetchMapping,
  hiddenMappingWarning,
  type VisibleMapping,
} from '../../../cluster/mapping'
import { hasTypes } from '../../../cluster/server-version'
import { base64VectorsOf, type VectorForm } from '../../../cluster/vector-fields'
import type { Base64Vectors } from '../../../common/base64-vector'
import { parseJson, withDigitsOf } from '../../../common/json'
import { forEachHit, withSurrogatesEscaped } from '../../../records/dump-lines'
import type { Input } from '../../../records/input'
import type { ReadOptions, RecordFile } from '../../../records/read-records'
import type { Requester } from '../../../transport/request'
import { invalidRecord, type Rejection } from '../../../write/batch/batch'
import type { BulkIngester } from '../../../write/bulk-ingester'
import { IdGenerator, idPrefix } from '../../../write/encode/generated-ids'
import { forEachOperation } from '../../../write/encode/hit-operations'
import {
  bringsActions,
  type OperationSink,
  readOperations,
} from '../../../write/encode/operation-writer'
import type { IndexDocuments } from '../index-documents'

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
   * Set where the program chooses the actions. `written` gives the text to store, with the program's
   * changes and the source's digits, in which 2.0 is not 2.
   */
  choose?(record: unknown, written: () => unknown, own: { _id?: unknown; routing?: unknown }): void
  reject(rejection: Rejection<unknown>): void
  proceed(): Promise<boolean>
}

/** The first two arguments of `choose`. */
export function recordAndText(text: string): [record: unknown, written: () => unknown] {
  const record = parseJson(text)
  const before = stringify(record)
  const written = (after: string) => (after === before ? text : withDigitsOf(text, after))
  return [record, () => written(stringify(record))]
}

export async function addFileRecords(
  file: RecordFile<unknown>,
  target: RecordTarget,
): Promise<void> {
  const { requester, index, keepsRecords, choose } = target
  const api = index === undefined ? undefined : new IndexApi(requester, index)
  let visible: VisibleMapping = {}
  const expected = async () => {
    if (api) visible = await fetchMapping(api)
    return visible.mapping && expectedTypes(visible.mapping)
  }
  let vectors: Promise<Base64Vectors> | undefined
  for await (const { input, options } of file.inputs(expected)) {
    if (visible.hidden && !visible.mapping && input.inferredColumns.length > 0)
      input.note(hiddenMappingWarning(input.inferredColumns))
    // A program that gets the records must get their numbers.
    if (api && input.mayHaveVectors && !keepsRecords && !choose) {
      vectors ??= base64VectorsOf(api, target.vectors, target.hasPipeline)
      input.base64Vectors = await vectors
    }
    await addRecordsOf(input, options, target)
    if (!(await target.proceed())) return
  }
}

async function addRecordsOf(
  input: Input,
  options: ReadOptions,
  target: RecordTarget,
): Promise<void> {
  const { requester, ingester, keepsRecords, choose } = target
  const chosen = (action: string | Buffer, text: string) => {
    const { _id, routing } = JSON.parse(String(action)).index
    choose?.(...recordAndText(text), { _id, routing })
  }
  const programChooses = choose !== undefined && !bringsActions(input)
  const ids = target.serverIds || programChooses ? undefined : new IdGenerator(idPrefix())
  const keepsTypes = bringsActions(input) && (await hasTypes(requester))
  const sink: OperationSink = {
    skips: () => false,
    addRun: keepsRecords ? undefined : (...run) => ingester.addRun(...run, () => undefined),
    bad: ({ line, text, reason }) =>
      target.reject(invalidRecord(text, `${input.name}:${line}: ${reason}`, { text })),
    add(operation) {
      const { action, source, start, end } = operation
      const text = keepsRecords || programChooses ? source?.toString('utf8', start, end) : undefined
      if (programChooses) chosen(action, text as string)
      else ingester.add(Object.assign(operation, { tag: text && parseJson(text) }))
    },
  }
  const choices = { ...options, operation: 'index' as const, ids, keepsTypes }
  for await (const _ of readOperations(input, choices, sink)) if (!(await target.proceed())) return
}

export async function addIndexDocuments(
  documents: IndexDocuments<unknown>,
  target: RecordTarget,
  stopped: AbortSignal,
): Promise<void> {
  const { requester, ingester, index, keepsRecords, choose, proceed } = target
  const resolved =
    choose || index === undefined ? undefined : await new IndexApi(requester, index).resolve()
  const operation = resolved?.isDataStream ? 'create' : 'index'
  for await (const page of documents.pages(stopped)) {
    const lines = withSurrogatesEscaped(page)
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
