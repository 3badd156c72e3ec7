// Turns the records of a file into bulk operations.
import { isUtf8 } from 'node:buffer'
import { messageOf } from '../common/errors'
import { parseWithBigInt } from '../common/json'
import { describe } from '../common/text'
import { checkId, type Operation, operationOf, traitsOf, withId } from './actions'
import { Trait } from './batch'
import { ActionWithId, type Ids } from './ids'
import { keyOf, keyOfJson } from './order/keys'
import {
  CLOSE_BRACE,
  FieldPath,
  findMember,
  nestsDeeperThan,
  OPEN_BRACE,
  withoutMember,
} from './read/json-scan'
import { type BadRecord, DEEPEST_NESTING, NOT_UTF8, type RecordSink } from './read/records'

export const LOAD_OPERATIONS = ['index', 'create', 'update', 'upsert', 'delete'] as const
export type LoadOperation = (typeof LOAD_OPERATIONS)[number]

/** Gets exactly one call for each record that is not skipped. */
export interface OperationSink {
  /** `action` ends with a line feed. Without a `source` it is the whole operation. */
  add(
    action: string | Buffer,
    source: Buffer | undefined,
    start: number,
    end: number,
    traits: number,
    key: number,
    line: number,
  ): void
  bad(record: BadRecord): void
  /** Says whether an earlier run has dealt with the next record, which then counts as read. */
  skips(): boolean
}

export interface OperationChoices {
  operation: LoadOperation
  idField?: string
  routingField?: string
  /** Undefined leaves the ids to the server. */
  ids: Ids | undefined
  /** Whether the actions are those of an earlier load, whose ids --id-field may mend. */
  mending: boolean
  mayBeDamaged(): boolean
}

const ID_KEY = Buffer.from('_id')
const SCALAR = /^("[^"\\]+"|-?\d[\d.eE+-]*)$/

const traitsOfNewId = (ids: Ids | undefined) => (ids ? Trait.OwnId : Trait.Unrepeatable)

function parseFault(text: string): string | undefined {
  try {
    JSON.parse(text)
    return undefined
  } catch (error) {
    return messageOf(error)
  }
}

/** A field's value as a JSON string, with a number's digits as they stand. Throws if unfit. */
function keyIn(path: FieldPath, bytes: Buffer, start: number, end: number): string {
  const member = path.find(bytes, start, end)
  if (!member)
    throw new Error(
      parseFault(bytes.toString('utf8', start, end)) ?? `it has no field ${describe(path.name)}`,
    )
  const text = bytes.toString('utf8', member.start, member.end)
  if (!SCALAR.test(text) && !(text[0] === '"' && JSON.parse(text) !== '')) {
    throw new Error(
      `its field ${describe(path.name)} must be a number or a string that is not empty`,
    )
  }
  return text[0] === '"' ? text : `"${text}"`
}

function idIn(path: FieldPath, bytes: Buffer, start: number, end: number): string {
  const id = keyIn(path, bytes, start, end)
  if (id.length > 128) checkId(JSON.parse(id))
  return id
}

function withoutId(action: string, operation: Operation): string {
  const bytes = Buffer.from(action)
  const target = findMember(bytes, 0, bytes.length, Buffer.from(operation))
  const id = target && findMember(bytes, target.start, target.end, ID_KEY)
  return id ? `{"${operation}":${withoutMember(bytes, target.start, target.end, id)}}` : action
}

export class OperationWriter implements RecordSink {
  readonly #choices: OperationChoices
  readonly #sink: OperationSink
  readonly #id: FieldPath | undefined
  readonly #routing: FieldPath | undefined
  readonly #opening: string
  /** Set where all actions are alike but for a generated id. */
  readonly #uniform: ActionWithId | undefined
  #ordinal = -1

  constructor(choices: OperationChoices, sink: OperationSink) {
    this.#choices = choices
    this.#sink = sink
    if (choices.idField !== undefined) this.#id = new FieldPath(choices.idField)
    if (choices.routingField !== undefined) this.#routing = new FieldPath(choices.routingField)
    this.#opening = `{"${choices.operation === 'upsert' ? 'update' : choices.operation}":{`
    if (choices.ids && !this.#id && !this.#routing)
      this.#uniform = new ActionWithId(`${this.#opening}"_id":"`, choices.ids)
  }

  bad(record: BadRecord): void {
    if (this.#counts()) this.#sink.bad(record)
  }

  document(bytes: Buffer, start: number, end: number, line: number): void {
    if (!this.#counts()) return
    const { operation, ids } = this.#choices
    let action: string | Buffer
    let body: Buffer | undefined
    let key = 0
    try {
      this.#check(bytes, start, end)
      const id = this.#id && idIn(this.#id, bytes, start, end)
      if (id) key = keyOfJson(id)
      action = this.#uniform?.for(this.#ordinal) ?? this.#actionFor(id, bytes, start, end)
      body = this.#rewritten(bytes, start, end)
    } catch (error) {
      this.#sink.bad({ line, text: bytes.toString('utf8', start, end), reason: messageOf(error) })
      return
    }
    const conditional =
      operation === 'index' || operation === 'delete' ? Trait.None : Trait.Conditional
    const traits = conditional | (this.#id ? Trait.None : traitsOfNewId(ids))
    if (operation === 'delete') this.#sink.add(action, undefined, 0, 0, traits, key, line)
    else if (body) this.#sink.add(action, body, 0, body.length, traits, key, line)
    else this.#sink.add(action, bytes, start, end, traits, key, line)
  }

  operation(given: string, body: Buffer | undefined, line: number): void {
    if (!this.#counts()) return
    const { ids, mending } = this.#choices
    const parsed = parseWithBigInt(given) as Record<Operation, Record<string, unknown>>
    const operation = operationOf(parsed) as Operation
    const { _id: givenId = null, ...target } = parsed[operation]
    let action = given
    let traits: Trait
    let key = 0
    try {
      if (body) this.#check(body, 0, body.length)
      const update = body && operation === 'update' ? JSON.parse(body.toString()) : undefined
      traits = traitsOf(operation, { ...target, _id: givenId ?? undefined }, update)
      const stores = body && operation !== 'update'
      if (stores && this.#id && (givenId === null || (mending && this.#id.name !== '_id'))) {
        const id = idIn(this.#id, body, 0, body.length)
        action = withId(withoutId(given, operation), id)
        key = keyOfJson(id)
      } else if (givenId !== null) {
        checkId(String(givenId))
        key = keyOf(String(givenId))
      } else if (stores) {
        if (ids) action = withId(withoutId(given, operation), `"${ids.for(this.#ordinal)}"`)
        traits |= traitsOfNewId(ids)
      } else throw new Error(`${operation} needs an _id`)
    } catch (error) {
      this.#sink.bad({
        line,
        action: given,
        text: body?.toString() ?? '',
        reason: messageOf(error),
      })
      return
    }
    this.#sink.add(`${action}\n`, body, 0, body?.length ?? 0, traits, key, line)
  }

  #actionFor(given: string | undefined, bytes: Buffer, start: number, end: number): string {
    const { ids } = this.#choices
    const id = given ?? (ids && `"${ids.for(this.#ordinal)}"`)
    const routing = this.#routing ? `"routing":${keyIn(this.#routing, bytes, start, end)}` : ''
    return `${this.#opening}${routing}${routing && id ? ',' : ''}${id ? `"_id":${id}` : ''}}}\n`
  }

  #counts(): boolean {
    this.#ordinal++
    return !this.#sink.skips()
  }

  /** Only what is cheap. The server finds the rest, and fails that one item. */
  #check(bytes: Buffer, start: number, end: number): void {
    if (this.#choices.mayBeDamaged() && !isUtf8(bytes.subarray(start, end)))
      throw new Error(NOT_UTF8)
    if (nestsDeeperThan(bytes, start, end, DEEPEST_NESTING))
      throw new Error(`it nests deeper than ${DEEPEST_NESTING} levels`)
    if (bytes[start] === OPEN_BRACE && bytes[end - 1] === CLOSE_BRACE) return
    throw new Error(parseFault(bytes.toString('utf8', start, end)) ?? 'it is not a JSON object')
  }

  /** The line to send, where that is not the document as it stands. */
  #rewritten(bytes: Buffer, start: number, end: number): Buffer | undefined {
    const { operation } = this.#choices
    // The server refuses a document that holds its own _id.
    const id = this.#id?.name === '_id' ? this.#id.find(bytes, start, end) : undefined
    const document = id && withoutMember(bytes, start, end, id)
    if (operation !== 'update' && operation !== 'upsert') return document
    const text = (document ?? bytes.subarray(start, end)).toString()
    // Unchecked text could close the "doc" and bring keys of its own.
    JSON.parse(text)
    return Buffer.from(`{"doc":${text}${operation === 'upsert' ? ',"doc_as_upsert":true' : ''}}`)
  }
}
