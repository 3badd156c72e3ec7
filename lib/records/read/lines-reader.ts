// Makes a document of each line of a log.
import { isUtf8 } from 'node:buffer'
import { documentOf, NOT_UTF8, type ReadContext, type Reader, type RecordSink } from '../records'
import { LineSplitter } from '../text/lines'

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
