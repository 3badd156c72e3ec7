// Learns in the background which hosts hold the shards of the indices that are busy. A node forwards
// what is not its own, so knowledge that is stale or missing costs a hop and nothing else.

import { ResponseError } from '../../common/errors'
import { now } from '../../common/timers'
import { loadAddon } from '../../engine/addon'
import { decodeOnce } from '../hosts/address'
import type { Host, Selector } from '../hosts/host-pool'
import { type Asker, Inquirer, type Inquiry, OwnExchange, requestFor } from '../inquiry'
import { isWrite, type Request, type Settings } from '../request'
import type { Transport } from '../transport'
import {
  type Holders,
  type Layout,
  layoutBehind,
  type Route,
  shardOf,
  type WriteIndexAmong,
} from './layout'

/** So many calls within the longer period repay the asking. */
const BUSY_CALLS = 50
/** A record of a bulk request counts for this share of a call. */
const RECORD_WEIGHT = 1 / 40
/** In ms: when a layout is asked for again, if it is settled, if it is not, and if it was refused. */
const PERIODS = { settled: 20_000, unsettled: 2000, refused: 600_000 }
const MAX_NAMES = 2000
const MAX_LAYOUTS = 100
/** After this many refusals in a row, no other index is asked about for a while either. */
const MAX_REFUSALS = 3
const TIMEOUT = 10_000

/** A call about one document, or a search. Patterns, lists, date math and remote names do not match. */
const ROUTABLE =
  /^\/([^/_*%][^/*%]*)\/_(?:(?:doc|create|update|source|explain|termvectors)(?:\/([^/]+))?|(search|count))$/
const ROUTING = /(?:^|&)routing=([^&]+)/

interface Entry {
  layout: Layout | undefined
  /** The calls since the time `since`. */
  calls: number
  since: number
  due: number
}

export class ShardMap {
  /** How many calls were sent to a holder of their shard. */
  routed = 0
  /** Why requests are not sent to their shards, if they are not. */
  whyNot: string | undefined
  readonly #transport: Transport
  readonly #writeIndexAmong: WriteIndexAmong
  readonly #entries = new Map<string, Entry>()
  /** The node behind each host. A host that has shown several has none. */
  readonly #nodes = new WeakMap<Host, { id: string | undefined; due: number }>()
  readonly #routes = [new Map<string, Route>(), new Map<string, Route>()] as const
  readonly #inquirer = new Inquirer()
  #refusals = 0
  #isStopped = false
  /** Nothing is asked before this time. It is infinite while an inquiry runs. */
  #pausedUntil: number

  /** With a reason `whyNot`, it never asks. */
  constructor(transport: Transport, writeIndexAmong: WriteIndexAmong, whyNot: string | undefined) {
    this.#transport = transport
    this.#writeIndexAmong = writeIndexAmong
    this.#pausedUntil = whyNot ? Number.POSITIVE_INFINITY : 0
    this.whyNot = whyNot
  }

  /** Where a call is best sent. A program that chooses hosts or copies itself keeps its choice. */
  routeOf(request: Request, settings: Settings): Route | undefined {
    const { pool } = this.#transport
    if (pool.size < 2 || (settings.selector ?? pool.selector) !== 'adaptive') return undefined
    const { path, query, holders } = request
    if (holders) return this.#routeTo(holders, false)
    const [, name, id, search] = ROUTABLE.exec(path) ?? []
    const layout = name && !query.includes('preference=') && this.#use(name, 1, settings)
    if (!layout || (search && !layout.isWhole)) return undefined
    const routing = ROUTING.exec(query)?.[1] ?? id
    const isOneShard = layout.shards.length === 1 || (routing && !(search && /,|%2C/.test(routing)))
    if (!isOneShard) return undefined
    const { primary, copies } = shardOf(layout, loadAddon().routingHash(decodeOnce(routing ?? '')))
    return isWrite(request) ? this.#routeTo(primary, false) : copies && this.#routeTo(copies, true)
  }

  layoutOf(name: string, records: number, settings: Settings): Layout | undefined {
    return /^[^_<*][^*,:]*$/.test(name)
      ? this.#use(name, records * RECORD_WEIGHT, settings)
      : undefined
  }

  /** Shards move when a node fails, so all is asked for again with the next calls. */
  noteFailure(): void {
    for (const entry of this.#entries.values())
      if (entry.layout) Object.assign(entry, { due: 0, calls: BUSY_CALLS })
  }

  stop(): void {
    this.#isStopped = true
    this.#pausedUntil = Number.POSITIVE_INFINITY
  }

  #use(name: string, calls: number, settings: Settings): Layout | undefined {
    const { time } = this.#transport.engine
    let entry = this.#entries.get(name)
    if (!entry) {
      if (this.#entries.size >= MAX_NAMES) this.#forgetQuiet(time)
      entry = { layout: undefined, calls: 0, since: time, due: 0 }
      this.#entries.set(name, entry)
    }
    if (time - entry.since > PERIODS.settled && entry.calls < BUSY_CALLS)
      Object.assign(entry, { layout: undefined, calls: 0, since: time })
    entry.calls += calls
    if (entry.calls >= BUSY_CALLS && time >= entry.due && time >= this.#pausedUntil)
      this.#learn(name, entry, settings)
    return entry.layout
  }

  /** Returns how many layouts are left. */
  #forgetQuiet(time: number): number {
    let layouts = 0
    for (const [name, { layout, due }] of this.#entries) {
      if (due + PERIODS.settled < time || (due === 0 && !layout)) this.#entries.delete(name)
      else if (layout) layouts++
    }
    return layouts
  }

  #learn(name: string, entry: Entry, given: Settings): void {
    const time = now()
    Object.assign(entry, { calls: 0, since: time, due: time + PERIODS.unsettled })
    if (!entry.layout && this.#entries.size > MAX_LAYOUTS && this.#forgetQuiet(time) >= MAX_LAYOUTS)
      return
    const settings = { ...given, maxRetries: 0, requestTimeout: TIMEOUT, isBackground: true }
    const asker = { transport: this.#transport, settings, mayBlock: false }
    this.#pausedUntil = Number.POSITIVE_INFINITY
    this.#inquirer.run(asker, this.#inquiryFor(name, entry), () => {
      if (this.#isStopped) return
      this.#pausedUntil = this.#refusals < MAX_REFUSALS ? 0 : now() + PERIODS.refused
      const { hosts } = this.#transport.pool
      if (entry.layout && hosts.length > 1) for (const host of hosts) this.#identify(host, asker)
    })
  }

  *#inquiryFor(name: string, entry: Entry): Inquiry<void> {
    let found: Layout | string
    try {
      found = yield* layoutBehind(name, entry.layout, this.#writeIndexAmong)
    } catch (error) {
      const passes =
        !(error instanceof ResponseError) || error.status >= 500 || error.status === 429
      if (passes || this.#transport.shows('indexMissing', error.message)) return
      found = `the cluster does not tell of its shards (status ${error.status}), for which the user needs the view_index_metadata privilege`
    }
    if (typeof found === 'string') {
      this.#refusals++
      Object.assign(entry, { layout: undefined, due: now() + PERIODS.refused })
      this.#explain(`${name} is not routed by shard, as ${found}`)
    } else {
      this.#refusals = 0
      Object.assign(entry, {
        layout: found,
        due: now() + PERIODS[found.isSettled ? 'settled' : 'unsettled'],
      })
    }
  }

  /** Asks a host which node it is. It is asked twice at once, which shows most load balancers. */
  #identify(host: Host, { settings, ...asker }: Asker): void {
    const known = this.#nodes.get(host) ?? { id: undefined, due: 0 }
    if (now() < known.due || host.isDead) return
    this.#nodes.set(host, Object.assign(known, { due: now() + PERIODS.settled }))
    const selector: Selector = (hosts) => hosts.find(({ url }) => url === host.url)
    const request = requestFor({
      method: 'GET',
      path: '/_nodes/_local/_none?filter_path=nodes.*.name',
    })
    const questions = [0, 1].map(
      () => new OwnExchange({ ...asker, settings: { ...settings, selector } }, request),
    )
    const onAnswer = () => {
      try {
        if (!questions.every(({ settled }) => settled)) return
        const [id, again] = questions.map(
          (one) => Object.keys((one.response() as { nodes: object }).nodes)[0],
        )
        known.id = id === again ? id : undefined
        for (const routes of this.#routes) routes.clear()
      } catch (error) {
        if (!(error instanceof ResponseError) || error.status >= 429) return
        known.due = now() + PERIODS.refused
        this.#explain(
          `${host.url} does not say which node it is (status ${error.status}), for which the user needs the monitor privilege`,
        )
      }
    }
    for (const question of questions) question.listeners.push(onAnswer)
    for (const question of questions) question.send()
  }

  /** Undefined unless every one of the nodes has a host, as the others' copies would get no reads. */
  #routeTo({ nodes }: Holders, needsPreference: boolean): Route | undefined {
    const routes = this.#routes[needsPreference ? 1 : 0]
    let route = routes.get(nodes)
    if (!route) {
      const hostsOf = (node: string) =>
        this.#transport.pool.hosts.filter((host) => this.#nodes.get(host)?.id === node)
      const hosts = nodes.split(' ').map(hostsOf)
      route = {
        hosts: hosts.every(({ length }) => length > 0) ? hosts.flat() : [],
        needsPreference,
      }
      routes.set(nodes, route)
    }
    return route.hosts.length > 0 ? route : undefined
  }

  #explain(why: string): void {
    if (why !== this.whyNot) this.#transport.observer.log('info', why)
    this.whyNot = why
  }
}
