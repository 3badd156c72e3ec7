// Reads a Parquet file as NDJSON, one row group at a time. A row's number is its line.
import { closeSync, openSync, readSync } from 'node:fs'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import type { ColumnData, Compressors } from 'hyparquet' with { 'resolution-mode': 'import' }
import { InputError, messageOf } from '../../common/errors'
import { ValueKind } from '../../engine/splitter'
import { fieldNamesFor } from '../detect/field-names'
import { type FieldAccount, noteField } from '../records'
import { CHUNK_SIZE } from '../text/file-chunks'
import { writerFor } from './parquet-schema'

export interface ParquetChoices {
  /** Gets the fields of the schema. */
  account: FieldAccount
  /** Hears of columns whose fields have other names. */
  onRename(column: string, field: string): void
  onBytes(count: number): void
}

const damaged = (cause: unknown) =>
  new InputError(`the Parquet file is damaged or cut short: ${messageOf(cause)}`, { cause })

/** Each unpacks to at most the size that the file has promised. */
const NATIVE_CODECS: Compressors = {
  GZIP: (input, size) => gunzipSync(input, { maxOutputLength: Math.max(size, 1) }),
  BROTLI: (input, size) => brotliDecompressSync(input, { maxOutputLength: Math.max(size, 1) }),
}

function bytesOf(descriptor: number, byteLength: number) {
  const slice = (start: number, end = byteLength) => {
    if (!(start >= 0 && start <= end && end <= byteLength))
      throw new Error('it points outside itself')
    const bytes = new Uint8Array(end - start)
    for (let at = 0, count = 1; at < bytes.length && count > 0; at += count)
      count = readSync(descriptor, bytes, at, bytes.length - at, start + at)
    return bytes.buffer
  }
  return { byteLength, slice }
}

export class ParquetFile implements AsyncIterable<Buffer> {
  readonly #descriptor: number
  readonly #size: number
  readonly #choices: ParquetChoices
  #isClosed = false

  constructor(path: string, size: number, choices: ParquetChoices) {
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

  async *#chunks(): AsyncGenerator<Buffer> {
    const { parquetMetadataAsync, parquetRead, parquetSchema } = await import('hyparquet')
    const compressors = { ...(await import('hyparquet-compressors')).compressors, ...NATIVE_CODECS }
    const { account, onRename, onBytes } = this.#choices
    const { byteLength, slice } = bytesOf(this.#descriptor, this.#size)
    const file = {
      byteLength,
      slice: (start: number, end?: number) =>
        this.#isClosed ? new ArrayBuffer(0) : slice(start, end),
    }
    const metadata = await parquetMetadataAsync(file)
    const { children } = parquetSchema(metadata)
    const fields = fieldNamesFor(children.map(({ element }) => element.name))
    const columns = children.flatMap((child, at) => {
      const [{ name }, field] = [child.element, fields[at]]
      if (field === undefined) return []
      if (field !== name) onRename(name, field)
      return { name, key: `,${JSON.stringify(field)}:`, write: writerFor(child, field, account) }
    })
    for (const { meta_data: column } of metadata.row_groups.flatMap((group) => group.columns)) {
      const most = column?.statistics?.max_value
      const path = column?.path_in_schema.join('.') ?? ''
      if (typeof most === 'bigint' && most >= 2n ** 63n && account.has(path))
        noteField(account, path, { kinds: ValueKind.BeyondLong })
    }

    let rowStart = 0
    for (const group of metadata.row_groups) {
      const rows = Number(group.num_rows)
      const pages = new Map(columns.map(({ name }) => [name, [] as ColumnData['columnData'][]]))
      await parquetRead({
        file,
        metadata,
        compressors,
        utf8: false,
        parsers: { timestampFromNanoseconds: (nanos: bigint) => nanos },
        rowStart,
        rowEnd: rowStart + rows,
        onChunk: ({ columnName, columnData }) => pages.get(columnName)?.push(columnData),
      })
      rowStart += rows
      const cursors = columns.map(({ name, key, write }) => {
        const rest = pages.get(name) ?? []
        const count = rest.reduce((sum, page) => sum + page.length, 0)
        if (count !== rows) throw new Error(`the column ${name} has ${count} of ${rows} rows`)
        return {
          key,
          write,
          rest: rest.filter((page) => page.length > 0).reverse(),
          page: [] as ColumnData['columnData'],
          at: 0,
        }
      })
      pages.clear()
      let text = ''
      for (let row = 0, written = 0; row < rows; row++) {
        let members = ''
        for (const cursor of cursors) {
          if (cursor.at === cursor.page.length)
            Object.assign(cursor, { page: cursor.rest.pop(), at: 0 })
          const json = cursor.write(cursor.page[cursor.at++])
          if (json !== undefined)
            members += members === '' ? `{${cursor.key.slice(1)}${json}` : cursor.key + json
        }
        text += `${members || '{'}}\n`
        if (text.length < CHUNK_SIZE / 2 && row + 1 < rows) continue
        onBytes((this.#size * (row + 1 - written)) / Number(metadata.num_rows))
        written = row + 1
        yield Buffer.from(text)
        text = ''
      }
    }
    if (rowStart !== Number(metadata.num_rows))
      throw new Error(`it has ${rowStart} of ${metadata.num_rows} rows`)
  }
}
