// Sniffs through `transport.request`, so that a subclass can sign in, and fires `sniff` and `resurrect`.
import { Checks } from '../../common/checks'
import { ConfigurationError } from '../../common/errors'
import { nextTick } from '../../common/timers'
import { Address } from '../../transport/hosts/address'
import {
  type AskForNodes,
  adoptNodes,
  SNIFF_PATH,
  SNIFF_QUERY,
  Sniffer,
} from '../../transport/hosts/sniffer'
import type { SharedState } from '../calls/call-adapter'
import type { RequestOptions, RequestParams, Result } from '../calls/result'
import type { TransportSettings } from '../clients/options'
import type { OfficialError } from '../errors'

interface Sender {
  request(params: RequestParams, options: RequestOptions): unknown
}

const checks: Checks = new Checks(ConfigurationError)
/** A sniff needs a time limit, because no other starts while it runs. */
const SNIFF_TIMEOUT = 10_000
const ROLES = ['master', 'cluster_manager', 'data', 'ingest', 'ml']

/** Resolves, and never rejects, to what the `sniff` event has been given. */
export async function sniffThrough(
  sender: Sender,
  { dispatcher, pool, events, variant }: SharedState,
  { reason, path = SNIFF_PATH, signal }: { reason: string; path?: string; signal?: AbortSignal },
): Promise<[Error | null, Result | null]> {
  let outcome: [Error | null, Result | null]
  try {
    const options = { meta: true, signal, requestTimeout: SNIFF_TIMEOUT }
    const querystring = path.includes('?')
      ? undefined
      : Object.fromEntries(new URLSearchParams(SNIFF_QUERY))
    const result = (await sender.request({ method: 'GET', path, querystring }, options)) as Result
    const source = new Address(String((result.meta.connection ?? pool.connections[0])?.url))
    const hosts = adoptNodes(dispatcher.transport, result.body, source).map(
      ({ id, url, roles: named }) => {
        const roles = Object.fromEntries(ROLES.map((role) => [role, named.includes(role)]))
        return { url: pool.describe(url, { id, roles }).url, id, roles }
      },
    )
    result.meta.sniff = { hosts, reason }
    outcome = [null, result]
  } catch (error) {
    const result = (error as OfficialError).meta
    if (result?.meta) result.meta.sniff = { hosts: [], reason }
    outcome = [error as Error, variant.alwaysMeta ? (result ?? null) : null]
  }
  if (!signal?.aborted) events.emit('sniff', ...outcome)
  return outcome
}

/** A client and its children have one schedule, to which each can add. */
export function startSniffing(
  sender: Sender,
  shared: SharedState,
  options: TransportSettings,
): void {
  const { sniffOnStart, sniffInterval, sniffOnConnectionFault, sniffEndpoint } = options
  const hasInterval = typeof sniffInterval === 'number'
  if (sniffInterval === true || (hasInterval && !(sniffInterval >= 0)))
    checks.fail('The sniffInterval option must be false or a positive integer')
  if (!(sniffOnStart || hasInterval || sniffOnConnectionFault)) return
  const ask: AskForNodes = (reason, done) => {
    const controller = new AbortController()
    const { signal } = controller
    // The sniff waits a tick: a subclass may still be under construction, or a reply half handled.
    nextTick(
      () =>
        void sniffThrough(sender, shared, { reason, path: sniffEndpoint, signal }).finally(done),
    )
    return () => controller.abort()
  }
  const { transport } = shared.dispatcher
  transport.sniffer ??= new Sniffer({ onStart: false, interval: 0, onFault: false }, ask)
  const { sniffer } = transport
  if (hasInterval) sniffer.schedule.interval = Math.max(1, sniffInterval)
  sniffer.schedule.onFault ||= Boolean(sniffOnConnectionFault ?? sniffOnStart)
  if (sniffOnStart) sniffer.start('sniff-on-start')
}

export function announceResurrections(
  { dispatcher, pool, events }: SharedState,
  name: string | symbol,
): void {
  dispatcher.transport.onResurrect = (url, isAlive) => {
    const event = {
      strategy: 'optimistic',
      name,
      request: { id: null },
      isAlive,
      connection: pool.connectionTo(url),
    }
    nextTick(() => events.emit('resurrect', null, event))
  }
}
