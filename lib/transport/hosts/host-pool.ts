import { ConfigurationError } from '../../common/errors'
import { describe } from '../../common/text'
import { now } from '../../common/timers'
import { Address } from './address'
import { AdaptiveSelector, HostLoad } from './host-load'

const FIRST_REST = 1000
const MAX_REST = 30_000

let lastHostId = 0

/** A host and its health. */
export class Host extends Address {
  readonly id = ++lastHostId
  readonly load = new HostLoad()
  /**
   * Grows with each counted failure, so that requests which were sent before it do not count again.
   */
  epoch = 0
  hasAnswered = false
  #failures = 0
  #deadUntil = 0

  get deadUntil(): number {
    return this.#deadUntil
  }

  get isDead(): boolean {
    return this.#failures > 0 && now() < this.#deadUntil
  }

  /** True if the host has failed, and has not answered since. */
  get hasRested(): boolean {
    return this.#failures > 0
  }

  /** Returns the length of the rest that begins, or 0 if this failure was already known. */
  failed(epoch: number): number {
    if (epoch !== this.epoch || this.isDead) return 0
    this.epoch++
    const rest = Math.min(FIRST_REST * 2 ** this.#failures++, MAX_REST)
    this.#deadUntil = now() + rest
    return rest
  }

  answered(epoch: number): void {
    this.hasAnswered = true
    if (epoch === this.epoch) this.#failures = 0
  }
}

/** Chooses among the live hosts: returns one of them, or its position. */
export type SelectorFunction = <T extends { readonly url: string }>(
  hosts: readonly T[],
) => T | number | undefined
export type Selector = 'adaptive' | 'roundRobin' | 'random' | 'sticky' | SelectorFunction

export class HostPool {
  readonly #given: readonly Host[]
  readonly selector: Selector
  readonly #adaptive = new AdaptiveSelector()
  readonly #clock: { readonly time: number }
  #hosts: readonly Host[]
  /**
   * True if a failed host is tried again after its rest. Otherwise that happens only when all have
   * failed.
   */
  resurrects = true
  #turn = 0
  #last: Host | undefined

  constructor(addresses: readonly Address[], selector: Selector, clock: { readonly time: number }) {
    this.#clock = clock
    this.#given = addresses.map(({ url, authorization }) => new Host(url, authorization))
    this.#hosts = this.#given
    this.selector = selector
  }

  get urls(): string[] {
    return this.#hosts.map(({ url }) => url)
  }

  get hosts(): readonly Host[] {
    return this.#hosts
  }

  get size(): number {
    return this.#hosts.length
  }

  /** Switches to sniffed hosts. The given ones stay in reserve. */
  replace(addresses: readonly Address[]): void {
    const known = [...this.#hosts, ...this.#given].filter(
      ({ hasRested }) => this.resurrects || !hasRested,
    )
    this.#hosts = addresses.map(
      ({ url, authorization }) =>
        known.find((host) => host.url === url) ?? new Host(url, authorization),
    )
  }

  hasLiveHostBesides(host: Host | undefined): boolean {
    return this.live(host).length > 0
  }

  /** A live host, other than `avoid` if possible. When all rest, the one that is due back first. */
  pick(avoid?: Host, selector = this.selector): Host {
    const hosts = this.#hosts
    if (hosts === this.#given && hosts.length === 1 && typeof selector === 'string')
      return hosts[0] as Host
    const live = this.live(avoid)
    if (live.length > 0) return this.#select(live, selector, avoid !== undefined)
    if (avoid && !avoid.isDead) return avoid
    const all = [...hosts, ...this.#given]
    const others = all.filter((host) => host !== avoid)
    return (others.length > 0 ? others : all).reduce((a, b) => (b.deadUntil < a.deadUntil ? b : a))
  }

  /** The best of these hosts that is live and is not `avoid`, if any. */
  pickAmong(hosts: readonly Host[], avoid: Host | undefined): Host | undefined {
    const live = hosts.filter(
      (host) => host !== avoid && !(this.resurrects ? host.isDead : host.hasRested),
    )
    return live.length > 0 ? this.#adaptive.choose(live, this.#clock.time, !avoid) : undefined
  }

  live(avoid?: Host): readonly Host[] {
    const usable = (host: Host) =>
      host !== avoid && !(this.resurrects ? host.isDead : host.hasRested)
    if (this.#hosts.every(usable)) return this.#hosts
    const live = this.#hosts.filter(usable)
    return live.length > 0 ? live : this.#given.filter(usable)
  }

  #select(live: readonly Host[], selector: Selector, retrying: boolean): Host {
    if (selector === 'adaptive') return this.#adaptive.choose(live, this.#clock.time, !retrying)
    if (selector === 'roundRobin') return live[this.#turn++ % live.length] as Host
    if (selector === 'random') return live[Math.floor(Math.random() * live.length)] as Host
    if (selector === 'sticky') {
      if (this.#last && live.includes(this.#last)) return this.#last
      // A retry does not move the sticky host unless that is dead: one throttled request must not
      // move all others.
      if (!retrying || this.#last?.isDead) this.#last = live[0]
      return live[0] as Host
    }
    // The function sees copies, so that it cannot log credentials.
    const offered = live.map(({ url }) => ({ url }))
    const choice = selector(offered)
    const host = live[typeof choice === 'number' ? choice : offered.indexOf(choice as Host)]
    if (host) return host
    throw new ConfigurationError(
      `the selector must return one of the hosts it is given, but returned ${describe(choice)}`,
    )
  }
}
