// The columns of a Parquet file that are not among its pages: those in its folders' names, and what pandas keeps in the footer.
import { readdirSync } from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import { unescape as decoded } from 'node:querystring'
import { objectIn } from '../../common/json'
import { ValueKind } from '../../engine/addon'
import { SHORT_INTEGER } from '../values/cells'

export interface OuterColumn {
  name: string
  kinds: ValueKind
  /** The column's value as JSON, by the row's number from 0. */
  valueAt(row: number): string | undefined
  /** Where the column comes from, worded as the end of a sentence. */
  source: string
}

interface PandasFooter {
  index_columns?: (string | { kind?: string; name?: unknown; start?: number; step?: number })[]
  columns?: { field_name?: string; numpy_type?: string }[]
}

const PARTITION = /^([^=]+)=(.*)$/s
/** How Hive, Spark and pyarrow name the folder of rows without a value, and how DuckDB does. */
const NO_VALUE = /^(__HIVE_DEFAULT_PARTITION__|NULL)$/

/** A column holds numbers only if all the folders beside this one do, so that `01` and `10` are both text. */
export function partitionColumnsOf(path: string): OuterColumn[] {
  const columns: OuterColumn[] = []
  for (
    let folder = dirname(resolve(path));
    PARTITION.test(basename(folder));
    folder = dirname(folder)
  ) {
    const [, name = '', value = ''] = PARTITION.exec(basename(folder)) ?? []
    const values = readdirSync(dirname(folder)).flatMap((one) =>
      one.startsWith(`${name}=`) ? one.slice(name.length + 1) : [],
    )
    const areNumbers = values.every((one) => SHORT_INTEGER.test(one) || NO_VALUE.test(one))
    const json = NO_VALUE.test(value)
      ? undefined
      : areNumbers
        ? value
        : JSON.stringify(decoded(value))
    columns.unshift({
      name: decoded(name),
      kinds: 0,
      valueAt: () => json,
      source: "its folder's name",
    })
  }
  return columns
}

export const pandasFooterIn = (text = '') => (objectIn(text) ?? {}) as PandasFooter

/** An index without a name only numbers the rows, and is left out. */
export function rangeIndicesOf({ index_columns = [] }: PandasFooter): OuterColumn[] {
  return index_columns.flatMap((index) => {
    if (typeof index === 'string' || index.kind !== 'range' || typeof index.name !== 'string')
      return []
    const { name, start = 0, step = 1 } = index
    return {
      name,
      kinds: ValueKind.Whole,
      valueAt: (row) => String(start + row * step),
      source: "pandas' index",
    }
  })
}
