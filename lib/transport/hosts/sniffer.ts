// Keeps the list of hosts up to date, by asking the cluster for its nodes.

import { isRecord } from '../../common/checks'
import { InvalidResponseError, messageOf } from '../../common/errors'
import { now } from '../../common/timers'
import type { Dispatch } from '../dispatch'
import { OwnExchange, requestFor } from '../inquiry'
import type { Settings } from '../request'
import type { Transport } from '../transport'
import { Address, parseHost } from './address'

const SNIFF_TIMEOUT = 2000
export const SNIFF_PATH = '/_nodes/_all/http'
/** Without a timeout the server waits for a frozen node. With one it lists those that answer. */
export const SNIFF_QUERY = 'timeout=1s'

const MASTER_ROLES: unknown[] = ['master', 'cluster_manager']
/** Roles that do not make a node fit for clients' requests. */
const SIDE_ROLES: unknown[] = ['voting_only', 'remote_cluster_client']

/**
 * A dedicated master should get no requests. A node without any role is a coordinating node, which
 * should.
 */
function isDedicatedMaster(roles: unknown[]): boolean {
  const main = roles.filter((role) => !SIDE_ROLES.includes(role))
  return main.length > 0 && main.every((role) => MASTER_ROLES.includes(role))
}

export interface SniffedNode {
  id: string
  url: string
  roles: unknown[]
}

/** The nodes that take requests, with the scheme of the host that listed them. */
function nodesIn(body: unknown, source: Address): SniffedNode[] {
  const nodes = isRecord(body) && isRecord(body.nodes) ? Object.entries(body.nodes) : []
  return nodes.flatMap(([id, node]) => {
    if (!isRecord(node) || !isRecord(node.http)) return []
    const roles = Array.isArray(node.roles) ? node.roles : []
    // In `name/ip:port` the name is what the node's certificate is likely to cover.
    const parts = /^(?:([\w.-]*)\/)?([\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(
      String(node.http.publish_address),
    )
    if (!parts || isDedicatedMaster(roles)) return []
    const { url } = parseHost(
      `${new URL(source.url).protocol}//${parts[1] || parts[2]}:${parts[3]}`,
    )
    return { id, url, roles }
  })
}

/** Switches to the nodes of a reply, which get the credentials of its `source`. Throws if it has none. */
export function adoptNodes(
  { pool, observer }: Transport,
  body: unknown,
  source: Address,
): SniffedNode[] {
  const nodes = nodesIn(body, source)
  if (nodes.length === 0) throw new InvalidResponseError('no node has an HTTP address')
  const urls = [...new Set(nodes.map(({ url }) => url))]
  pool.replace(urls.map((url) => new Address(url, source.authorization)))
  observer.log('info', `Sniffed ${urls.join(', ')}`)
  return nodes
}

export type SniffReason = 'sniff-on-start' | 'sniff-interval' | 'sniff-on-connection-fault'

/** Sends one sniff, calls `done` after it, and returns what aborts it. */
export type AskForNodes = (reason: SniffReason, done: () => void) => () => void

export const askDirectly =
  (transport: Transport, defaults: Settings): AskForNodes =>
  (_reason, done) => {
    const question = requestFor({ method: 'GET', path: `${SNIFF_PATH}?${SNIFF_QUERY}` })
    const sniff = new OwnExchange(
      { transport, settings: { ...defaults, requestTimeout: SNIFF_TIMEOUT }, mayBlock: true },
      { ...question, name: 'nodes.info', answersJson: true, isOwn: false },
    )
    sniff.listeners.push(() => {
      try {
        adoptNodes(transport, sniff.response(), sniff.host as Address)
      } catch (error) {
        transport.observer.log(
          'warn',
          `Sniffing failed, so the hosts stay as they are: ${messageOf(error)}`,
        )
      }
      done()
    })
    sniff.send()
    return () => sniff.abort()
  }

export interface SniffSchedule {
  /** Sniff before the first request, which then waits for the result. */
  onStart: boolean
  /** Sniff again with the first request after this many ms. 0 means never. */
  interval: number
  onFault: boolean
}

/** Decides when to sniff. It has no timer, so an idle client sends nothing. */
export class Sniffer {
  readonly schedule: SniffSchedule
  readonly #ask: AskForNodes
  #held: (() => void)[] | undefined
  #isRunning = false
  #isStopped = false
  #abort = () => {}
  #lastStart = now()

  constructor(schedule: SniffSchedule, ask: AskForNodes) {
    this.schedule = schedule
    this.#ask = ask
    this.#held = schedule.onStart ? [] : undefined
  }

  /** Hears of each request. Returns true if it is going to call `resume` once the hosts are known. */
  holds(resume: () => void): boolean {
    const { interval } = this.schedule
    if (this.#held) {
      this.#held.push(resume)
      this.start('sniff-on-start')
      return true
    }
    if (interval > 0 && now() - this.#lastStart > interval) this.start('sniff-interval')
    return false
  }

  hostFailed(): void {
    if (this.schedule.onFault) this.start('sniff-on-connection-fault')
  }

  stop(): void {
    this.#isStopped = true
    this.#abort()
  }

  start(reason: SniffReason): void {
    if (this.#isRunning || (this.#isStopped && !this.#held)) return
    this.#isRunning = true
    this.#lastStart = now()
    this.#abort = this.#ask(reason, () => {
      const held = this.#held ?? []
      this.#held = undefined
      this.#isRunning = false
      for (const resume of held) resume()
    })
  }
}

/** The layer that holds requests back until the first sniff, which itself passes, has ended. */
export const awaitingSniff =
  (transport: Transport, next: Dispatch): Dispatch =>
  (attempt, handler) => {
    const sniffer = attempt.call instanceof OwnExchange ? undefined : transport.sniffer
    if (!sniffer?.holds(() => next(attempt, handler))) next(attempt, handler)
  }
