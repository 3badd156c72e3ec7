import type { ChannelSettings } from '../engine/addon'
import { type Engine, MAX_HANDLES } from '../engine/engine'
import type { AuthSource } from './auth/renewable-auth'
import { type Auth, renewableIn, signingIn } from './auth/sign-in'
import { Carrier, type Intercept } from './carrier'
import type { Dispatch, Observer } from './dispatch'
import { hedging } from './hedging'
import type { Address } from './hosts/address'
import { choosingHost } from './hosts/choose-host'
import { CallKinds } from './hosts/host-load'
import { HostPool, type Selector } from './hosts/host-pool'
import { awaitingSniff, type Sniffer } from './hosts/sniffer'
import type { Shows } from './retry'
import type { WriteIndexAmong } from './shards/layout'
import { ShardMap } from './shards/shard-map'

export interface TransportOptions {
  addresses: readonly Address[]
  selector: Selector
  hedge: boolean
  /** The slots for each host in the promises' own window. 0 if they share the engine's window. */
  slotsPerHost: number
  channel: ChannelSettings
  bigInt: boolean
  observer: Observer
  shows: Shows
  writeIndexAmong: WriteIndexAmong
  /** Why requests are never sent to their shards, where that is so. */
  whyNotByShard: string | undefined
  intercept?: Intercept
  /** A fixed authorization line, or '', or a token or AWS setting. */
  auth: string | AuthSource
}

/** What one client's requests share: the layers that they pass, and those layers' state. */
export class Transport {
  readonly engine: Engine
  readonly options: TransportOptions
  readonly observer: Observer
  readonly shows: Shows
  readonly pool: HostPool
  readonly shards: ShardMap
  readonly carrier: Carrier
  readonly auth: Auth
  readonly kinds = new CallKinds()
  readonly dispatch: Dispatch
  sniffer: Sniffer | undefined
  /** Hears how a host did when it was tried again after a rest. */
  onResurrect: ((url: string, isAlive: boolean) => void) | undefined

  constructor(engine: Engine, options: TransportOptions) {
    this.engine = engine
    this.options = options
    this.observer = options.observer
    this.shows = options.shows
    this.pool = new HostPool(options.addresses, options.selector, engine)
    this.carrier = new Carrier(this, options.channel, options.intercept)
    this.auth = this.authFrom(options.auth)
    const ofService = renewableIn(this.auth)?.isServerless
      ? 'a serverless service has no shards to route to'
      : undefined
    this.shards = new ShardMap(this, options.writeIndexAmong, options.whyNotByShard ?? ofService)
    // From the outside in. An Exchange stands before them all, and retries.
    const layers = [awaitingSniff, ...(options.hedge ? [hedging] : []), choosingHost, signingIn]
    this.dispatch = layers.reduceRight((next, layer) => layer(this, next), this.carrier.dispatch)
  }

  authFrom(source: string | AuthSource): Auth {
    if (typeof source === 'string') return source
    const { RenewableAuth } =
      require('./auth/renewable-auth') as typeof import('./auth/renewable-auth')
    const auth = new RenewableAuth(source, this.engine, this.options.channel.connectTimeout)
    // Requests in the addon's queue are signed when they start, with what is newest then.
    auth.onIdentity = () => this.carrier.signerFor(auth)
    return auth
  }

  /** The slots that promises get. 0 if they share the engine's window. */
  get wideWindow(): number {
    return Math.min(this.options.slotsPerHost * this.pool.size, MAX_HANDLES)
  }

  /** Streams that are still being read keep the connections, unless `endsStreams` is true. */
  close(endsStreams = false): void {
    this.sniffer?.stop()
    this.shards.stop()
    this.carrier.close(endsStreams)
  }
}
