// What every file format is read into.

export const DEFAULT_RECORD_SIZE = 16 * 1024 * 1024
/** The servers' own JSON parser stops at the same depth. */
export const DEEPEST_NESTING = 1000

export const NOT_UTF8 =
  'it is not valid UTF-8, or not valid in the encoding that was named or detected; --encoding names another'

/** The input cannot be read any further, or cannot be read without guessing. */
export class InputError extends Error {
  override readonly name = 'InputError'
}

export function tooLarge(line: number, limit: number): InputError {
  return new InputError(
    `line ${line}: the record is larger than ${limit} bytes. Is a quote or bracket left open? If not, raise --max-record-size`,
  )
}

export interface BadRecord {
  line: number
  text: string
  reason: string
  /** The action line that came with it, if any. */
  action?: string
  /** For a row of a table: what is needed to read it once it has been mended. */
  table?: object
}

export interface RecordSink {
  /** One line of JSON. The bytes are valid during the call only. */
  document(bytes: Buffer, start: number, end: number, line: number): void
  /** A valid action line, and the line that goes with it. */
  operation(action: string, body: Buffer | undefined, line: number): void
  bad(record: BadRecord): void
}

/** Takes UTF-8, cut anywhere. A chunk is valid during the call only. */
export interface Reader {
  push(chunk: Buffer): void
  end(): void
}
