// readRecords: its options, and a file as a source of records.

import { fileURLToPath } from 'node:url'
import { Checks } from '../common/checks'
import { ConfigurationError, InputError } from '../common/errors'
import { parseJson, withLongs } from '../common/json'
import { Input, type ReadChoices } from './input'
import { filesOfDataSet } from './parquet/data-set'
import {
  DEFAULT_RECORD_SIZE,
  FORMATS,
  type Format,
  MAX_RECORD_SIZE,
  RECORD_FILE,
  type RecordSink,
  textOf,
} from './records'
import { checkEncoding } from './text/decode'
import { operationIn } from './values/bulk-action'
import { COLUMN_TYPES, type ColumnType } from './values/cells'
import type { DateOrder } from './values/dates'

/** Each option works as the flag of `esf load` that has its name. */
export interface ReadOptions {
  format?: Format
  encoding?: string
  records?: string
  delimiter?: string
  headerLine?: number
  columns?: string[]
  /** Types by column name. '*' stands for all other columns. */
  type?: Record<string, ColumnType>
  decimal?: 'point' | 'comma'
  dateOrder?: DateOrder
  earliestYear?: number
  empty?: string[]
  shortRows?: boolean
  allRows?: boolean
  maxRecordSize?: number
  idField?: string
  routingField?: string
  /** Gets each thing that was detected or decided, in words. */
  onDecision?(line: string): void
}

const checks: Checks = new Checks(ConfigurationError)
const KEYS =
  'format encoding records delimiter headerLine columns type decimal dateOrder earliestYear empty shortRows allRows maxRecordSize idField routingField onDecision'.split(
    ' ',
  )

/** Throws for an option that is not valid. */
export function readChoicesOf(options: ReadOptions): ReadChoices {
  checks.record('readRecords', options, KEYS)
  const oneOf = (name: string, value: unknown, choices: readonly unknown[]) => {
    if (value !== undefined && !choices.includes(value))
      checks.expected(name, `one of ${choices.join(', ')}`, value)
  }
  const texts = (name: 'columns' | 'empty') => {
    const value = options[name]
    const list = value === undefined ? undefined : [value].flat()
    return list?.some((one) => typeof one !== 'string')
      ? checks.expected(name, 'a list of strings', value)
      : list
  }
  const {
    format,
    decimal,
    dateOrder,
    encoding,
    headerLine,
    maxRecordSize = DEFAULT_RECORD_SIZE,
  } = options
  const types = new Map(
    Object.entries(checks.record('type', options.type ?? {}) as Record<string, ColumnType>),
  )
  oneOf('format', format, FORMATS)
  oneOf('decimal', decimal, ['point', 'comma'])
  oneOf('dateOrder', dateOrder, ['dmy', 'mdy', 'ymd'])
  for (const [name, type] of types) oneOf(`the type of ${name}`, type, COLUMN_TYPES)
  for (const name of ['encoding', 'records', 'delimiter', 'idField', 'routingField'] as const)
    if (options[name] !== undefined) checks.text(name, options[name])
  if (options.earliestYear !== undefined)
    checks.integer('earliestYear', options.earliestYear, 1000, 9900)
  const delimiter = options.delimiter === 'tab' ? '\t' : options.delimiter
  if (delimiter !== undefined && !/^[^"\r\n]$/u.test(delimiter))
    checks.expected('delimiter', 'one character', delimiter)
  return {
    ...options,
    types,
    delimiter,
    columns: texts('columns'),
    empty: texts('empty'),
    encoding: encoding && checkEncoding(encoding),
    decimal: decimal && (decimal === 'point' ? '.' : ','),
    headerLine: headerLine === undefined ? undefined : checks.integer('headerLine', headerLine, 0),
    maxRecordSize: checks.integer('maxRecordSize', maxRecordSize, 1, MAX_RECORD_SIZE),
  }
}

/** The records of a file. The bulk helper takes them as bytes; anyone else gets objects. */
export class RecordFile<Document = Record<string, unknown>> implements AsyncIterable<Document> {
  /** @internal */
  readonly [RECORD_FILE] = true
  readonly #path: string
  readonly #options: ReadOptions
  readonly #choices: ReadChoices

  constructor(path: string | URL, options: ReadOptions) {
    this.#path = path instanceof URL ? fileURLToPath(path) : checks.text('the path', path)
    this.#choices = readChoicesOf(options)
    this.#options = options
  }

  /**
   * @internal The inputs, of which a folder has several. Each is inspected, and closed when the
   * next is asked for.
   */
  async *inputs(
    expected?: ReadChoices['expected'],
  ): AsyncGenerator<{ input: Input; options: ReadOptions }> {
    const say = (line: string) => this.#options.onDecision?.(line)
    for (const path of filesOfDataSet(this.#path, say)) {
      const input = new Input(path, this.#choices)
      try {
        await input.inspect({ expected, say })
        await input.checkEncoding()
        yield { input, options: this.#options }
      } finally {
        input.close()
      }
    }
  }

  /** An id and a routing that stand outside a record's fields come as `_id` and `_routing`. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Document, void, undefined> {
    for await (const { input } of this.inputs()) yield* this.#documentsOf(input)
  }

  async *#documentsOf(input: Input): AsyncGenerator<Document, void, undefined> {
    const records: unknown[] = []
    const refuse = (line: number, reason: string) => {
      throw new InputError(`line ${line}: ${reason}`)
    }
    const add = (text: string, _id: unknown, _routing: unknown) => {
      const fields = parseJson(text) as object
      records.push(
        _id === undefined
          ? fields
          : withLongs({ _id, ...(_routing !== undefined && { _routing }), ...fields }),
      )
    }
    const sink: RecordSink = {
      document: (one) =>
        add(textOf(one), one.id && JSON.parse(one.id), one.routing && JSON.parse(one.routing)),
      operation(action, body, line) {
        const operation = operationIn(action)
        if (operation !== 'index' && operation !== 'create')
          refuse(line, `only helpers.bulk can take this ${operation}`)
        const { _id, routing } = Object.values(parseJson(action) as object)[0]
        add(String(body), _id, routing)
      },
      bad: ({ line, reason }) => refuse(line, reason),
    }
    try {
      for await (const _ of input.read(sink)) yield* records.splice(0) as Document[]
    } catch (error) {
      yield* records as Document[]
      throw error
    }
  }
}
