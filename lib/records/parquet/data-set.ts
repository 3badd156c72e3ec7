// A folder of Parquet files, as Spark, pandas and DuckDB write one.
import { closeSync, existsSync, openSync, readdirSync, readSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { InputError } from '../../common/errors'
import { isParquet } from '../detect/binary-format'

export function startsAsParquet(path: string): boolean {
  const descriptor = openSync(path, 'r')
  try {
    const start = Buffer.alloc(8)
    readSync(descriptor, start, 0, start.length, 0)
    return isParquet(start)
  } finally {
    closeSync(descriptor)
  }
}

export function mayBeParquet(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false })
  return stats?.isFile() ? startsAsParquet(path) : stats?.isDirectory() === true
}

/** Writers mark what is no data, such as `_SUCCESS`, `_metadata` and checksums, with a leading `_` or dot. */
function filesIn(folder: string): string[] {
  if (
    ['_delta_log', '.hoodie', 'metadata/version-hint.text'].some((name) =>
      existsSync(join(folder, name)),
    )
  )
    throw new InputError(
      `${folder}: this is a Delta, Hudi or Iceberg table, whose files include deleted rows. Export it as plain Parquet`,
    )
  return readdirSync(folder)
    .sort()
    .filter((name) => !/^[_.][^=]*$/.test(name))
    .flatMap((name) =>
      statSync(join(folder, name)).isDirectory() ? filesIn(join(folder, name)) : join(folder, name),
    )
}

/** The Parquet files in a folder, or the path itself if it is no such folder. */
export function filesOfDataSet(path: string, say: (line: string) => void): string[] {
  if (path === '-' || !statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path]
  const all = filesIn(path)
  // A file that is named as Parquet and is none must fail, and not be left out.
  const files = all.filter((one) => /\.(parquet|pq)$/i.test(one) || startsAsParquet(one))
  if (files.length === 0) return [path]
  const others = all.filter((one) => !files.includes(one))
  if (others.length > 0) say(`${path}: left out, as they are not Parquet: ${others.join(', ')}`)
  return files
}
