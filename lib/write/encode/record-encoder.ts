// How a record and the action that onDocument chose for it become lines of a bulk request.

import { stringify } from '../../api/stringify'
import { isSerialised } from '../../api/values'
import { isRecord } from '../../common/checks'
import { idHashOf } from '../../common/ids'
import { oneLine } from '../../common/json'
import { describe, utf8Text } from '../../common/text'
import type { OperationName } from '../../records/values/bulk-action'
import { type Operation, operationOfText, RecordFlag } from '../batch/batch'
import type { BulkIngester } from '../bulk-ingester'
import { checkId, flagsOf, withId } from './action-line'

function documentLine(document: unknown): string {
  const serialised = isSerialised(document)
  const line = serialised
    ? oneLine((typeof document === 'string' ? document : utf8Text(document)).trim())
    : stringify(document)
  // Freshly serialised text is not checked: reading it would make V8 flatten, and so copy, the
  // string.
  const plain =
    !serialised && isRecord(document) && document.constructor === Object && !('toJSON' in document)
  if (!plain && line[0] !== '{')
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

/** An id may be an object that is written as text, such as a Date or a database's own id. */
function idAsJson(id: unknown): string {
  const json = typeof id === 'bigint' ? String(id) : JSON.stringify(id)
  if (/^(["\d-]|true|false)/.test(json)) return json
  throw new TypeError(`the _id must be a string or a number, but is ${describe(id)}`)
}

type Target = Record<string, unknown>

/** The text of an action but for its id, which is mostly the same from one record to the next. */
class ActionForm {
  readonly operation: OperationName
  readonly flags: RecordFlag
  readonly bare: string
  /** What stands before and after an id. */
  readonly around: [string, string]
  readonly #rest: Target
  readonly #size: number

  constructor(operation: OperationName, target: Target) {
    const { _id, ...rest } = target
    const line = stringify({ [operation]: '_id' in target ? { ...target, _id: 0 } : rest })
    const placed = '_id' in target ? line : withId(line, '0')
    const at = placed.search(/(?<=[{,]"_id":)0/)
    this.operation = operation
    this.flags = flagsOf(operation, rest, {})
    this.bare = `${stringify({ [operation]: rest })}\n`
    this.around = [placed.slice(0, at), `${placed.slice(at + 1)}\n`]
    this.#rest = rest
    this.#size = Object.keys(rest).length
  }

  fits(operation: OperationName, target: Target): boolean {
    let size = 0
    for (const key in target) {
      if (key === '_id') continue
      const value = target[key]
      if (value !== this.#rest[key] || typeof value === 'object' || !(key in this.#rest))
        return false
      size++
    }
    return size === this.#size && operation === this.operation
  }
}

/** After a document that was not plain, this many are taken not to be. */
const RUN = 15

export class RecordEncoder<Tag> {
  readonly #ingester: BulkIngester<Tag>
  readonly #newId: (() => string) | undefined
  #form: ActionForm | undefined
  #expectedNotPlain = 0
  #wasPlain = false

  /** Without `newId`, the server chooses the ids. */
  constructor(ingester: BulkIngester<Tag>, newId: (() => string) | undefined) {
    this.#ingester = ingester
    this.#newId = newId
  }

  /**
   * True if recent documents were not plain. Only then is a document worth searching for vectors.
   */
  get expectsLargeValues(): boolean {
    return !this.#wasPlain
  }

  /** Throws, and adds nothing, for a record that cannot be sent. */
  add(
    operation: OperationName,
    target: Target,
    record: unknown,
    payload: unknown,
    tag: Tag,
    beside?: object,
  ): void {
    if (!this.#form?.fits(operation, target)) this.#form = new ActionForm(operation, target)
    const { around } = this.#form
    let { flags, bare: action } = this.#form
    let idHash = 0
    if (target._id !== undefined && target._id !== null) {
      const json = idAsJson(target._id)
      const id = String(typeof target._id === 'object' ? JSON.parse(json) : target._id)
      checkId(id)
      idHash = idHashOf(id)
      action = around[0] + json + around[1]
    } else if (operation === 'update' || operation === 'delete') {
      throw new TypeError(`${operation} needs an _id`)
    } else if (this.#newId) {
      action = `${around[0]}"${this.#newId()}"${around[1]}`
      flags |= RecordFlag.OwnId
    } else flags |= RecordFlag.Unrepeatable
    // Whether such keys are ignored or refused is for the server to say.
    const others = beside ? stringify(beside).slice(1) : '}'
    if (others !== '}') {
      action = `${action.slice(0, -2)},${others}\n`
      flags |= RecordFlag.Unusual
    }

    if (operation === 'update') {
      action += `${updateLine(record, payload)}\n`
      flags |= flagsOf(operation, {}, payload ?? {})
    }
    const added = operationOfText(action, flags, idHash, tag)
    if (operation === 'update' || operation === 'delete') this.#ingester.add(added)
    else this.#addDocument(added, payload === undefined ? record : payload)
  }

  #addDocument(operation: Operation<Tag>, document: unknown): void {
    this.#wasPlain = this.#expectedNotPlain === 0 && this.#ingester.addObject(operation, document)
    if (this.#wasPlain) return
    this.#expectedNotPlain = this.#expectedNotPlain > 0 ? this.#expectedNotPlain - 1 : RUN
    operation.action += `${documentLine(document)}\n`
    this.#ingester.add(operation)
  }
}
