// Feeds the helper from readRecords, without turning the records into objects unless it must.
import { parseWithBigInt } from '../../common/json'
import { IndexApi } from '../../indices/index-api'
import {
  expectedTypes,
  fetchMapping,
  hiddenMappingWarning,
  type MappingView,
} from '../../indices/mapping'
import { hasTypes } from '../../indices/server-version'
import type { RecordFile } from '../../records/read-records'
import { IdGenerator, idPrefix } from '../encode/generated-ids'
import { OperationWriter } from '../encode/operation-writer'
import { type RecordTarget, recordAndText } from './record-target'

export async function addFileRecords(
  file: RecordFile<unknown>,
  target: RecordTarget,
): Promise<void> {
  const { requester, ingester, index, keepsRecords, choose } = target
  let view: MappingView = {}
  const { input, options } = await file.open(async () => {
    if (index !== undefined) view = await fetchMapping(new IndexApi(requester, index))
    return view.mapping && expectedTypes(view.mapping)
  })
  if (view.hidden && !view.mapping && input.inferredColumns.length > 0)
    input.note(hiddenMappingWarning(input.inferredColumns))
  const chosen = (action: string | Buffer, text: string) => {
    const { _id, routing } = JSON.parse(String(action)).index
    choose?.(...recordAndText(text), { _id, routing })
  }
  const bringsActions = input.format === 'bulk' || input.format === 'rejects'
  const programChooses = choose !== undefined && !bringsActions
  const writer = new OperationWriter(
    {
      operation: 'index',
      idField: input.fieldFor(options.idField),
      routingField: input.fieldFor(options.routingField),
      ids: target.serverIds || programChooses ? undefined : new IdGenerator(idPrefix()),
      mending: input.format === 'rejects',
      keepsTypes: bringsActions && (await hasTypes(requester)),
      note: (line) => input.note(line),
    },
    {
      skips: () => false,
      addRun: keepsRecords
        ? undefined
        : (action, number, run, flags) =>
            ingester.addRun(action, number, run, flags, () => undefined),
      bad({ line, text, reason }) {
        const error = { type: 'invalid_record', reason: `${input.name}:${line}: ${reason}` }
        ingester.reject({
          tag: text,
          status: 0,
          error,
          text,
          retried: false,
          outcomeUnknown: false,
        })
      },
      add(action, source, start, end, flags, idHash) {
        const text =
          source && (keepsRecords || programChooses)
            ? source.toString('utf8', start, end)
            : undefined
        if (programChooses) return chosen(action, text as string)
        const tag = text && parseWithBigInt(text)
        if (source) ingester.addBytes(action, source, start, end, flags, idHash, tag)
        else ingester.addText(String(action), flags, idHash, tag)
      },
    },
  )
  try {
    await input.read(writer, target.proceed)
  } finally {
    input.close()
  }
}
