// Reads the rejects file of an earlier load: one JSON object per line.

import { InputError, InvalidRecordError, messageOf } from '../../common/errors'
import { objectIn, oneLine } from '../../common/json'
import type { ReadContext, Reader, RecordSink } from '../records'
import { LineSplitter } from '../text/lines'
import { operationIn } from '../values/bulk-action'
import { findMember } from '../values/json-members'
import { JsonReader, whyNoObject } from './json-reader'
import { parseLayout, tableReader } from './table-reader'

/** The key that marks a line of a rejects file. Its value is the format's version. */
export const REJECTS_KEY = 'esf_rejects'
export const REJECTS_VERSION = 1
/** The error type of an entry whose document is as it was before the transform. */
export const TRANSFORM_FAILED = 'transform_failed'

function readEntry(bytes: Buffer, line: number, context: ReadContext, sink: RecordSink): void {
  const entry = JSON.parse(bytes.toString())
  const version = entry?.[REJECTS_KEY]
  if (version > REJECTS_VERSION)
    throw new InputError(
      `line ${line}: this rejects file has format version ${version}, which needs a later esf`,
    )
  context.awaitsTransform = entry?.error?.type === TRANSFORM_FAILED
  const raw = (key: string) => {
    const member = findMember(bytes, 0, bytes.length, Buffer.from(key))
    return member && bytes.subarray(member.start, member.end)
  }
  // A line that was replaced by the bare, mended document.
  const body =
    version === undefined
      ? bytes
      : (raw('document') ?? (typeof entry.text === 'string' ? Buffer.from(entry.text) : undefined))
  const action = version === undefined ? undefined : raw('action')?.toString()
  if (action !== undefined && !operationIn(action))
    throw new InvalidRecordError('its "action" is not valid')
  if (action && operationIn(action) === 'delete') {
    sink.operation(action, undefined, line)
    return
  }
  if (!body) throw new InvalidRecordError('it has neither "document" nor "text"')

  // Reports the line in the rejects file, whatever line the inner reader counts.
  const here: RecordSink = {
    operation: (...record) => sink.operation(...record),
    document(mended) {
      if (action && mended.id === undefined)
        sink.operation(action, mended.bytes.subarray(mended.start, mended.end), line)
      else sink.document({ ...mended, line })
    },
    bad: (record) => sink.bad({ ...record, line, action }),
  }
  const isRow = version !== undefined && entry.table
  const text = body.toString().trim()
  const spansLines = !isRow && /[\r\n]/.test(text)
  if (!isRow && (text === '' || (spansLines && !objectIn(text)))) {
    here.bad({ line, text, reason: whyNoObject(text) })
    return
  }
  const reader = isRow
    ? tableReader(parseLayout(entry.table), context, here)
    : new JsonReader({ lines: true }, context, here)
  reader.push(spansLines ? Buffer.from(oneLine(text)) : body)
  reader.end()
}

export function rejectsReader(context: ReadContext, sink: RecordSink): Reader {
  // An entry holds its record escaped, and more besides.
  return new LineSplitter(context.limit * 6 + 65_536, (bytes, start, end, line) => {
    try {
      readEntry(bytes.subarray(start, end), line, context, sink)
    } catch (error) {
      if (error instanceof InputError) throw error
      sink.bad({
        line,
        text: bytes.toString('utf8', start, end),
        reason: `not an entry of a rejects file: ${messageOf(error)}`,
      })
    }
  })
}
