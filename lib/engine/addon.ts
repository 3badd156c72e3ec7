import { join } from 'node:path'
import { ConfigurationError, messageOf } from '../common/errors'
import type { JsonSplitOptions, NativeSplitter, TableSplitOptions } from './splitter'

/** The connection settings of one client. Certificates and keys are PEM text; '' means none. */
export interface ChannelSettings {
  verify: boolean
  trustOpensslDefaults: boolean
  /** An authority may be an intermediate or a leaf. */
  trustPartialChains: boolean
  authorities: string
  certificate: string
  key: string
  passphrase: string
  /** SHA-256 in lower-case hex. */
  fingerprint: string
  serverName: string
  proxy: string
  connectTimeout: number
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
  /** A request that is `alone` starts on this thread, and `take` moves it on. */
  submit(batch: Buffer, length: number, alone: boolean, lastBody?: Uint8Array): void
  /** Leaves such a request to the worker, which otherwise takes it after a few ms of neglect. */
  handOver(): void
  cancel(ids: Uint32Array): void
  withdraw(channel: number, urlPrefix: string): void
  /** Hands an attempt back unless it has been sent. Either way, a reply to `receipt` follows. */
  recall(id: number, receipt: number): void
  /** The reader of a streamed reply has taken this many more bytes. */
  acknowledge(id: number, bytes: number): void
  /** What a responder threw for this attempt. It is told once. */
  causeOf?(id: number): unknown
  /** Packed replies, after blocking up to `patience` ms for `wanted` of them. */
  take(wanted: number, patience: number): Buffer[]
  keepAlive(wanted: boolean): void
  stop(): void
}

interface Addon {
  NativeEngine: new (maxHandles: number, onReplies: () => void, resource: object) => NativeEngine
  Splitter: new (options: JsonSplitOptions | TableSplitOptions) => NativeSplitter
  /** Overwrites a search's reply with dump lines; see native/records/hit_lines.h. */
  hitLines(
    reply: Buffer,
  ): { envelope: string; size: number; count: number; withoutSource: number } | undefined
  /** Returns the size of what it wrote; see native/records/bulk_lines.h. */
  bulkLines(action: Buffer, number: number, input: Buffer, spans: Float64Array, out: Buffer): number
  /** As a JSON array. Undefined if a number is not finite. */
  numberList(numbers: NodeJS.TypedArray): string | undefined
}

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

/** These have other TLS libraries than Node's OpenSSL, and would crash or miss a symbol. */
function refuseOtherRuntimes(): void {
  const runtime = ['Bun', 'Deno', 'Electron'].find((name) => process.versions[name.toLowerCase()])
  if (runtime)
    throw new ConfigurationError(
      `elasticsearch-futures needs Node's OpenSSL, which ${runtime} lacks, so run it with Node.`,
    )
}

export function loadAddon(): Addon {
  if (!addon) refuseOtherRuntimes()
  try {
    addon ??= require('node-gyp-build')(join(__dirname, '../..')) as Addon
    return addon
  } catch (cause) {
    throw new ConfigurationError(
      `elasticsearch-futures has no binary that loads on ${platform()} with Node ${process.version}. ` +
        (process.platform === 'win32' ? ON_WINDOWS : FROM_SOURCE) +
        'If you use a bundler, mark the package as external. ' +
        `The loader said: ${messageOf(cause).split('\n')[0]}`,
      { cause },
    )
  }
}
