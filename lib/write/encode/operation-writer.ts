// Turns the records of a file into bulk operations.

import { option } from '../../common/checks'
import { InvalidRecordError, messageOf } from '../../common/errors'
import { idHashOf, idHashOfBytes } from '../../common/ids'
import { parseJson } from '../../common/json'
import { describe } from '../../common/text'
import { SPAN_SIZE } from '../../engine/addon'
import type { Input } from '../../records/input'
import {
  type BadRecord,
  type Document,
  type DocumentRun,
  documentOf,
  type RecordSink,
  textOf,
} from '../../records/records'
import { type OperationName, operationOf } from '../../records/values/bulk-action'
import { FieldPath, findMember, QUOTE, withoutMember } from '../../records/values/json-members'
import { type Operation, RecordFlag } from '../batch/batch'
import { checkId, flagsOf, PlainIdActions, withId } from './action-line'
import { ActionWithId, ID_BLOCK, type IdGenerator } from './generated-ids'

export const LOAD_OPERATIONS = ['index', 'create', 'update', 'upsert', 'delete'] as const
export type LoadOperation = (typeof LOAD_OPERATIONS)[number]

/** Gets exactly one call for each record that is not skipped. */
export interface OperationSink {
  /** The operation's tag is its record's line. */
  add(operation: Operation<number>): void
  /** For documents whose actions count up from `action`. Returns how many it took, which then count as read. */
  addRun?(action: Buffer, ordinal: number, run: DocumentRun, flags: number): number
  bad(record: BadRecord): void
  /** Passes over a record number that no record has. */
  skip?(): void
  /** Says whether an earlier run has dealt with the next record, which then counts as read. */
  skips(): boolean
}

export interface OperationChoices {
  operation: LoadOperation
  idField?: string
  routingField?: string
  /** Undefined leaves the ids to the server. */
  ids: IdGenerator | undefined
  /** Whether the actions are those of an earlier load, whose ids --id-field may mend. */
  mending: boolean
  /** Whether the server takes a `_type` in an action. */
  keepsTypes: boolean
  note(decision: string): void
}

const SCALAR = /^("[^"\\]+"|-?\d[\d.eE+-]*)$/
const OLD_SPELLING = /([{,]\s*")_(routing|version|version_type|retry_on_conflict)(?="\s*:)/g

const whole = (source: Buffer | undefined) => ({ source, start: 0, end: source?.length ?? 0 })

const flagsOfNewId = (ids: IdGenerator | undefined) =>
  ids ? RecordFlag.OwnId : RecordFlag.Unrepeatable

/** A field's value as a JSON string, with a number's digits as they stand. Throws if unfit. */
function nameIn(path: FieldPath, { bytes, start, end }: Document): string {
  const member = path.find(bytes, start, end)
  if (!member) throw new InvalidRecordError(`it has no field ${describe(path.name)}`)
  const text = bytes.toString('utf8', member.start, member.end)
  if (!SCALAR.test(text) && !(text[0] === '"' && text !== '""'))
    throw new InvalidRecordError(
      `its field ${describe(path.name)} must be a number or a string that is not empty`,
    )
  return text[0] === '"' ? text : `"${text}"`
}

/** The hash of an id that is given as a JSON string. Throws if no server would take the id. */
function checkedIdHashOf(json: string): number {
  const id: string = json.includes('\\') ? JSON.parse(json) : json.slice(1, -1)
  checkId(id)
  return idHashOf(id)
}

function without(key: string, action: string, operation: OperationName): string {
  const bytes = Buffer.from(action)
  const target = findMember(bytes, 0, bytes.length, Buffer.from(operation))
  const member = target && findMember(bytes, target.start, target.end, Buffer.from(key))
  return member
    ? `{"${operation}":${withoutMember(bytes, target.start, target.end, member)}}`
    : action
}

export class OperationWriter implements RecordSink {
  readonly #choices: OperationChoices
  readonly #sink: OperationSink
  readonly #id: FieldPath | undefined
  readonly #routing: FieldPath | undefined
  readonly #opening: string
  readonly #flags: RecordFlag
  /** Set where all actions are the same but for a generated id. */
  readonly #generated: ActionWithId | undefined
  /** Set where all actions are the same but for an id from a field. */
  readonly #plainIds: PlainIdActions | undefined
  #ordinal = -1

  constructor(choices: OperationChoices, sink: OperationSink) {
    const { operation, idField, routingField, ids } = choices
    this.#choices = choices
    this.#sink = sink
    if (idField !== undefined) this.#id = new FieldPath(idField)
    if (routingField !== undefined) this.#routing = new FieldPath(routingField)
    this.#opening = `{"${operation === 'upsert' ? 'update' : operation}":{`
    this.#flags =
      operation === 'index' || operation === 'delete' ? RecordFlag.None : RecordFlag.Conditional
    if (this.#routing || (operation !== 'index' && operation !== 'create')) return
    if (this.#id) this.#plainIds = idField === '_id' ? undefined : new PlainIdActions(this.#opening)
    else if (ids) this.#generated = new ActionWithId(`${this.#opening}"_id":"`, ids)
  }

  bad(record: BadRecord): void {
    if (this.#counts()) this.#sink.bad(record)
  }

  skip(): void {
    if (this.#counts()) this.#sink.skip?.()
  }

  document(document: Document): void {
    if (!this.#counts()) return
    const { bytes: source, start, end, line } = document
    if (document.id === undefined && document.routing === undefined) {
      const action = this.#generated?.for(this.#ordinal)
      const flags = this.#flags | RecordFlag.OwnId
      if (action) this.#sink.add({ action, source, start, end, flags, idHash: 0, tag: line })
      if (action || this.#addedByPlainId(document)) return
    }
    let operation: Operation<number>
    try {
      operation = this.#write(document)
    } catch (error) {
      this.#sink.bad({ line, text: textOf(document), reason: messageOf(error) })
      return
    }
    this.#sink.add(operation)
  }

  documents({ bytes, spans }: DocumentRun): number {
    const ordinal = this.#ordinal + 1
    // The first record may have a prefix of its own.
    if (!this.#generated || !this.#sink.addRun || ordinal === 0) return 0
    const inBlock = spans.subarray(0, (ID_BLOCK - (ordinal % ID_BLOCK)) * SPAN_SIZE)
    const flags = this.#flags | RecordFlag.OwnId
    const taken = this.#sink.addRun(
      this.#generated.for(ordinal),
      ordinal % ID_BLOCK,
      { bytes, spans: inBlock },
      flags,
    )
    this.#ordinal += taken
    return taken
  }

  operation(given: string, body: Buffer | undefined, line: number): void {
    if (!this.#counts()) return
    const { ids, mending } = this.#choices
    let action = this.#modernised(given)
    const parsed = parseJson(action) as Record<OperationName, Record<string, unknown>>
    const operation = operationOf(parsed) as OperationName
    const { _id: givenId = null, ...target } = parsed[operation]
    let flags: RecordFlag
    let idHash = 0
    try {
      const update = body && operation === 'update' ? JSON.parse(body.toString()) : undefined
      flags = flagsOf(operation, { ...target, _id: givenId ?? undefined }, update)
      const stores = body && operation !== 'update'
      if (stores && this.#id && (givenId === null || (mending && this.#id.name !== '_id'))) {
        const id = nameIn(this.#id, documentOf(body, line))
        idHash = checkedIdHashOf(id)
        action = withId(without('_id', action, operation), id)
      } else if (givenId !== null) {
        checkId(String(givenId))
        idHash = idHashOf(String(givenId))
      } else if (stores) {
        if (ids) action = withId(without('_id', action, operation), `"${ids.for(this.#ordinal)}"`)
        flags |= flagsOfNewId(ids)
      } else throw new InvalidRecordError(`${operation} needs an _id`)
    } catch (error) {
      this.#sink.bad({
        line,
        action: given,
        text: body?.toString() ?? '',
        reason: messageOf(error),
      })
      return
    }
    this.#sink.add({ ...whole(body), action: `${action}\n`, flags, idHash, tag: line })
  }

  #addedByPlainId({ bytes, start, end, line, idStart, idEnd }: Document): boolean {
    if (!this.#plainIds) return false
    const member = idEnd > 0 ? undefined : this.#id?.find(bytes, start, end)
    const first = bytes[member?.start ?? idStart] as number
    const quotes = first === QUOTE ? 1 : 0
    if (!quotes && !(first >= 48 && first <= 57)) return false
    const from = (member?.start ?? idStart) + quotes
    const to = (member?.end ?? idEnd) - quotes
    const action = this.#plainIds.for(bytes, from, to)
    if (!action) return false
    const idHash = idHashOfBytes(bytes, from, to)
    this.#sink.add({ action, source: bytes, start, end, flags: this.#flags, idHash, tag: line })
    return true
  }

  #write(document: Document): Operation<number> {
    const { operation, ids } = this.#choices
    const { bytes, start, end } = document
    const takesField = this.#id && !(this.#id.name === '_id' && document.id !== undefined)
    const given = takesField ? nameIn(this.#id as FieldPath, document) : document.id
    if (given === undefined && operation !== 'index' && operation !== 'create')
      throw new InvalidRecordError(
        `${option('op', operation)} needs an id, and it has none (${option('idField')} names one)`,
      )
    const id = given ?? (ids && `"${ids.for(this.#ordinal)}"`)
    const routing = this.#routing ? nameIn(this.#routing, document) : document.routing
    const members = [routing && `"routing":${routing}`, id && `"_id":${id}`].filter(Boolean)

    // The server refuses a document that holds its own _id.
    const ownId =
      takesField && this.#id?.name === '_id' ? this.#id.find(bytes, start, end) : undefined
    let body = ownId ? withoutMember(bytes, start, end, ownId) : bytes.subarray(start, end)
    if (operation === 'update' || operation === 'upsert')
      body = Buffer.from(`{"doc":${body}${operation === 'upsert' ? ',"doc_as_upsert":true' : ''}}`)
    return {
      action: `${this.#opening}${members}}}\n`,
      ...whole(operation === 'delete' ? undefined : body),
      tag: document.line,
      flags: this.#flags | (given === undefined ? flagsOfNewId(ids) : RecordFlag.None),
      idHash: given === undefined ? 0 : checkedIdHashOf(given),
    }
  }

  /** The action without the keys that only older servers take. */
  #modernised(action: string): string {
    const respelled = action.replace(OLD_SPELLING, '$1$2')
    if (this.#choices.keepsTypes || !action.includes('"_type"')) return respelled
    this.#choices.note('_type is left out, as the server has no types')
    return without('_type', respelled, operationOf(JSON.parse(action)) as OperationName)
  }

  #counts(): boolean {
    this.#ordinal++
    return !this.#sink.skips()
  }
}

export const bringsActions = ({ format }: Input) => format === 'bulk' || format === 'rejects'

/** Reads an input into the sink, chunk by chunk. The fields in `choices` have the names that the input gives them. */
export function readOperations(
  input: Input,
  choices: Omit<OperationChoices, 'mending' | 'note'>,
  sink: OperationSink,
): AsyncGenerator<void> {
  const [idField, routingField] = [
    input.fieldFor(choices.idField),
    input.fieldFor(choices.routingField),
  ]
  const own = { mending: input.format === 'rejects', note: (line: string) => input.note(line) }
  return input.read(new OperationWriter({ ...choices, idField, routingField, ...own }, sink))
}
