// Reads the kinds of source that the bulk helper takes.
import { isUtf8 } from 'node:buffer'
import { Readable } from 'node:stream'
import { isUint8Array } from 'node:util/types'
import type { Checks } from '../../../common/checks'
import type { RecordFile } from '../../../records/read-records'
import { DEFAULT_RECORD_SIZE, INDEX_DOCUMENTS, RECORD_FILE } from '../../../records/records'
import { LineSplitter } from '../../../records/text/lines'
import type { IndexDocuments } from '../index-documents'

export type Datasource<Document> =
  Iterable<Document> | AsyncIterable<Document> | AsyncIterator<Document> | Readable | Uint8Array

const SLICE = 1024 * 1024

function* slices(bytes: Uint8Array): Generator<Uint8Array> {
  for (let start = 0; start < bytes.length; start += SLICE)
    yield bytes.subarray(start, start + SLICE)
}

/** The lines of a byte stream, a chunk's worth at a time. One that is not UTF-8 stays bytes, and is refused. */
async function* linesOf(
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array | string>,
): AsyncGenerator<(string | Buffer)[]> {
  const lines: (string | Buffer)[] = []
  const splitter = new LineSplitter(DEFAULT_RECORD_SIZE, (bytes, start, end) => {
    const text = bytes.toString('utf8', start, end)
    const isDamaged = text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end))
    lines.push(isDamaged ? bytes.subarray(start, end) : text)
  })
  for await (const chunk of chunks) {
    splitter.push(Buffer.from(chunk))
    yield lines.splice(0)
  }
  splitter.end()
  yield lines
}

/** A source as runs of records that can each be read without awaiting, as single records, as a file or as an index. */
export type Records =
  | { runs: Iterable<Iterable<unknown>> | AsyncIterable<Iterable<unknown>> }
  | { singles: AsyncIterable<unknown> }
  | { file: RecordFile<unknown> }
  | { documents: IndexDocuments<unknown> }

export function recordsOf(source: unknown, checks: Checks): Records {
  if (isUint8Array(source)) return { runs: linesOf(slices(source)) }
  if (source instanceof Readable && !source.readableObjectMode) return { runs: linesOf(source) }
  if (typeof source === 'object' && source !== null) {
    if (RECORD_FILE in source) return { file: source as RecordFile<unknown> }
    if (INDEX_DOCUMENTS in source) return { documents: source as IndexDocuments<unknown> }
    if (Symbol.asyncIterator in source) return { singles: source as AsyncIterable<unknown> }
    if (Symbol.iterator in source) return { runs: [source as Iterable<unknown>] }
    if ('next' in source)
      return { singles: { [Symbol.asyncIterator]: () => source as AsyncIterator<unknown> } }
  }
  return checks.expected(
    'datasource',
    'an array, an iterable, an async iterable, a stream or a Buffer',
    source,
  )
}
