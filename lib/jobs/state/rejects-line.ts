import { objectIn } from '../../common/json'
import { REJECTS_KEY, REJECTS_VERSION } from '../../records/read/rejects-reader'
import type { Rejection } from '../../write/batch/batch'

export interface Origin {
  file: string
  line: number
  table?: object
}

/** Action and document are copied as text, which keeps the digits of their numbers. */
export function rejectsLine({ file, line, table }: Origin, rejection: Rejection<unknown>): string {
  const { status, error, outcomeUnknown, action, text } = rejection
  const facts = {
    [REJECTS_KEY]: REJECTS_VERSION,
    file,
    line,
    status,
    error,
    outcome_unknown: outcomeUnknown || undefined,
    table,
  }
  let members = action ? `,"action":${action}` : ''
  if (text !== undefined) {
    const whole = !table && !/[\r\n]/.test(text) && objectIn(text) !== undefined
    members += whole ? `,"document":${text}` : `,"text":${JSON.stringify(text)}`
  }
  return `${JSON.stringify(facts).slice(0, -1)}${members}}\n`
}
