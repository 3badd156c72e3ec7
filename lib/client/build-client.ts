// Puts a client together from the settings that a builder has checked.

import type { Scheduler } from '../calls/scheduler'
import { RepeatGuard, writeIndexAmong } from '../cluster/destination'
import { shows } from '../cluster/server-errors'
import type { Checks } from '../common/checks'
import { loadAddon } from '../engine/addon'
import { type Logger, Telemetry } from '../telemetry/telemetry'
import type { AuthSource } from '../transport/auth/renewable-auth'
import type { Intercept } from '../transport/carrier'
import { HeaderSet } from '../transport/headers'
import { Address, parseHost } from '../transport/hosts/address'
import type { Selector } from '../transport/hosts/host-pool'
import { askDirectly, Sniffer } from '../transport/hosts/sniffer'
import type { Settings } from '../transport/request'
import { type TlsOptions, tlsSettings } from '../transport/tls'
import { Transport } from '../transport/transport'
import { modeOf, withOptions } from './call-options'
import { type Client, createClient } from './client'
import { Dispatcher } from './dispatcher'
import { createHandler, schedulerOf } from './handler'

export interface ClientSetup {
  addresses?: Address[]
  scheduler?: Scheduler
  retries: number
  /** A ready Authorization header, or a source of them. The last setter that was called decides. */
  auth: string | AuthSource
  tls: TlsOptions
  sniffOnStart: boolean
  sniffInterval: number
  sniffOnFault?: boolean
  selector: Selector
  logger?: Logger
  name?: string
  intercept?: Intercept
  proxy: string
  compression: boolean
  bigInt: boolean
  connectTimeout: number
  idleTimeout: number
  maxResponseSize: number
  callDefaults?: unknown
}

const USER_AGENT = `elasticsearch-futures/${require('../../package.json').version}`

export const defaultSetup = (): ClientSetup => ({
  retries: 3,
  auth: '',
  tls: { verification: true },
  sniffOnStart: false,
  sniffInterval: 0,
  selector: 'adaptive',
  proxy: '',
  compression: false,
  bigInt: true,
  connectTimeout: 10_000,
  // Load balancers drop an idle connection after 60 s or more, and some do not say so.
  idleTimeout: 50_000,
  maxResponseSize: 100 * 1024 * 1024,
})

/** The settings of a call that has these options. Throws if they are not valid. */
export function callSettingsOf(setup: ClientSetup, options: unknown, checks: Checks): Settings {
  const headers = new Map([['user-agent', USER_AGENT]])
  if (setup.compression) headers.set('accept-encoding', 'gzip')
  const base = {
    ignore: [],
    requestTimeout: 30_000,
    timeoutIsDefault: true,
    deadline: 0,
    maxRetries: setup.retries,
    maxResponseSize: setup.maxResponseSize,
    headers: new HeaderSet(headers),
    auth: undefined,
    signal: undefined,
    verbose: false,
    asStream: false,
    compress: setup.compression,
    maxCompressedSize: 0,
  }
  return withOptions(base, options, checks)
}

export function buildClient(setup: ClientSetup, checks: Checks): Client {
  const { tls, proxy, connectTimeout, idleTimeout, callDefaults } = setup
  const scheduler = setup.scheduler ?? schedulerOf(createHandler({}))
  const { hedge, shardAware, slotsPerHost, intercept = setup.intercept } = scheduler.options
  // Loading the addon here reports a missing binary at once. A mocked client may never need one.
  if (!intercept) loadAddon()
  const inherited = () => {
    const address = parseHost(process.env.ELASTICSEARCH_URL || 'localhost:9200')
    // The program's own way of signing in beats credentials in the environment's URL.
    return [setup.auth ? new Address(address.url) : address]
  }
  const addresses = setup.addresses ?? inherited()
  const urls = addresses.map(({ url }) => url)
  const isSecure = (url: string) => url.startsWith('https:')
  if (tls.fingerprint && !urls.every(isSecure)) checks.fail('a CA fingerprint needs https:// hosts')
  if (tls.fingerprint && isSecure(proxy))
    checks.fail('a CA fingerprint cannot be used with an HTTPS proxy')
  const telemetry = new Telemetry(setup.logger, setup.name)
  const transport = new Transport(scheduler.engine, {
    addresses,
    selector: setup.selector,
    hedge,
    slotsPerHost,
    channel: {
      ...tlsSettings(tls, [proxy, ...urls].some(isSecure)),
      proxy,
      connectTimeout,
      idleTimeout,
    },
    bigInt: setup.bigInt,
    observer: telemetry,
    writeIndexAmong,
    whyNotByShard: scheduler.options.intercept
      ? 'a mock answers'
      : shardAware
        ? undefined
        : 'shardAware is false',
    shows,
    intercept,
    auth: setup.auth,
  })
  const defaults = callSettingsOf(setup, callDefaults, checks)
  const { sniffOnStart: onStart, sniffInterval: interval, sniffOnFault: onFault = onStart } = setup
  if (onStart || interval > 0 || onFault)
    transport.sniffer = new Sniffer(
      { onStart, interval, onFault },
      askDirectly(transport, defaults),
    )
  const mode = modeOf(callDefaults, checks) ?? 'blocking'
  return createClient(
    new Dispatcher({ scheduler, transport, telemetry, repeats: new RepeatGuard() }, defaults, mode),
  )
}
