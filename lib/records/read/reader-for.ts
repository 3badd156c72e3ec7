// Sets up the reader that a plan describes.

import { bodyEvidenceAt } from '../detect/header'
import { jsonLayoutFor } from '../detect/json-layout'
import type { ReadPlan } from '../plan'
import type { ReadContext, Reader, ReadRules, RecordSink } from '../records'
import type { TextStream } from '../text/text-stream'
import { withoutMongoTypes } from '../values/extended-json'
import { bulkReader, CONSOLE_LINE } from './bulk-reader'
import { documentOfHit } from './hits-and-features'
import { JsonReader } from './json-reader'
import { linesReader } from './lines-reader'
import { rejectsReader } from './rejects-reader'
import { tableReader } from './table-reader'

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
