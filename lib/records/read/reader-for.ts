// Sets up the reader that a plan describes.
import { bodyEvidenceAt } from '../detect/header'
import { jsonLayoutFor } from '../detect/json-layout'
import type { ReadPlan } from '../plan'
import type { ReadContext, Reader, RecordSink } from '../records'
import type { TextStream } from '../text/text-stream'
import { bulkReader } from './bulk-reader'
import { JsonReader } from './json-reader'
import { linesReader } from './lines-reader'
import { rejectsReader } from './rejects-reader'
import { tableReader } from './table-reader'

export function readerFor(
  { format, json = { lines: true }, table, verbatim }: ReadPlan,
  { sample, sampleIsWhole }: Pick<TextStream, 'sample' | 'sampleIsWhole'>,
  sink: RecordSink,
  given: ReadContext,
): Reader {
  const context = { ...given, verbatim }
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
      const evidence = verbatim ? undefined : bodyEvidenceAt(sample, sampleIsWhole, table)
      return tableReader(layout, context, sink, { ...header, evidence })
    }
  }
}
