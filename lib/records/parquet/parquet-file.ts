// Reads a Parquet file as NDJSON. A row's number is its line.

import { isUtf8 } from 'node:buffer'
import { closeSync, openSync } from 'node:fs'
import type { FileMetaData, SchemaTree } from 'hyparquet' with { 'resolution-mode': 'import' }
import { InputError, InvalidRecordError, messageOf } from '../../common/errors'
import { ValueKind } from '../../engine/addon'
import { fieldNamesFor } from '../detect/table-layout'
import { noteField } from '../records'
import { CHUNK_SIZE } from '../text/sources'
import { pandasFooterIn, partitionColumnsOf, rangeIndicesOf } from './outer-columns'
import { ColumnReader, leavesOf, loadLibrary, readRange } from './parquet-columns'
import { type SchemaContext, writerFor } from './parquet-schema'

export interface ParquetChoices
  extends Pick<SchemaContext, 'account' | 'note' | 'base64Vectors' | 'onGeometry'> {
  /** By column, whether its bytes are all text. It is filled once, for all readings of the file. */
  holdsText: Map<string, boolean>
  /** Hears of columns whose fields have other names. */
  onRename(column: string, field: string): void
  onBytes(count: number): void
}

/** This many values are assembled into rows at once. */
const VALUES_PER_STEP = 50_000

const damaged = (cause: unknown) =>
  cause instanceof InputError
    ? cause
    : new InputError(`the Parquet file is damaged or cut short: ${messageOf(cause)}`, { cause })

const isText = (bytes: unknown) =>
  !(bytes instanceof Uint8Array) ||
  (isUtf8(bytes) && !bytes.some((byte) => byte < 9 || (byte > 13 && byte < 32 && byte !== 27)))

export class ParquetFile implements AsyncIterable<Buffer> {
  readonly #path: string
  readonly #descriptor: number
  readonly #size: number
  readonly #choices: ParquetChoices
  #isClosed = false

  constructor(path: string, size: number, choices: ParquetChoices) {
    this.#path = path
    this.#descriptor = openSync(path, 'r')
    this.#size = size
    this.#choices = choices
  }

  close(): void {
    if (!this.#isClosed) closeSync(this.#descriptor)
    this.#isClosed = true
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    try {
      yield* this.#chunks()
    } catch (error) {
      if (!this.#isClosed) throw damaged(error)
    }
  }

  /** Notes in the account how long the lists of floats are, which only all of the file can tell. */
  async measureLists(): Promise<void> {
    const { account } = this.#choices
    const { reader, columns } = await this.#open()
    for (const { column, field } of columns) {
      for (const leaf of leavesOf(column).filter(({ element }) =>
        /^(FLOAT|DOUBLE|FIXED_LEN_BYTE_ARRAY)$/.test(element.type ?? ''),
      )) {
        const inner = leaf.path
          .slice(1)
          .join('.')
          .replace(/(^|\.)(list\.(element|item)|array|bag\.array_element)$/, '')
        const found = account.get(inner ? `${field}.${inner}` : field)
        if (!found?.firstListLength || !(found.kinds & ValueKind.Fraction)) continue
        let [length, isEven] = [0, true]
        const endList = () => {
          // A list that is null has one level too.
          isEven &&= length <= 1 || length === found.firstListLength
          length = 0
        }
        for (const { repetitionLevels = [] } of reader.pagesOf(leaf.path))
          for (const level of repetitionLevels) {
            if (level === 0) endList()
            length++
          }
        endList()
        found.listLength = isEven ? found.firstListLength : 0
      }
    }
  }

  async #open() {
    const library = await loadLibrary()
    const read = (start: number, end = this.#size) =>
      this.#isClosed ? new Uint8Array() : readRange(this.#descriptor, this.#size, start, end)
    const metadata = await library.parquetMetadataAsync({
      byteLength: this.#size,
      slice: (start, end) => read(start, end).buffer as ArrayBuffer,
    })
    const { children } = library.parquetSchema(metadata)
    const pandas = pandasFooterIn(
      metadata.key_value_metadata?.find(({ key }) => key === 'pandas')?.value,
    )
    const names = children.map(({ element }) => element.name)
    const outer = [...rangeIndicesOf(pandas), ...partitionColumnsOf(this.#path)].filter(
      ({ name }) => !names.includes(name),
    )
    const fields = fieldNamesFor([...names, ...outer.map(({ name }) => name)])
    const named = <Column>(column: Column, name: string, position: number) => {
      const field = fields[position]
      if (field !== undefined && field !== name) this.#choices.onRename(name, field)
      return field === undefined ? [] : [{ column, field, key: `,${JSON.stringify(field)}:` }]
    }
    return {
      metadata,
      pandas,
      reader: new ColumnReader(library, read, metadata),
      columns: children.flatMap((child, at) => named(child, child.element.name, at)),
      outer: outer.flatMap((column, at) => named(column, column.name, names.length + at)),
    }
  }

  #noteHugeIntegers({ row_groups }: FileMetaData): void {
    const { account } = this.#choices
    for (const { meta_data: column } of row_groups.flatMap((group) => group.columns)) {
      const most = column?.statistics?.max_value
      const path = column?.path_in_schema.join('.') ?? ''
      if (typeof most === 'bigint' && most >= 2n ** 63n && account.has(path))
        noteField(account, path, { kinds: ValueKind.BeyondLong })
    }
  }

  async *#chunks(): AsyncGenerator<Buffer> {
    const { metadata, pandas, reader, columns, outer } = await this.#open()
    const { account, holdsText, note, onBytes } = this.#choices
    const context: SchemaContext = {
      ...this.#choices,
      holdsText({ path }: SchemaTree) {
        const key = JSON.stringify(path)
        if (!holdsText.has(key)) {
          holdsText.set(key, true)
          for (const { data } of reader.pagesOf(path))
            if (!holdsText.set(key, Array.from(data).every(isText)).get(key)) break
        }
        return holdsText.get(key) === true
      },
      pandasTypeOf: ({ path }) =>
        (path.length === 1 &&
          pandas.columns?.find((one) => one.field_name === path[0])?.numpy_type) ||
        '',
    }
    const cursors = columns.map(({ column, field, key }) => ({
      key,
      name: field,
      write: writerFor(column, field, context),
      next: reader.rowsOf(column),
      values: [] as ArrayLike<unknown>,
    }))
    for (const { column, field } of outer) {
      note(`the column ${field} comes from ${column.source}`)
      if (column.kinds) noteField(account, field, { kinds: column.kinds })
    }
    this.#noteHugeIntegers(metadata)

    const rows = Number(metadata.num_rows)
    const inGroups = metadata.row_groups.reduce((sum, group) => sum + Number(group.num_rows), 0)
    if (inGroups !== rows) throw new InvalidRecordError(`it has ${inGroups} of ${rows} rows`)
    const values = metadata.row_groups
      .flatMap((group) => group.columns)
      .reduce((sum, one) => sum + Number(one.meta_data?.num_values ?? 0), 0)
    const step = Math.ceil((VALUES_PER_STEP * rows) / Math.max(rows, values))
    let text = ''
    for (let row = 0, written = 0; row < rows; row++) {
      const at = row % step
      let members = ''
      for (const cursor of cursors) {
        if (at === 0) cursor.values = cursor.next(step)
        if (at >= cursor.values.length)
          throw new InvalidRecordError(`the column ${cursor.name} has ${row} of ${rows} rows`)
        const json = cursor.write(cursor.values[at])
        if (json !== undefined)
          members += members === '' ? `{${cursor.key.slice(1)}${json}` : cursor.key + json
      }
      for (const { column, key } of outer) {
        const json = column.valueAt(row)
        if (json !== undefined) members += members === '' ? `{${key.slice(1)}${json}` : key + json
      }
      text += `${members || '{'}}\n`
      if (text.length < CHUNK_SIZE / 2 && row + 1 < rows) continue
      onBytes((this.#size * (row + 1 - written)) / rows)
      written = row + 1
      yield Buffer.from(text)
      text = ''
    }
  }
}
