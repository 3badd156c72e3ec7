// Sets up the reader that a plan describes.

import { isUtf8 } from 'node:buffer'
import { bodyEvidenceAt } from '../detect/header'
import { jsonLayoutFor } from '../detect/json-layout'
import {
  documentOf,
  NOT_UTF8,
  type ReadContext,
  type Reader,
  type ReadPlan,
  type ReadRules,
  type RecordSink,
} from '../records'
import { LineSplitter } from '../text/lines'
import type { TextStream } from '../text/text-stream'
import { bulkReader, CONSOLE_LINE } from './bulk-reader'
import { JsonReader } from './json-reader'
import { rejectsReader } from './rejects-reader'
import { tableReader } from './table-reader'
import { documentOfHit, withoutMongoTypes } from './unwrap'

export function linesReader(sink: RecordSink, { limit }: ReadContext): Reader {
  return new LineSplitter(
    limit,
    (bytes, start, end, line) => {
      const text = bytes.toString('utf8', start, end)
      if (text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end)))
        sink.bad({ line, text, reason: NOT_UTF8 })
      else sink.document(documentOf(`{"message":${JSON.stringify(text)}}`, line))
    },
    true,
  )
}

export const READ_RULES: ReadRules = {
  unwrap: documentOfHit,
  withPlainValues: withoutMongoTypes,
  isRemark: (line) => CONSOLE_LINE.test(line),
  evidenceFor: bodyEvidenceAt,
  firstColumnOfDump: '_id',
}

export function readerFor(
  { format, json = { lines: true }, table }: ReadPlan,
  { sample, sampleIsWhole }: Pick<TextStream, 'sample' | 'sampleIsWhole'>,
  sink: RecordSink,
  context: ReadContext,
): Reader {
  switch (format) {
    case 'ndjson':
    case 'json':
    case 'parquet':
      return new JsonReader(jsonLayoutFor(json, sample, context), context, sink)
    case 'bulk':
      return bulkReader(json.lines, context, sink)
    case 'rejects':
      return rejectsReader(context, sink)
    case 'lines':
      return linesReader(sink, context)
    default: {
      if (!table) return { push() {}, end() {} }
      const { layout, header } = table
      const evidence = context.rules.evidenceFor(sample, sampleIsWhole, table)
      return tableReader(layout, context, sink, { ...header, evidence })
    }
  }
}
