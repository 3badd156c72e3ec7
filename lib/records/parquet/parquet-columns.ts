// Reads the columns of a Parquet file page by page, so that memory does not grow with a row group.

import { readSync } from 'node:fs'
import { getHeapStatistics } from 'node:v8'
import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import type { ColumnMetaData, Compressors, FileMetaData, SchemaTree } from 'hyparquet' with {
  'resolution-mode': 'import',
}
import { InputError, InvalidRecordError } from '../../common/errors'

export type Values = ArrayLike<unknown> & { slice(start: number, end?: number): Values }
type Levels = Uint8Array | Uint32Array

/**
 * One page of a column. In a nested column, `data` has only the values that are present, and the
 * levels say where they belong.
 */
export interface Page {
  data: Values
  definitionLevels?: Levels
  repetitionLevels?: Levels
}

export async function loadLibrary() {
  const [main, column, assemble, convert, schema, { compressors }] = await Promise.all([
    import('hyparquet'),
    import('hyparquet/src/column.js'),
    import('hyparquet/src/assemble.js'),
    import('hyparquet/src/convert.js'),
    import('hyparquet/src/schema.js'),
    import('hyparquet-compressors'),
  ])
  // Decompressors, each of which stops at the size that the file declares.
  const codecs: Compressors = {
    ...compressors,
    GZIP: (input, size) => gunzipSync(input, { maxOutputLength: Math.max(size, 1) }),
    BROTLI: (input, size) => brotliDecompressSync(input, { maxOutputLength: Math.max(size, 1) }),
    // Under this name, Hadoop writes blocks behind their two sizes, and fastparquet writes one bare block.
    LZ4(input, size) {
      const view = new DataView(input.buffer, input.byteOffset, input.length)
      const isFramed =
        input.length > 8 && view.getUint32(0) <= size && view.getUint32(4) <= input.length - 8
      return compressors[isFramed ? 'LZ4' : 'LZ4_RAW']?.(input, size) as Uint8Array
    },
  }
  const parsers = { ...convert.DEFAULT_PARSERS, timestampFromNanoseconds: (nanos: bigint) => nanos }
  return { ...main, ...column, ...assemble, ...convert, ...schema, codecs, parsers }
}
export type Library = Awaited<ReturnType<typeof loadLibrary>>

/**
 * The sizes in which a page's header is tried. It can be large, as it may hold the page's minimum
 * and maximum.
 */
const HEADER_SIZES = [4096, 256 * 1024, 16 * 1024 * 1024]
const MAX_PAGE_SIZE = 512 * 1024 * 1024
/** Roughly what a value takes on the heap, if it is a number and if it is an object. */
const HEAP_PER_VALUE = { number: 12, object: 48 }

export class ColumnReader {
  readonly #library: Library
  readonly #read: (start: number, end: number) => Uint8Array
  readonly #metadata: FileMetaData
  /** What each column's open page takes on the heap. */
  readonly #heapInUse = new Map<string, number>()

  constructor(
    library: Library,
    read: (start: number, end: number) => Uint8Array,
    metadata: FileMetaData,
  ) {
    this.#library = library
    this.#read = read
    this.#metadata = metadata
  }

  /** The pages of one leaf column, through all row groups. */
  *pagesOf(path: string[]): Generator<Page, undefined> {
    const { getSchemaPath, readPage, convert, codecs: compressors, parsers } = this.#library
    const schemaPath = getSchemaPath(this.#metadata.schema, path)
    const { element } = schemaPath.at(-1) as SchemaTree
    const key = JSON.stringify(path)
    for (const { columns, num_rows } of this.#metadata.row_groups) {
      const { meta_data: chunk, file_path } =
        columns.find(({ meta_data }) => JSON.stringify(meta_data?.path_in_schema) === key) ?? {}
      if (!chunk || file_path)
        throw new InvalidRecordError(`the column ${path.join('.')} is not in it`)
      const decoder = {
        ...chunk,
        pathInSchema: path,
        element,
        schemaPath,
        parsers,
        compressors,
        utf8: false,
      }
      let dictionary: ReturnType<typeof convert> | undefined
      let offset = Number(chunk.dictionary_page_offset || chunk.data_page_offset)
      for (let left = num_rows > 0n ? Number(chunk.num_values) : 0; left > 0; ) {
        const { header, end } = this.#headerAt(offset)
        const count =
          (header.data_page_header ?? header.data_page_header_v2 ?? header.dictionary_page_header)
            ?.num_values ?? 0
        this.#checkRoom(
          `${key} ${header.type === 'DICTIONARY_PAGE'}`,
          chunk,
          count,
          header.uncompressed_page_size,
        )
        offset = end + header.compressed_page_size
        const view = new DataView(this.#read(end, offset).buffer)
        const page = readPage({ view, offset: 0 }, header, decoder, dictionary, 0)
        if (header.type === 'DICTIONARY_PAGE') dictionary = page.data && convert(page.data, decoder)
        else {
          left -= count
          if (count > 0) yield page as Page
        }
      }
    }
  }

  /** Returns a function that gives the next so many rows of a top-level column, or fewer at its end. */
  rowsOf(column: SchemaTree): (count: number) => ArrayLike<unknown> {
    const { assembleColumn, getSchemaPath, getMaxDefinitionLevel, isFlatColumn, parsers } =
      this.#library
    const leaves = leavesOf(column).map(({ path }) => {
      const schemaPath = getSchemaPath(this.#metadata.schema, path)
      return {
        path,
        isFlat: isFlatColumn(schemaPath),
        cursor: new LeafCursor(this.pagesOf(path), getMaxDefinitionLevel(schemaPath)),
      }
    })
    return (count) => {
      const parts = leaves.map(({ path, cursor }) => [path.join('.'), cursor.take(count)] as const)
      const rows = Math.min(...parts.map(([, part]) => part.rows))
      const pieces = parts[0]?.[1].data ?? []
      if (leaves[0]?.isFlat)
        return pieces.length === 1
          ? (pieces[0] as Values)
          : pieces.flatMap((piece) => Array.from(piece))
      return assembleColumn(column, new Map(parts) as never, parsers, 0, rows)
    }
  }

  #headerAt(start: number) {
    for (let attempt = 0; ; attempt++) {
      try {
        const reader = {
          view: new DataView(this.#read(start, -(HEADER_SIZES[attempt] as number)).buffer),
          offset: 0,
        }
        const header = this.#library.parquetHeader(reader)
        if (reader.offset >= reader.view.byteLength || !(header.compressed_page_size >= 0))
          throw new InvalidRecordError('a page has no whole header')
        return { header, end: start + reader.offset }
      } catch (error) {
        if (attempt === HEADER_SIZES.length - 1) throw error
      }
    }
  }

  /** A few bytes can stand for millions of values, and Node aborts when its heap is full. */
  #checkRoom(
    key: string,
    { type, path_in_schema }: ColumnMetaData,
    count: number,
    size: number,
  ): void {
    const kind = /^(BOOLEAN|INT32|FLOAT|DOUBLE)$/.test(type) ? 'number' : 'object'
    this.#heapInUse.set(key, count * HEAP_PER_VALUE[kind])
    const needed = [...this.#heapInUse.values()].reduce((sum, bytes) => sum + bytes, 0)
    if (size <= MAX_PAGE_SIZE && needed <= getHeapStatistics().heap_size_limit / 3) return
    throw new InputError(
      `a page of the column ${path_in_schema.join('.')} has ${count} values in ${size} bytes, which is too much for this heap. Write the file with smaller row groups, or raise --max-old-space-size in NODE_OPTIONS`,
    )
  }
}

export const leavesOf = (node: SchemaTree): SchemaTree[] =>
  node.children.length > 0 ? node.children.flatMap(leavesOf) : [node]

/** Cuts a leaf column's pages at the ends of rows. A row can go on in the next page. */
class LeafCursor {
  readonly #pages: Generator<Page, undefined>
  readonly #maxDefinition: number
  #page: Page | undefined
  #level = 0
  #value = 0

  constructor(pages: Generator<Page, undefined>, maxDefinition: number) {
    this.#pages = pages
    this.#maxDefinition = maxDefinition
  }

  take(count: number) {
    const [data, definitions, repetitions]: [Values[], Levels[], Levels[]] = [[], [], []]
    let rows = 0
    for (
      this.#page ??= this.#pages.next().value;
      this.#page;
      this.#page = this.#pages.next().value
    ) {
      const {
        data: values,
        definitionLevels: defined = NO_LEVELS,
        repetitionLevels: repeated = NO_LEVELS,
      } = this.#page
      const size = defined.length || repeated.length || values.length
      let [level, value] = [this.#level, this.#value]
      for (; level < size; level++) {
        if (!repeated[level] && rows++ === count) break
        if (defined.length === 0 || defined[level] === this.#maxDefinition) value++
      }
      if (level > this.#level) {
        data.push(values.slice(this.#value, value))
        definitions.push(defined.subarray(this.#level, level))
        repetitions.push(repeated.subarray(this.#level, level))
      }
      this.#level = level < size ? level : 0
      this.#value = level < size ? value : 0
      if (level < size) break
    }
    return {
      data,
      skipped: 0,
      definitionLevels: joined(definitions),
      repetitionLevels: joined(repetitions),
      rows: Math.min(rows, count),
    }
  }
}

const NO_LEVELS = new Uint8Array()

function joined(parts: Levels[]): Levels {
  if (parts.length === 1) return parts[0] as Levels
  const all = new Uint32Array(parts.reduce((sum, { length }) => sum + length, 0))
  let at = 0
  for (const part of parts) {
    all.set(part, at)
    at += part.length
  }
  return all
}

/** A negative `end` asks for up to that many bytes. */
export function readRange(
  descriptor: number,
  size: number,
  start: number,
  end: number,
): Uint8Array {
  const last = end < 0 ? Math.min(size, start - end) : end
  if (!(start >= 0 && start <= last && last <= size))
    throw new InvalidRecordError('it points outside itself')
  const bytes = new Uint8Array(last - start)
  for (let at = 0, count = 1; at < bytes.length && count > 0; at += count)
    count = readSync(descriptor, bytes, at, bytes.length - at, start + at)
  return bytes
}
