// Elastic's APM agent patches the official client when that is required from node_modules by its
// name. It misses this package, and a linked folder of that name, so it is asked to patch ours.
import type { EventEmitter } from 'node:events'
import { dirname } from 'node:path'
import { messageOf } from '../../common/errors'
import { nodeRequire } from '../../common/node-require'

interface Agent {
  isStarted(): boolean
  _conf: { active?: boolean; instrument?: boolean; disableInstrumentations?: string[] }
}

type Patcher = (
  exports: object,
  agent: Agent,
  module: { version: string; enabled: boolean },
) => { Client: new (events: EventEmitter) => object }

const OFFICIAL_NAME = '@elastic/elasticsearch'
/** The description of a symbol that a started agent puts on the global object. */
const AGENT_MARK = 'ElasticAPMAgentInitialized'
const AGENT_MAIN = /[\\/]elastic-apm-node[\\/]index\.js$/

/** The agent wraps a Client class to listen to its events. */
class EventSource {
  diagnostic: EventEmitter

  constructor(events: EventEmitter) {
    this.diagnostic = events
  }
}

let Listener: (new (events: EventEmitter) => object) | undefined

function patch(Transport: { prototype: { request: object } }): typeof Listener {
  const { cache } = nodeRequire(process.cwd())
  const main = Object.keys(cache).find((path) => AGENT_MAIN.test(path))
  const agent: Agent | undefined = main && cache[main]?.exports
  const { active, instrument, disableInstrumentations } = agent?._conf ?? {}
  const isWanted =
    agent?.isStarted() &&
    active &&
    instrument !== false &&
    !disableInstrumentations?.includes(OFFICIAL_NAME)
  const isPatched = Reflect.ownKeys(Transport.prototype.request).some((key) =>
    /wrap/i.test(String(key)),
  )
  if (!main || !agent || !isWanted || isPatched) return undefined
  const patcher: Patcher = nodeRequire(dirname(main))(
    `./lib/instrumentation/modules/${OFFICIAL_NAME}`,
  )
  return patcher({ Transport, Client: EventSource }, agent, { version: '9.0.0', enabled: true })
    .Client
}

export function traceWithApm(
  Transport: { prototype: { request: object } },
  events: EventEmitter,
): void {
  if (!Object.getOwnPropertySymbols(globalThis).some((key) => key.description === AGENT_MARK))
    return
  try {
    Listener ??= patch(Transport)
    if (Listener) new Listener(events)
  } catch (error) {
    process.emitWarning(
      `This version of elastic-apm-node cannot trace elasticsearch-futures: ${messageOf(error)}`,
    )
  }
}
