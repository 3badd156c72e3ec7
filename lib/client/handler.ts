import { Scheduler } from '../calls/scheduler'
import { Checks } from '../common/checks'
import { ConfigurationError } from '../common/errors'
import { MAX_HANDLES } from '../engine/engine'
import type { Intercept } from '../transport/carrier'

export interface HandlerOptions {
  /**
   * The size of a lazy batch, and the most requests in flight. Without it, that is 100 for futures,
   * and promises get 256 for each host.
   */
  max_handles?: number
  /** Merge waiting gets, writes and searches into _mget, _bulk and _msearch. Default: false. */
  coalesce?: boolean
  /** Send a read that is overdue once more, and take the first answer. Default: false. */
  hedge?: boolean
  /** Send each request to a node that holds its shard, and group bulk requests by shard. Default: true. */
  shardAware?: boolean
  /** The most calls that may wait for a slot. A further one fails at once. Default: no limit. */
  maxQueued?: number
}

/** A worker thread and its lazy queue. Several clients may share one. */
export interface Handler {
  readonly max_handles: number
  readonly coalesce: boolean
  readonly hedge: boolean
  readonly shardAware: boolean
}

const checks: Checks = new Checks(ConfigurationError)
const schedulers = new WeakMap<Handler, Scheduler>()
/** As many connections as the official clients open to a node. */
const SLOTS_PER_HOST = 256

/** @internal */
export function createHandler(
  options: HandlerOptions,
  intercept?: Intercept,
  slotsPerHost = SLOTS_PER_HOST,
): Handler {
  const {
    max_handles = 100,
    coalesce = false,
    hedge = false,
    shardAware = true,
    maxQueued,
  } = checks.record('the handler', options, [
    'max_handles',
    'coalesce',
    'hedge',
    'shardAware',
    'maxQueued',
  ])
  const handler = Object.freeze({
    max_handles: checks.integer('max_handles', max_handles, 1, MAX_HANDLES),
    coalesce: checks.boolean('coalesce', coalesce),
    hedge: checks.boolean('hedge', hedge),
    shardAware: checks.boolean('shardAware', shardAware),
  })
  const scheduler = new Scheduler({
    ...handler,
    maxHandles: handler.max_handles,
    slotsPerHost: options.max_handles === undefined ? slotsPerHost : 0,

    maxQueued:
      maxQueued === undefined
        ? Number.POSITIVE_INFINITY
        : checks.integer('maxQueued', maxQueued, 0),
    intercept,
  })
  schedulers.set(handler, scheduler)
  return handler
}

/** @internal */
export function schedulerOf(handler: Handler): Scheduler {
  return (
    schedulers.get(handler) ??
    checks.expected('the handler', 'made by ClientBuilder.defaultHandler()', handler)
  )
}
