// Tells binary files by their first bytes.

export const isGzip = (start: Buffer) => /^1f8b/.test(start.toString('hex', 0, 2))
/** Whether the bytes start a zstd frame, or a skippable frame. */
export const isZstd = (start: Buffer) => /^(28b52ffd|5.2a4d18)/.test(start.toString('hex', 0, 4))
export const isParquet = (start: Buffer) => start.toString('hex', 0, 5) === '5041523115'

/** Each pattern is matched against the start in hex. */
const CURES: [RegExp, string][] = [
  [/^504b0304/, 'a zip archive or a spreadsheet. Unpack it with unzip, or export the sheet as CSV'],
  [/^d0cf11e0/, 'a spreadsheet. Export it as CSV'],
  [
    /^5041523115/,
    'Parquet, which is read from its end. Save it as a plain file, unpacked, and name that',
  ],
  [/^425a683.314159/, 'bzip2. Pipe it in: bzcat FILE | esf load'],
  [/^fd377a585a/, 'xz. Pipe it in: xzcat FILE | esf load'],
  [/^255044462d/, 'a PDF. Export its table as CSV'],
  [
    /^53514c69746520666f726d6174203300/,
    "an SQLite database. Pipe a table in: sqlite3 -json FILE 'select * from TABLE' | esf load",
  ],
  [/^.{514}7573746172(00|20)/, 'a tar archive. Unpack it with tar -xf, and name its files'],
]

/** What kind of binary file this is and what to do about it, worded as the end of a sentence. */
export function binaryFormatOf(start: Buffer): string | undefined {
  const hex = start.toString('hex', 0, 300)
  const cure = CURES.find(([pattern]) => pattern.test(hex))?.[1]
  return cure && `, but ${cure}`
}
