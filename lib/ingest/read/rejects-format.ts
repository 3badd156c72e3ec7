// The rejects file: one JSON object per line, written by one load and read by a later one.
import { isRecord } from '../../common/checks'
import { messageOf } from '../../common/errors'
import type { Rejection } from '../batch'
import { operationIn } from './bulk-format'
import { findMember } from './json-scan'
import { emitJson } from './json-values'
import { LineSplitter } from './lines'
import { InputError, type Reader, type RecordSink } from './records'
import { parseLayout, tableReader } from './table/reader'

/** Its value is the format's version. */
export const REJECTS_KEY = 'esf_rejects'
const VERSION = 1

export interface Origin {
  file: string
  line: number
  table?: object
}

function isJsonObject(text: string): boolean {
  try {
    return isRecord(JSON.parse(text))
  } catch {
    return false
  }
}

/** Action and document are copied as text, which keeps the digits of their numbers. */
export function rejectsLine({ file, line, table }: Origin, rejection: Rejection<unknown>): string {
  const { status, error, outcomeUnknown, action, text } = rejection
  const facts = {
    [REJECTS_KEY]: VERSION,
    file,
    line,
    status,
    error,
    outcome_unknown: outcomeUnknown || undefined,
    table,
  }
  let members = action ? `,"action":${action}` : ''
  if (text !== undefined) {
    const whole = !table && !/[\r\n]/.test(text) && isJsonObject(text)
    members += whole ? `,"document":${text}` : `,"text":${JSON.stringify(text)}`
  }
  return `${JSON.stringify(facts).slice(0, -1)}${members}}\n`
}

function readEntry(bytes: Buffer, line: number, limit: number, sink: RecordSink): void {
  const entry = JSON.parse(bytes.toString())
  const version = entry?.[REJECTS_KEY]
  if (version > VERSION)
    throw new InputError(
      `line ${line}: this rejects file has format version ${version}, which needs a later esf`,
    )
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
  if (action !== undefined && !operationIn(action)) throw new Error('its "action" is not valid')

  // Whatever line the inner reader counts, the record is on this one.
  const here: RecordSink = {
    document: (mended, start, end) =>
      action
        ? sink.operation(action, mended.subarray(start, end), line)
        : sink.document(mended, start, end, line),
    operation: sink.operation,
    bad: (record) => sink.bad({ ...record, line, action }),
  }
  if (action && operationIn(action) === 'delete') sink.operation(action, undefined, line)
  else if (!body) throw new Error('it has neither "document" nor "text"')
  else if (version === undefined || !entry.table) emitJson(body, line, here)
  else {
    const rows = tableReader(parseLayout(entry.table), limit, here)
    rows.push(body)
    rows.end()
  }
}

export function rejectsReader(limit: number, sink: RecordSink): Reader {
  // An entry holds its record escaped, and more besides.
  return new LineSplitter(limit * 6 + 65_536, (bytes, start, end, line) => {
    try {
      readEntry(bytes.subarray(start, end), line, limit, sink)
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
