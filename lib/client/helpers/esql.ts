// helpers.esql: the rows of an ES|QL query as objects, or as Arrow.

import { shows } from '../../cluster/server-errors'
import { ConfigurationError, InvalidResponseError } from '../../common/errors'
import { withLongs } from '../../common/json'
import type { ResponseStream } from '../../transport/response-stream'

// biome-ignore lint/suspicious/noExplicitAny: the types belong to a package that may not be installed
type Arrow = any

export interface EsqlColumn {
  name: string
  type: string
}

export interface EsqlToRecords<Document> {
  columns: EsqlColumn[]
  records: Document[]
  /** Set if rows are missing, which only `allow_partial_results: true` lets happen. */
  is_partial?: boolean
}

export interface EsqlHelper {
  toRecords<Document>(): Promise<EsqlToRecords<Document>>
  /** `toArrowTable` and `toArrowReader` need the package apache-arrow. */
  toArrowTable(): Promise<Arrow>
  toArrowReader(): Promise<Arrow>
}

function arrow(): Arrow {
  try {
    return require('apache-arrow')
  } catch (cause) {
    throw new ConfigurationError('Arrow results need the package apache-arrow: install it', {
      cause,
    })
  }
}

/** Arrow takes a stream's error for its end, which would pass some of the rows off as all. */
async function readerOf(
  { AsyncRecordBatchStreamReader }: Arrow,
  body: ResponseStream | Buffer,
): Promise<Arrow> {
  if (Buffer.isBuffer(body)) return AsyncRecordBatchStreamReader.from(body)
  const throwIfBroken = () => {
    if (body.errored) throw body.errored
  }
  throwIfBroken()
  // Without a listener the stream emits no error, and Arrow would wait for ever.
  const reader = await AsyncRecordBatchStreamReader.from(body.on('error', () => {}))
  const next = reader.next.bind(reader)
  return Object.assign(reader, {
    next: () => next().finally(throwIfBroken),
    [Symbol.asyncIterator]: () => reader,
  })
}

interface EsqlReply {
  columns: EsqlColumn[]
  values: unknown[][]
  is_partial?: boolean
}

/**
 * `query` sends the query with further parameters, and gives the reply's body. `translate` gives
 * errors the shape of the caller's client.
 */
export function esql(
  { allow_partial_results }: { allow_partial_results?: boolean },
  query: (more: object, asStream?: boolean) => Promise<unknown>,
  translate = (error: unknown) => error,
): EsqlHelper {
  const allowsPartial = String(allow_partial_results) === 'true'
  // Arrow has no mark for a partial result, so the server must refuse to give one.
  const fetchArrow = async (more: object, asStream: boolean) => {
    const body = await query({ format: 'arrow', ...more }, asStream)
    // An official shape gives a stream for an error too, which only a plain call throws.
    return Number((body as ResponseStream).statusCode) >= 300
      ? query({ format: 'arrow', ...more })
      : body
  }
  const asArrow = (asStream: boolean) =>
    fetchArrow({ allow_partial_results: allowsPartial }, asStream).catch((error) =>
      shows('partialResultsUnknown', error) ? fetchArrow({}, asStream) : Promise.reject(error),
    )
  return {
    async toRecords<Document>() {
      const reply = await query({ format: 'json', columnar: false })
      const { columns, values, is_partial } = reply as EsqlReply
      if (is_partial && !allowsPartial)
        throw translate(
          new InvalidResponseError(
            'esql: some shards or clusters did not answer, so rows are missing. allow_partial_results: true accepts that',
          ),
        )
      const records = values.map((row) =>
        withLongs(Object.fromEntries(row.map((cell, at) => [columns[at]?.name, cell]))),
      )
      return { records: records as Document[], columns, ...(is_partial && { is_partial }) }
    },
    toArrowTable: async () => arrow().tableFromIPC(await asArrow(false)),
    toArrowReader: async () => readerOf(arrow(), (await asArrow(true)) as ResponseStream | Buffer),
  }
}
