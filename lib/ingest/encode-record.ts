// How a record and the action that onDocument chose for it become lines of a bulk request.
import { isSerialised } from '../api/values'
import { isRecord } from '../common/checks'
import { oneLine, stringify } from '../common/json'
import { describe } from '../common/text'
import { type Operation, traitsOfUpdate, withId } from './actions'
import { Trait } from './batch'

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
}

/** Throws for a record that cannot be sent. Without `newId`, the server chooses the ids. */
export function encodeRecord(
  operation: Operation,
  action: Record<string, Record<string, unknown>>,
  record: unknown,
  payload: unknown,
  newId: (() => string) | undefined,
): Encoded {
  const id = action[operation]?._id
  const hasId = id !== undefined && id !== null
  const line = stringify(
    id === null ? { [operation]: { ...action[operation], _id: undefined } } : action,
  )
  if (id === '') throw new TypeError('the _id is empty')
  if (!hasId && (operation === 'update' || operation === 'delete'))
    throw new TypeError(`${operation} needs an _id`)
  if (operation === 'delete') return { lines: `${line}\n`, traits: Trait.None }
  if (operation === 'update')
    return { lines: `${line}\n${updateLine(record, payload)}\n`, traits: traitsOfUpdate(payload) }

  const document = documentLine(payload === undefined ? record : payload)
  if (hasId) return { lines: `${line}\n${document}\n`, traits: Trait.None }
  if (!newId) return { lines: `${line}\n${document}\n`, traits: Trait.Unrepeatable }
  return { lines: `${withId(line, `"${newId()}"`)}\n${document}\n`, traits: Trait.OwnId }
}
