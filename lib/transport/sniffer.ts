import { isRecord } from '../common/checks'
import { messageOf } from '../common/errors'
import { now } from '../common/timers'
import { Exchange } from './exchange'
import { Address, parseHost } from './hosts'
import type { Settings } from './request'
import type { Discovery, Transport } from './transport'

const SNIFF_TIMEOUT = 2000
const LEAST_INTERVAL = 10_000

const MASTER_ROLES: unknown[] = ['master', 'cluster_manager']
/** These bring no work for clients' requests. */
const SIDE_ROLES: unknown[] = ['voting_only', 'remote_cluster_client']

/** Such a node should not be loaded with requests. One with no roles exists to take them. */
function isDedicatedMaster(roles: unknown[]): boolean {
  const main = roles.filter((role) => !SIDE_ROLES.includes(role))
  return main.length > 0 && main.every((role) => MASTER_ROLES.includes(role))
}

/** The nodes' HTTP addresses, with the scheme and credentials of the host that listed them. */
function addressesIn(body: unknown, source: Address): Address[] {
  const nodes = isRecord(body) && isRecord(body.nodes) ? Object.values(body.nodes) : []
  const urls = nodes.flatMap((node) => {
    if (!isRecord(node) || !isRecord(node.http)) return []
    if (Array.isArray(node.roles) && isDedicatedMaster(node.roles)) return []
    // In `name/ip:port` the name is what the node's certificate is likely to cover.
    const parts = /^(?:([\w.-]*)\/)?([\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(
      String(node.http.publish_address),
    )
    if (!parts) return []
    return parseHost(`${new URL(source.url).protocol}//${parts[1] || parts[2]}:${parts[3]}`).url
  })
  return [...new Set(urls)].map((url) => new Address(url, source.authorization))
}

class Sniff extends Exchange {
  readonly #done: () => void

  constructor(transport: Transport, settings: Settings, done: () => void) {
    super(
      transport,
      {
        name: 'nodes.info',
        method: 'GET',
        path: '/_nodes/_all/http',
        query: '',
        body: undefined,
        ndjson: false,
        accept: 'application/json',
        answersJson: true,
        effect: 'read',
      },
      settings,
    )
    this.#done = done
  }

  /** It is what the other requests are held for. */
  override send(delay = 0): void {
    this.sendNow(delay)
  }

  protected onSettled(): void {
    const { pool, telemetry } = this.transport
    try {
      const addresses = addressesIn(this.response(), this.host as Address)
      if (addresses.length === 0) throw new Error('no node has an HTTP address')
      pool.replace(addresses)
      telemetry.log('info', `Sniffed ${addresses.map(({ url }) => url).join(', ')}`)
    } catch (error) {
      telemetry.log('warn', `Sniffing failed, so the hosts stay as they are: ${messageOf(error)}`)
    }
    this.#done()
  }
}

/** Asks the cluster for its nodes before the first request, and again after a host has failed. */
export class Sniffer implements Discovery {
  readonly #transport: Transport
  readonly #settings: Settings
  #held: (() => void)[] | undefined = []
  #running: Sniff | undefined
  #lastStart = 0

  constructor(transport: Transport, defaults: Settings) {
    this.#transport = transport
    this.#settings = {
      ...defaults,
      ignore: [],
      deadline: 0,
      signal: undefined,
      requestTimeout: SNIFF_TIMEOUT,
    }
  }

  holds(resume: () => void): boolean {
    if (!this.#held) return false
    this.#held.push(resume)
    if (!this.#running) this.#start()
    return true
  }

  hostFailed(): void {
    if (!this.#running && now() - this.#lastStart > LEAST_INTERVAL) this.#start()
  }

  stop(): void {
    this.#lastStart = Number.POSITIVE_INFINITY
    this.#running?.abort()
  }

  #start(): void {
    this.#lastStart = now()
    this.#running = new Sniff(this.#transport, this.#settings, () => {
      const held = this.#held ?? []
      this.#held = undefined
      this.#running = undefined
      for (const resume of held) resume()
    })
    this.#running.send()
  }
}
