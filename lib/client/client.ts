import { defineApi, defineLazy, defineMembers, type Invoke } from '../api/methods'
import type { BlockingApi, PromiseApi } from '../generated/methods'
import type { Requester } from '../transport/request'
import type {
  FutureArray,
  FutureCall,
  FutureFlag,
  Options,
  PlainCall,
  RawRequest,
  RawResponse,
  ResponseStream,
  StreamCall,
  StreamOptions,
  VerboseCall,
  VerboseFutureCall,
} from './call-types'
import type { Dispatcher } from './dispatcher'
import type { Helpers } from './helpers'

/** A client whose calls block, or return futures. */
export interface Client extends BlockingApi {
  /** The same methods, returning promises and never blocking. Use these in a server. */
  readonly promises: PromiseClient
  readonly helpers: Helpers
  /** Reaches any endpoint, by its method and path. */
  request<Response = unknown>(params: RawRequest & PlainCall, options?: Options): Response
  request<Response = unknown>(
    params: RawRequest & VerboseCall,
    options?: Options,
  ): RawResponse<Response>
  request<Response = unknown, F extends FutureFlag = FutureFlag>(
    params: RawRequest & FutureCall<F>,
    options?: Options,
  ): FutureArray<Response>
  request<Response = unknown, F extends FutureFlag = FutureFlag>(
    params: RawRequest & VerboseFutureCall<F>,
    options?: Options,
  ): FutureArray<RawResponse<Response>>
  request<Response = unknown>(params: RawRequest & PlainCall, options?: Options): Response
  /** Sends what waits, and blocks until it is done. */
  flush(): void
  /** Flushes, then gives back the connections. Later calls throw. */
  close(): void
}

/** A client whose calls never block. */
export interface PromiseClient extends PromiseApi {
  readonly helpers: Helpers
  /** Reaches any endpoint, by its method and path. */
  request(params: RawRequest & StreamCall, options?: Options): Promise<ResponseStream>
  request(params: RawRequest, options: StreamOptions): Promise<ResponseStream>
  request<Response = unknown>(params: RawRequest & PlainCall, options?: Options): Promise<Response>
  request<Response = unknown>(
    params: RawRequest & VerboseCall,
    options?: Options,
  ): Promise<RawResponse<Response>>
  request<Response = unknown>(params: RawRequest & PlainCall, options?: Options): Promise<Response>
  /** Sends what waits, and resolves when it is done. */
  flush(): Promise<void>
  /** Flushes, then gives back the connections. Later calls reject. */
  close(): Promise<void>
}

// Kept outside the clients, so that inspecting one cannot reach its credentials.
const dispatchers = new WeakMap<object, Dispatcher>()

/** @internal */
export const dispatcherOf = (client: object) => dispatchers.get(client) as Dispatcher

const requesters = new WeakMap<object, () => Requester>()

/** @internal Lets readIndex take a client of any shape. */
export function registerClient(client: object, requester: () => Requester): void {
  requesters.set(client, requester)
}

/** @internal */
export const requesterOf = (client: object) => requesters.get(client)?.()

/** Only a name to print. */
const NAMED = { Client: class Client {}, PromiseClient: class PromiseClient {} }

function newClient(
  name: keyof typeof NAMED,
  dispatcher: Dispatcher,
  invoke: Invoke,
  members: object,
): object {
  const client = new NAMED[name]()
  registerClient(client, () => dispatcher.requesterFor(undefined))
  defineApi(client, invoke)
  defineMembers(client, Object.entries(members))
  defineLazy(client, 'helpers', () =>
    (require('./helpers') as typeof import('./helpers')).createHelpers(dispatcher),
  )
  return client
}

/** @internal */
export function createClient(dispatcher: Dispatcher): Client {
  const client = newClient('Client', dispatcher, dispatcher.call, {
    flush: () => dispatcher.flush(),
    close: () => dispatcher.close(),
  })
  defineLazy(client, 'promises', () =>
    newClient('PromiseClient', dispatcher, dispatcher.promise, {
      flush: () => dispatcher.flushAsync(),
      close: () => dispatcher.closeAsync(),
    }),
  )
  dispatchers.set(client, dispatcher)
  return client as Client
}
