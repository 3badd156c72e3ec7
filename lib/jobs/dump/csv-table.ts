// Writes documents as the rows of a table, with commas or tabs.
import { ancestorsOf, type Mapping } from '../../cluster/mapping'
import { fieldPattern } from '../../cluster/names'
import { ConfigurationError } from '../../common/errors'
import { idHashOf } from '../../common/ids'
import type { FieldSelection } from '../../read/field-selection'
import { forEachHit } from '../../records/dump-lines'
import { rowsIn } from '../../records/read/table-rows'
import { guarded, unguarded } from '../../records/values/dump-cells'
import { elementSpansOf, keyOf, membersOf, OPEN_BRACKET } from '../../records/values/json-members'

const MAX_NAMED = 20

/** The fields that hold values in a document: no objects with fields, aliases or multi-fields. */
function valueFields({ fields }: Mapping): string[] {
  const holdsFields = (path: string) =>
    /^(object|nested|passthrough)$/.test(fields.get(path)?.type ?? 'object')
  const parents = new Set([...fields.keys()].flatMap(ancestorsOf))
  return [...fields].flatMap(([path, { type }]) =>
    type === 'alias' ||
    (parents.has(path) && holdsFields(path)) ||
    !ancestorsOf(path).every(holdsFields)
      ? []
      : path,
  )
}

/** The columns after `_id`. A name with a `*` stands for the mapping's fields that match it. */
export function columnsFor(
  mapping: Mapping | undefined,
  selection: FieldSelection | undefined,
): string[] {
  const columns = (selection?.names ?? ['*']).flatMap((name) => {
    if (!name.includes('*')) return name
    if (!mapping)
      throw new ConfigurationError(
        'the fields of the index cannot be fetched, so name the columns with --fields',
      )
    return valueFields(mapping).filter((path) => fieldPattern([name]).test(path))
  })
  return [...new Set(columns)].filter((name) => name !== '_id' && !selection?.isExcluded(name))
}

const quoted = (text: string) =>
  /[",\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
const textCell = (text: string) => quoted(guarded(text))

function cellOf(json: string): string {
  if (json[0] === '"') return textCell(json.includes('\\') ? JSON.parse(json) : json.slice(1, -1))
  return json === 'null' ? '' : quoted(json)
}

export class CsvTable {
  readonly header: Buffer
  /** Some of the documents' fields that have no column, for the warning about them. */
  readonly leftOut = new Set<string>()
  readonly #delimiter: string
  readonly #positions: Map<string, number>
  readonly #parents: Set<string>
  #values: string[][] = []
  /** The columns whose values were found inside a list. */
  readonly #inList = new Set<number>()

  constructor(columns: string[], delimiter: string) {
    this.#delimiter = delimiter
    this.header = Buffer.from(`${['_id', ...columns].map(textCell).join(delimiter)}\n`)
    this.#positions = new Map(columns.map((name, position) => [name, position]))
    this.#parents = new Set(columns.flatMap(ancestorsOf))
  }

  rowsOf(lines: Buffer): Buffer {
    let text = ''
    forEachHit(lines, (id, _routing, start, end) => {
      this.#values = []
      this.#inList.clear()
      this.#collect(lines, start, end, '', false)
      text += cellOf(id)
      for (let position = 0; position < this.#positions.size; position++) {
        const values = this.#values[position] ?? ['null']
        text += `${this.#delimiter}${cellOf(values.length > 1 || this.#inList.has(position) ? `[${values}]` : (values[0] as string))}`
      }
      text += '\n'
    })
    return Buffer.from(text)
  }

  /** The hashes of the ids in rows that `rowsOf` has written. */
  idHashesIn(rows: Buffer): number[] {
    return rowsIn(rows, true, { delimiter: this.#delimiter }).map(({ cells }) =>
      idHashOf(unguarded(cells?.[0] ?? '')),
    )
  }

  #collect(bytes: Buffer, start: number, end: number, prefix: string, inList: boolean): void {
    if (bytes[start] === OPEN_BRACKET) {
      for (const one of elementSpansOf(bytes, start, end))
        this.#collect(bytes, one.start, one.end, prefix, true)
      return
    }
    for (const member of membersOf(bytes, start, end)) {
      const path = prefix + keyOf(member)
      const position = this.#positions.get(path)
      if (position !== undefined) {
        this.#values[position] ??= []
        this.#values[position].push(bytes.toString('utf8', member.start, member.end))
        if (inList) this.#inList.add(position)
      }
      if (this.#parents.has(path))
        this.#collect(bytes, member.start, member.end, `${path}.`, inList)
      else if (position === undefined && this.leftOut.size < MAX_NAMED && hasValue(bytes, member))
        this.leftOut.add(path)
    }
  }
}

/** A server maps no field for a null or an empty list. */
const hasValue = (bytes: Buffer, { start, end }: { start: number; end: number }) =>
  end - start > 4 || !/^(null|\[\s*\])$/.test(bytes.toString('latin1', start, end))
