import { Checks } from '../common/checks'
import { ConfigurationError } from '../common/errors'
import type { Responder } from '../engine/mock-engine'
import { Scheduler } from '../futures/scheduler'

export interface HandlerOptions {
  /** The size of a lazy batch, and the most requests in flight. Default: 100. */
  max_handles?: number
  /** Merge waiting gets, writes and searches into _mget, _bulk and _msearch. Default: false. */
  coalesce?: boolean
  /** The most calls that may be open beyond `max_handles`. A further one fails at once. Default: no limit. */
  maxQueued?: number
}

/** A worker thread and its lazy queue. Several clients may share one. */
export interface Handler {
  readonly max_handles: number
  readonly coalesce: boolean
}

const checks: Checks = new Checks(ConfigurationError)
const schedulers = new WeakMap<Handler, Scheduler>()
const MOST_HANDLES = 10_000

/** @internal */
export function createHandler(options: HandlerOptions, responder?: Responder): Handler {
  const {
    max_handles = 100,
    coalesce = false,
    maxQueued,
  } = checks.record('the handler', options, ['max_handles', 'coalesce', 'maxQueued'])
  const handler = Object.freeze({
    max_handles: checks.integer('max_handles', max_handles, 1, MOST_HANDLES),
    coalesce: checks.boolean('coalesce', coalesce),
  })
  const scheduler = new Scheduler({
    maxHandles: handler.max_handles,
    coalesce: handler.coalesce,
    maxQueued:
      maxQueued === undefined
        ? Number.POSITIVE_INFINITY
        : checks.integer('maxQueued', maxQueued, 0),
    responder,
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
