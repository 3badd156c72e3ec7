// Reads what is already a bulk request: an action and, unless it deletes, a value that goes with it.
import { isUtf8 } from 'node:buffer'
import { JsonFlag } from '../../engine/addon'
import {
  NOT_UTF8,
  noteJsonFields,
  type ReadContext,
  type Reader,
  type RecordSink,
} from '../records'
import { operationIn } from '../values/bulk-action'
import { whyNoObject } from './json-reader'
import { RecordSplitter } from './record-splitter'
import { withoutNonFinite } from './unwrap'

/** The lines that Kibana's console or an .http file has around a bulk body. */
export const CONSOLE_LINE = /^((POST|PUT)\s+\S*_bulk\S*(\s+HTTP\S+)?|#.*|\/\/.*|content-type:.*)$/i

const IN_ACTION = /^(index|create|update|delete|doc|upsert|script|doc_as_upsert)($|\.)/

/** With `lines` off, the values may be laid out in any way. */
export function bulkReader(lines: boolean, context: ReadContext, sink: RecordSink): Reader {
  let waiting: { action: string; line: number } | undefined
  const splitter = new RecordSplitter(
    { lines, path: [], markedKey: '' },
    context.limit,
    ({ input, start, end, line, flags, damaged }) => {
      const bytes = input.subarray(start, end)
      if (waiting) {
        const { action, line: actionLine } = waiting
        waiting = undefined
        const unreadable = damaged && !isUtf8(bytes)
        if (unreadable || flags & JsonFlag.Invalid || bytes[0] !== 123) {
          const text = bytes.toString()
          sink.bad({
            line: actionLine,
            action,
            text,
            reason: unreadable ? NOT_UTF8 : whyNoObject(text),
          })
        } else if (flags & JsonFlag.NonFinite) {
          context.note('NaN and Infinity are stored as null')
          sink.operation(action, Buffer.from(withoutNonFinite(bytes.toString())), actionLine)
        } else sink.operation(action, bytes, actionLine)
        return
      }
      const text = bytes.toString()
      const operation = operationIn(text)
      if (operation === 'delete') sink.operation(text, undefined, line)
      else if (operation) waiting = { action: text, line }
      else if (!context.rules.isRemark(text))
        sink.bad({ line, text, reason: 'an action such as {"index":{}} was expected' })
    },
  )
  return {
    push: (chunk) => splitter.push(chunk),
    end() {
      splitter.end()
      // An update's body has its fields under "doc", and an action has none.
      const fields = splitter.findings.fields.filter(({ path }) => !IN_ACTION.test(path))
      noteJsonFields(context.fields, fields)

      if (waiting)
        sink.bad({
          line: waiting.line,
          text: waiting.action,
          reason: 'no document follows this action',
        })
    },
  }
}
