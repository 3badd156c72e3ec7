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

export enum ValueKind {
  None = 0,
  Whole = 1,
  Fraction = 2,
  BeyondLong = 4,
  BeyondFloat = 8,
  Boolean = 16,
  Text = 32,
  EmptyText = 64,
  IsoDate = 128,
  SlashDate = 256,
  Object = 512,
}

export interface FieldFinding {
  kinds: ValueKind
  /** The length of the field's lists if all its values are lists of one length, or else 0. */
  listLength?: number
  /** The length of the field's first list. */
  firstListLength?: number
}

export interface JsonFindings {
  /** What was found in each field. A path has its keys as the file spells them. */
  fields: (FieldFinding & { path: string })[]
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
  MappedPoint,
  MappedComma,
}

export enum RowFlag {
  Unclosed = 1,
  Misshapen = 2,
  HasHoles = 4,
  Unusual = 8,
  AfterGap = 16,
  AfterHeader = 32,
  Comment = 64,
}

export enum Expectation {
  Filled = 1,
  NoWords = 2,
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
  skipsComments: boolean
  expected: Uint8Array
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
