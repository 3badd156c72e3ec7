// DuckDB writes the Parquet and zstd files that the tests and benchmarks read.
import { DuckDBInstance } from '@duckdb/node-api'

/** @param {string} path @param {string} query @param {string} options those of its COPY statement */
export async function writeWithDuckDb(path, query, options = 'FORMAT parquet') {
  const instance = await DuckDBInstance.create(':memory:', {
    autoinstall_known_extensions: 'false',
    threads: '1',
  })
  const connection = await instance.connect()
  try {
    await connection.run(`COPY (${query}) TO '${path}' (${options})`)
  } finally {
    connection.closeSync()
    instance.closeSync()
  }
  return path
}
