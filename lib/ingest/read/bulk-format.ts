import { type Operation, operationOf } from '../actions'
import { LineSplitter } from './lines'
import type { Reader, RecordSink } from './records'

/** Undefined unless the text is an action line. */
export function operationIn(text: string): Operation | undefined {
  try {
    return operationOf(JSON.parse(text))
  } catch {
    return undefined
  }
}

/** Reads what is already a bulk request: an action and, unless it deletes, a line that goes with it. */
export function bulkReader(limit: number, sink: RecordSink): Reader {
  let waiting: { action: string; line: number } | undefined
  const lines = new LineSplitter(limit, (bytes, start, end, line) => {
    if (waiting) {
      sink.operation(waiting.action, bytes.subarray(start, end), waiting.line)
      waiting = undefined
      return
    }
    const text = bytes.toString('utf8', start, end)
    const operation = operationIn(text)
    if (operation === 'delete') sink.operation(text, undefined, line)
    else if (operation) waiting = { action: text, line }
    else sink.bad({ line, text, reason: 'an action such as {"index":{}} was expected' })
  })
  return {
    push: (chunk) => lines.push(chunk),
    end() {
      lines.end()
      if (waiting)
        sink.bad({
          line: waiting.line,
          text: waiting.action,
          reason: 'no document follows this action',
        })
    },
  }
}
