// Action lines of the bulk format.
import { isRecord } from '../../common/checks'
import { faultOfId, MAX_ID_BYTES } from '../../common/ids'
import type { OperationName } from '../../records/values/bulk-action'
import { BACKSLASH } from '../../records/values/json-members'
import { RecordFlag } from '../batch/batch'

/** Adds an id, given as JSON, to the text of an action that has none. */
export function withId(action: string, id: string): string {
  const inside = action.indexOf('{', action.indexOf('{') + 1) + 1
  const rest = action.slice(inside)
  return `${action.slice(0, inside)}"_id":${id}${rest.trimStart()[0] === '}' ? '' : ','}${rest}`
}

const isText = (value: unknown) => typeof value === 'string'
const isName = (value: unknown) =>
  isText(value) || typeof value === 'number' || typeof value === 'bigint'
const isFlag = (value: unknown) => typeof value === 'boolean'
const isCount = (value: unknown) => Number.isSafeInteger(value) && (value as number) >= 0

type Rules = Record<string, (value: unknown) => boolean>

/** The keys that every supported server accepts in an action line. */
const IN_ACTION: Rules = {
  _id: isName,
  _index: isText,
  routing: isName,
  pipeline: isText,
  require_alias: isFlag,
  retry_on_conflict: (value) => isCount(value) && (value as number) < 2 ** 31,
  version: isCount,
  version_type: (value) => value === 'external' || value === 'external_gte',
  if_seq_no: isCount,
  if_primary_term: isCount,
}
const IN_SCRIPT: Rules = { source: isText, lang: isText, params: isRecord }
const IN_UPDATE: Rules = {
  doc: isRecord,
  upsert: isRecord,
  doc_as_upsert: isFlag,
  scripted_upsert: isFlag,
  detect_noop: isFlag,
  script: (value) => isText(value) || (follows(value, IN_SCRIPT) && value.source !== undefined),
}

function follows(value: unknown, rules: Rules): value is Record<string, unknown> {
  if (!isRecord(value)) return false
  for (const key in value)
    if (value[key] !== undefined && !(Object.hasOwn(rules, key) && rules[key]?.(value[key])))
      return false
  return true
}

/** `body` is needed for an update only. */
export function flagsOf(
  operation: OperationName,
  target: Record<string, unknown>,
  body?: unknown,
): RecordFlag {
  const updates = operation === 'update'
  const usual =
    follows(target, IN_ACTION) &&
    (!updates ||
      (follows(body, IN_UPDATE) && (target.version ?? target.version_type) === undefined))
  // Merging the same fields twice is harmless; running a script twice is not.
  const scripted = updates && isRecord(body) && body.script !== undefined
  return (
    (usual ? RecordFlag.None : RecordFlag.Unusual) |
    (scripted ? RecordFlag.Unrepeatable : RecordFlag.None) |
    (updates || operation === 'create' ? RecordFlag.Conditional : RecordFlag.None)
  )
}

export class LongIdError extends TypeError {}

/** Throws for an id that would make a server fail the whole request. */
export function checkId(id: string): void {
  const fault = faultOfId(id)
  if (fault === 'empty') throw new TypeError('the _id is empty')
  if (fault) throw new LongIdError(`the _id is longer than ${MAX_ID_BYTES} bytes`)
}

const MAX_PLAIN_ID_LENGTH = 128
const CLOSING = '"}}\n'

export class PlainIdActions {
  readonly #opening: string
  /** For each size of id, an action with room for it. */
  readonly #blanks: Buffer[] = []

  /** `opening` is the action's text up to where the `_id` member goes. */
  constructor(opening: string) {
    this.#opening = opening
  }

  /**
   * The action for an id, given without its quotes. Undefined unless the id is plain. The bytes are
   * valid until the next call.
   */
  for(bytes: Buffer, start: number, end: number): Buffer | undefined {
    const size = end - start
    if (size <= 0 || size > MAX_PLAIN_ID_LENGTH) return undefined
    this.#blanks[size] ??= Buffer.from(`${this.#opening}"_id":"${' '.repeat(size)}${CLOSING}`)
    const action = this.#blanks[size]
    const idAt = action.length - size - CLOSING.length
    for (let at = 0; at < size; at++) {
      const byte = bytes[start + at] as number
      if (byte === BACKSLASH) return undefined
      action[idAt + at] = byte
    }
    return action
  }
}
