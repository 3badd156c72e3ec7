// How a record and the action that onDocument chose for it become lines of a bulk request.
import { isSerialised } from '../api/values'
import { isRecord } from '../common/checks'
import { oneLine, stringify } from '../common/json'
import { describe } from '../common/text'
import { checkId, type Operation, traitsOf, withId } from './actions'
import { Trait } from './batch'
import { keyOf } from './order/keys'

function documentLine(document: unknown): string {
  const line = isSerialised(document)
    ? oneLine((typeof document === 'string' ? document : Buffer.from(document).toString()).trim())
    : stringify(document)
  if (line[0] !== '{')
    throw new TypeError(`a document must be a JSON object, but is ${describe(document)}`)
  return line
}

function updateLine(record: unknown, payload: unknown): string {
  const rest = payload ?? {}
  if (!isRecord(rest) || isSerialised(rest))
    throw new TypeError('the second element of an update action must be an object')
  if (rest.script !== undefined || rest.doc !== undefined) return stringify(rest)
  const document = documentLine(record)
  // Unchecked text could close the "doc" and bring keys of its own.
  if (isSerialised(record)) JSON.parse(document)
  const members = stringify(rest).slice(1)
  return `{"doc":${document}${members === '}' ? '' : ','}${members}`
}

export interface Encoded {
  lines: string
  traits: Trait
  key: number
}

/** Throws for a record that cannot be sent. Without `newId`, the server chooses the ids. */
export function encodeRecord(
  operation: Operation,
  action: Record<string, Record<string, unknown>>,
  record: unknown,
  payload: unknown,
  newId: (() => string) | undefined,
): Encoded {
  const given = action[operation] as Record<string, unknown>
  const target = given._id === null ? { ...given, _id: undefined } : given
  const line = stringify(target === given ? action : { [operation]: target })
  const traits = traitsOf(operation, target, payload ?? {})
  if (target._id !== undefined) {
    // An id may be an object that is written as text, such as a Date or a database's own id.
    const id = String(
      typeof target._id === 'object' ? JSON.parse(stringify(target._id)) : target._id,
    )
    checkId(id)
    const key = keyOf(id)
    if (operation === 'delete') return { lines: `${line}\n`, traits, key }
    const body =
      operation === 'update'
        ? updateLine(record, payload)
        : documentLine(payload === undefined ? record : payload)
    return { lines: `${line}\n${body}\n`, traits, key }
  }
  if (operation === 'update' || operation === 'delete')
    throw new TypeError(`${operation} needs an _id`)
  const document = documentLine(payload === undefined ? record : payload)
  if (!newId)
    return { lines: `${line}\n${document}\n`, traits: traits | Trait.Unrepeatable, key: 0 }
  return {
    lines: `${withId(line, `"${newId()}"`)}\n${document}\n`,
    traits: traits | Trait.OwnId,
    key: 0,
  }
}
