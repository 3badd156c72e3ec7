import { basename, dirname, join, resolve } from 'node:path'
import { ConfigurationError, messageOf } from '../common/errors'
import { nodeRequire } from '../common/node-require'

/** The connection settings of one client. Certificates and keys are PEM text; '' means none. */
export interface ChannelSettings {
  verify: boolean
  trustOpensslDefaults: boolean
  /** True if a trusted certificate may be an intermediate or a leaf, and not only a root. */
  trustPartialChains: boolean
  authorities: string
  certificate: string
  key: string
  passphrase: string
  /** The SHA-256 of the certificate to trust, in lower-case hex. */
  fingerprint: string
  serverName: string
  proxy: string
  connectTimeout: number
  /** How long an idle connection is kept, in ms. 0 keeps none. */
  idleTimeout: number
}

/** What a request is signed with. '' means that there is no session token. */
export interface AwsIdentity {
  region: string
  service: string
  accessKeyId: string
  secretAccessKey: string
  sessionToken: string
}

export interface NativeEngine {
  openChannel(id: number, settings: ChannelSettings): void
  /** Requests that name this signer, and start from now on, are signed with the identity. */
  setSigner(channel: number, id: number, identity: AwsIdentity): void
  dropSigner(channel: number, id: number): void
  closeChannel(id: number): void
  /**
   * Queues a batch of attempts. One that is `alone` starts on this thread, and `take` drives it.
   */
  submit(batch: Buffer, length: number, alone: boolean, lastBody?: Uint8Array): void
  /** Lets the event loop, or else the worker, wait for a request that was submitted `alone`. */
  watch(): void
  cancel(ids: Uint32Array): void
  withdraw(channel: number, urlPrefix: string): void
  /** Hands an attempt back unless it has been sent. Either way, a reply to `receipt` follows. */
  recall(id: number, receipt: number): void
  /** The reader of a streamed reply has taken this many more bytes. */
  acknowledge(id: number, bytes: number): void
  /** The oldest packed replies, after blocking up to `patience` ms for `wanted` of them. */
  take(wanted: number, patience: number): Buffer | undefined
  keepAlive(wanted: boolean): void
  stop(): void
}

interface Addon {
  NativeEngine: new (maxHandles: number, onReplies: () => void, resource: object) => NativeEngine
  Splitter: new (options: JsonSplitOptions | TableSplitOptions) => NativeSplitter
  /** Overwrites a search's reply with dump lines; see native/records/hit_lines.h. */
  hitLines(
    reply: Buffer,
  ):
    | { envelope: string; lastSort: string; size: number; count: number; withoutSource: number }
    | undefined
  /** The checksum of dump lines; see native/records/hit_lines.h. */
  checksum(lines: Buffer): number
  /** Returns the size of what it wrote; see native/records/bulk_lines.h. */
  bulkLines(action: Buffer, number: number, input: Buffer, spans: Float64Array, out: Buffer): number
  /** The hash by which a server picks the shard for this id or routing. */
  routingHash(routing: string): number
  /**
   * For each record of a bulk body, it writes its routing's hash, and the position of its `_index` in
   * the returned list, or -1 if its shard cannot be known. Names and `usualRouting` are JSON, or ''.
   */
  bulkRoutings(
    body: Buffer,
    starts: Uint32Array,
    usualRouting: string,
    hashes: Int32Array,
    indices: Int32Array,
  ): string[]
  /** Writes the numbers as a JSON array. Undefined if one of them is not finite. */
  numberList(numbers: NodeJS.TypedArray): string | undefined
}

const NAME = 'elasticsearch-futures'
const FROM_SOURCE =
  'To build one, install a C++17 compiler, make, Python 3, CMake and cargo (or, in place of ' +
  "the last two, libcurl's development files) and run `npm rebuild elasticsearch-futures` " +
  'with install scripts allowed. '
const ON_WINDOWS = 'Install a tarball that was packed with Zig, and use an x64 Node. '

let addon: Addon | undefined

function platform(): string {
  const name = `${process.platform}-${process.arch}`
  if (process.platform !== 'linux') return name
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } }
  return `${name} (${header.glibcVersionRuntime ? `glibc ${header.glibcVersionRuntime}` : 'musl'})`
}

export function addonIfLoaded(): Addon | undefined {
  return addon
}

/** Bun, Deno and Electron lack Node's OpenSSL, so the addon would crash or miss a symbol. */
function refuseOtherRuntimes(): void {
  const runtime = ['Bun', 'Deno', 'Electron'].find((name) => process.versions[name.toLowerCase()])
  if (runtime)
    throw new ConfigurationError(
      `elasticsearch-futures needs Node's OpenSSL, which ${runtime} lacks, so run it with Node.`,
    )
}

/** Our own folder or, where a bundler has moved this code, one that has the package or its prebuilds. */
function placesToLook(): string[] {
  const own = typeof __dirname === 'string' ? __dirname : process.cwd()
  const starts = [own, dirname(process.argv[1] ?? '.'), process.cwd()].map((one) => resolve(one))
  const installed = starts.flatMap((start) => nodeRequire(start).resolve.paths(NAME) ?? [])
  return [join(own, '../..'), ...starts, ...installed.map((modules) => join(modules, NAME))]
}

function loadBinary(): Addon {
  const { path: binaryIn } = require('node-gyp-build') as { path(folder: string): string }
  let firstFailure: unknown
  for (const folder of placesToLook()) {
    let path: string
    try {
      path = binaryIn(folder)
    } catch (error) {
      firstFailure ??= error
      continue
    }
    // A folder that is not ours may hold another addon.
    if (/^elasticsearch[-_]futures\b/.test(basename(path))) return nodeRequire(folder)(path)
  }
  throw firstFailure
}

function adviceFor(cause: unknown): string {
  const { permission } = process as { permission?: unknown }
  if (permission || (cause as NodeJS.ErrnoException)?.code === 'ERR_DLOPEN_DISABLED')
    return `${NAME} may not load its addon. With --permission, give node --allow-addons, --allow-fs-read for the package's folder and, from Node 25 on, --allow-net. Leave --no-addons out. `
  return (
    `${NAME} has no binary that loads on ${platform()} with Node ${process.version}. ` +
    (process.platform === 'win32' ? ON_WINDOWS : FROM_SOURCE) +
    "If you use a bundler, mark the package as external, or copy the package's prebuilds folder beside the bundle. "
  )
}

export function loadAddon(): Addon {
  if (!addon) refuseOtherRuntimes()
  try {
    addon ??= loadBinary()
    return addon
  } catch (cause) {
    const said = messageOf(cause).trim().split('\n')[0]
    throw new ConfigurationError(`${adviceFor(cause)}The loader said: ${said}`, { cause })
  }
}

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
