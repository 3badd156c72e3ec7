// The documents that the benchmarks move, about 200 bytes each.
import { closeSync, openSync, writeSync } from 'node:fs'

/** @param {number} n */
export function documentFor(n) {
  return {
    n,
    time: new Date(1_700_000_000_000 + n * 1000).toISOString(),
    level: ['info', 'warn', 'error'][n % 3],
    host: `web-${n % 50}`,
    took: (n % 9973) / 8,
    message: `request ${n} for the page of user ${(n * 7919) % 100_000} was served from the cache of the nearest edge node`,
  }
}

const WORDS =
  'steel frame with a soft grip for daily use and travel light crème finish café table über strong water proof cotton blend size guide included'.split(
    ' ',
  )

/** A product of about 900 bytes, with some accents. @param {number} n */
export function productFor(n) {
  const words = (/** @type {number} */ count, /** @type {number} */ step) =>
    Array.from({ length: count }, (_, at) => WORDS[(n + at * at * step + at) % WORDS.length])
  return {
    n,
    sku: `SKU-${100_000 + n * 37}`,
    name: words(5, 1).join(' '),
    description: words(70, 3).join(' '),
    brand: { id: n % 40, name: `Maison ${WORDS[n % WORDS.length]}` },
    price: { amount: ((n * 7919) % 20_000) / 100 + 0.99, currency: 'EUR' },
    rating: 3 + (n % 21) / 10,
    inStock: n % 7 !== 0,
    tags: words(5, 2),
    variants: ['S', 'M', 'L'].map((size, at) => ({ size, stock: (n * 13 + at) % 90 })),
    image: `https://shop.example/images/${100_000 + n * 37}/front.jpg`,
    updated: new Date(1_700_000_000_000 + n * 3_600_000).toISOString(),
  }
}

/** @type {Record<string, { start?: string, end?: string, record(n: number): string }>} */
const FORMATS = {
  ndjson: { record: (n) => `${JSON.stringify(documentFor(n))}\n` },
  json: {
    start: '[',
    end: ']',
    record: (n) => (n ? ',\n' : '') + JSON.stringify(documentFor(n), null, 1),
  },
  bulk: { record: (n) => `{"index":{}}\n${JSON.stringify(documentFor(n))}\n` },
  csv: {
    start: `${Object.keys(documentFor(0))}\n`,
    record: (n) => `${Object.values(documentFor(n)).map((cell) => JSON.stringify(cell))}\n`,
  },
  wrapped: {
    start: '{"data":[',
    end: '],"page":1}',
    record: (n) => (n ? ',' : '') + JSON.stringify(documentFor(n)),
  },
  short: { start: 'n,text\n', record: (n) => `${n},"x, y"\n` },
}

/**
 * Writes a file, up to a count of records or of bytes, and returns how many records it holds.
 * @param {string} path @param {string} format @param {{ records?: number, bytes?: number }} size
 */
export function writeDocuments(
  path,
  format,
  { records = Number.POSITIVE_INFINITY, bytes = Number.POSITIVE_INFINITY },
) {
  const { start = '', end = '', record } = FORMATS[format]
  const file = openSync(path, 'w')
  let count = 0
  for (let written = writeSync(file, start); count < records && written < bytes; count += 1000) {
    written += writeSync(file, Array.from({ length: 1000 }, (_, n) => record(count + n)).join(''))
  }
  writeSync(file, end)
  closeSync(file)
  return count
}

/** The same documents, with types that the peer's JSON.stringify can write. @param {string} path @param {number} records */
export const writeParquet = async (path, records) =>
  (await import('../../test/support/duckdb.mjs')).writeWithDuckDb(
    path,
    `SELECT n::INT AS n, make_timestamp_ms(1700000000000 + n * 1000) AS time,
       ['info', 'warn', 'error'][n % 3 + 1] AS level, 'web-' || n % 50 AS host, (n % 9973) / 8 AS took,
       'request ' || n || ' for the page of user ' || n * 7919 % 100000 ||
         ' was served from the cache of the nearest edge node' AS message
     FROM range(${records}) numbers(n)`,
  )

/** Left to itself, a server would map these fields by whichever value came first. */
export const mappings = /** @type {const} */ ({
  properties: {
    took: { type: 'float' },
    rating: { type: 'float' },
    'price.amount': { type: 'float' },
  },
})
