import type { InspectOptions } from 'node:util'
import { messageOf } from '../common/errors'
import { holdsLongs } from '../common/json'
import { label } from '../transport/request'
import type { Job } from './job'
import type { Scheduler } from './scheduler'

interface FutureMethods<Response> extends PromiseLike<Response> {
  /** Blocks. Returns the response or, if this attempt was retried, the future of the next one. */
  wait(): Response | FutureArray<Response>
  then: Promise<Response>['then']
  catch: Promise<Response>['catch']
  finally: Promise<Response>['finally']
  toJSON(): Response
}

/** A placeholder that reads like its response. Reading blocks; awaiting does not. */
export type FutureArray<Response> = Response & FutureMethods<Response>

const LAYER = Symbol('layer')
const INSPECT = Symbol.for('nodejs.util.inspect.custom')

/**
 * The target of a future's proxy: one attempt of a job. It has no own keys, so no proxy invariant
 * limits the traps.
 */
class Layer {
  readonly #scheduler: Scheduler
  readonly #job: Job
  readonly #attempt: number
  #next: unknown

  constructor(scheduler: Scheduler, job: Job, attempt: number) {
    this.#scheduler = scheduler
    this.#job = job
    this.#attempt = attempt
  }

  response(): unknown {
    this.#scheduler.force(this.#job)
    return this.#job.response()
  }

  /** Text responses are boxed, so that they too have keys. */
  object(): Record<string | symbol, unknown> {
    return Object(this.response())
  }

  wait(): unknown {
    const job = this.#job
    this.#scheduler.forceAttempt(job, this.#attempt)
    if (job.retries <= this.#attempt) return this.response()
    this.#next ??= futureOf(this.#scheduler, job, this.#attempt + 1)
    return this.#next
  }

  promise(): Promise<unknown> {
    return this.#scheduler.outcome(this.#job)
  }

  /** Node calls this on the target, bypassing the traps, but with the proxy as `this`. */
  [INSPECT](
    depth: number,
    options: InspectOptions,
    inspect: (value: unknown, options: InspectOptions) => string,
  ): string {
    const job = (layerOf(this) ?? this).#job
    if (!job.settled) return `FutureArray { <pending> ${label(job.request)} }`
    try {
      return `FutureArray { ${inspect(job.response(), { ...options, depth })} }`
    } catch (error) {
      return `FutureArray { <failed> ${messageOf(error)} }`
    }
  }
}

const traps: ProxyHandler<Layer> = {
  get(layer, key) {
    switch (key) {
      case 'wait':
        return () => layer.wait()
      case 'toJSON':
        return () => {
          const response = layer.response()
          // JSON.stringify calls only one toJSON for a value.
          return holdsLongs(response) ? response.toJSON() : response
        }
      case 'then':
      case 'catch':
      case 'finally':
        return (...listeners: unknown[]) =>
          Reflect.apply(Promise.prototype[key], layer.promise(), listeners)
      case LAYER:
        return layer
      case INSPECT:
        return layer[INSPECT]
    }
    const response = layer.object()
    const value = response[key]
    // The methods of a string or a Buffer refuse any other receiver.
    return typeof value === 'function' && key !== 'constructor' ? value.bind(response) : value
  },
  set: (layer, key, value) => Reflect.set(layer.object(), key, value),
  has: (layer, key) => key in layer.object(),
  deleteProperty: (layer, key) => Reflect.deleteProperty(layer.object(), key),
  defineProperty: (layer, key, descriptor) =>
    Reflect.defineProperty(layer.object(), key, descriptor),
  ownKeys: (layer) => Reflect.ownKeys(layer.object()),
  getOwnPropertyDescriptor(layer, key) {
    const descriptor = Reflect.getOwnPropertyDescriptor(layer.object(), key)
    // A proxy may not report as fixed what its target lacks, such as an array's length.
    return descriptor && { ...descriptor, configurable: true }
  },
  preventExtensions: () => false,
}

function layerOf(value: unknown): Layer | undefined {
  const layer = (value as { [LAYER]?: unknown } | null | undefined)?.[LAYER]
  return layer instanceof Layer ? layer : undefined
}

/** @internal */
export function futureOf(scheduler: Scheduler, job: Job, attempt = 0): unknown {
  return new Proxy(new Layer(scheduler, job, attempt), traps)
}

/** Tells a future from a response, without sending anything. */
export function isFuture<Response>(
  value: Response | FutureArray<Response>,
): value is FutureArray<Response> {
  return layerOf(value) !== undefined
}

/** Blocks, and returns a future's final, plain response. Any other value is returned as it is. */
export function resolve<Value>(
  value: Value,
): Value extends FutureMethods<infer Response> ? Response : Value
export function resolve(value: unknown): unknown {
  const layer = layerOf(value)
  return layer ? layer.response() : value
}
