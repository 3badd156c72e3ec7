// The addon's splitters of JSON and tables. The headers in native/records say what each part means.

export interface JsonSplitOptions {
  lines: boolean
  path: string[]
  markedKey: string
}

export enum JsonFlag {
  Invalid = 1,
  TooDeep = 2,
  NonFinite = 4,
  DollarKey = 8,
  ReservedKey = 16,
}

export enum NumberKind {
  Whole = 1,
  Fraction = 2,
}

export interface JsonFindings {
  numbers: { path: string; kinds: NumberKind }[]
  otherKeys: string[]
  objects: number
  lists: number
  unfinished: boolean
}

export enum TableTask {
  Cells,
  Documents,
  DetectTypes,
}

export enum Backslashes {
  Never,
  IfNeeded,
  Always,
}

export enum CellType {
  Text,
  Integer,
  Point,
  Comma,
  Boolean,
  Date,
  Custom,
  Dropped,
}

export enum RowFlag {
  Unclosed = 1,
  Misshapen = 2,
  HasHoles = 4,
  MayBeTotals = 8,
}

export interface TableSplitOptions {
  task: TableTask
  delimiter: string
  backslashes: Backslashes
  lineWidth: number
  firstLine: number
  keys: string[]
  least: number
  header: string[]
  empty: string[]
}

/** How many numbers describe one record. */
export const SPAN_SIZE = 6

export interface NativeSplitter {
  /** `spans` and `output` are the sizes that `collect` needs. */
  split(
    input: Buffer,
    last: boolean,
    types?: Uint8Array,
  ): { consumed: number; line: number; spans: number; output: number }
  collect(spans: Float64Array, output: Buffer): void
  findings(): JsonFindings
}
