import { join } from 'node:path'
import { ConfigurationError, messageOf } from '../common/errors'
import type { JsonPlan, NativeCutter, TablePlan } from './cutter'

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
  awsRegion: string
  awsService: string
  proxy: string
  connectTimeout: number
  maxResponseSize: number
}

export interface NativeEngine {
  openChannel(id: number, settings: ChannelSettings): void
  /** Requests that start from now on are signed with these. */
  setCredentials(channel: number, keyId: string, secret: string, sessionToken: string): void
  closeChannel(id: number): void
  /** A request that is `alone` starts on this thread, and `take` moves it on. */
  submit(batch: Buffer, length: number, alone: boolean): void
  /** Leaves such a request to the worker, which otherwise takes it after a few ms of neglect. */
  handOver(): void
  cancel(ids: Uint32Array): void
  withdraw(channel: number, urlPrefix: string): void
  /** Packed replies, after blocking up to `patience` ms for `wanted` of them. */
  take(wanted: number, patience: number): Buffer[]
  keepAlive(wanted: boolean): void
  stop(): void
}

interface Addon {
  NativeEngine: new (maxHandles: number, onReplies: () => void, resource: object) => NativeEngine
  Cutter: new (plan: JsonPlan | TablePlan) => NativeCutter
  /** As a JSON array. Undefined if a number is not finite. */
  numberList(numbers: NodeJS.TypedArray): string | undefined
}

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

export function loadAddon(): Addon {
  try {
    addon ??= require('node-gyp-build')(join(__dirname, '../..')) as Addon
    return addon
  } catch (cause) {
    throw new ConfigurationError(
      `elasticsearch-futures has no binary that loads on ${platform()} with Node ${process.version}. ` +
        'To build one, install a C++17 compiler, make, Python 3, CMake and cargo (or, in place of ' +
        "the last two, libcurl's development files) and run `npm rebuild elasticsearch-futures` " +
        'with install scripts allowed. If you use a bundler, mark the package as external. ' +
        `The loader said: ${messageOf(cause).split('\n')[0]}`,
      { cause },
    )
  }
}
